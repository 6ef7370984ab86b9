import pytest

from driftline.connector.decode.dates import month_number

YEARS = """
January February March April May June July August September October November December
Jänner Februar März April Mai Juni Juli August Sept. Okt. Nov. Dez.
janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gen feb mar apr mag giu lug ago set ott nov dic
januari februari mrt april mei juni juli augustus september oktober november december
januar februar marts april maj juni juli augusti september oktober november desember
tammikuuta helmikuuta maalis huhti touko kesäkuu heinäkuu elo syys loka marras joulukuuta
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
leden únor březen duben květen červen červenec srpen září říjen listopad prosinec
januára februára marca apríla mája júna júla augusta septembra októbra novembra decembra
január február március április május június július augusztus szept. október november december
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie
Ocak Şubat Mart Nisan Mayıs Haziran Temmuz Ağustos Eylül Ekim Kasım Aralık
Ιανουαρίου Φεβ Μάρτιος Απρ Μαΐου Ιουν Ιουλ Αύγουστος Σεπ Οκτ Νοε Δεκεμβρίου
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
січня лютий березня квітня травня червня липня серпня вересня жовтня листопада грудня
JANV FEBR MRZ AVRI MAGG GIUG JUILL AGOS SETT OTTO NOVEM DEZEM
"""


@pytest.mark.parametrize("year", YEARS.strip().splitlines())
def test_a_year_of_months_is_read(year):
    assert [month_number(name) for name in year.split()] == list(range(1, 13))


@pytest.mark.parametrize("word", ["jui", "Montag", "siječanj"])
def test_an_ambiguous_or_unknown_word_is_no_month(word):
    with pytest.raises(ValueError, match="not in list"):
        month_number(word)

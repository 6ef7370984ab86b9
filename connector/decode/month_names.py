"""The names of the months, in full and abbreviated, in the languages that Driftline reads.

They are from the Unicode Common Locale Data Repository (CLDR 49, Copyright Unicode, Inc., under
the Unicode License v3), in lower case and without accents or points. `mrz` and `maerz` are added,
as Windows and ASCII write the German for March.

The languages are Czech, Danish, Dutch, English, Finnish, French, German (with Austria's), Greek,
Hungarian, Italian, Norwegian, Polish, Portuguese, Romanian, Russian, Slovak, Spanish, Swedish,
Turkish and Ukrainian. Croatian is left out: its months have the names of other months in Czech and
Polish.
"""

_NAMES = {
    1: """
        ene enero gen gennaio ian ianuarie jan janeiro janner januar januara januari january janv
        janvier led leden ledna oca ocak sty styczen stycznia tammi tammikuu tammikuuta ιαν
        ιανουαριοσ ιανουαριου січ січень січня янв январь января
    """,
    2: """
        feb febbraio febr febrero februar februara februari februarie february fev fevereiro fevr
        fevrier helmi helmikuu helmikuuta lut lutego luty sub subat uno unor unora φεβ φεβρουαριοσ
        φεβρουαριου лют лютии лютого февр февраль февраля
    """,
    3: """
        bre brezen brezna maalis maaliskuu maaliskuuta maart maerz mar marc marca march marcius
        marco marec mars mart martie marts marz marzec marzo mrt mrz μαρ μαρτιοσ μαρτιου бер
        березень березня мар март марта
    """,
    4: """
        abr abril apr april aprila aprile aprilie aprilis avr avril dub duben dubna huhti huhtikuu
        huhtikuuta kwi kwiecien kwietnia nis nisan απρ απριλιοσ απριλιου апр апрель апреля квіт
        квітень квітня
    """,
    5: """
        kve kveten kvetna mag maggio mai maio maj maja majus may mayo mayıs mei touko toukokuu
        toukokuuta μαι μαιοσ μαιου маи мая трав травень травня
    """,
    6: """
        cerven cervna cvn cze czerwca czerwiec giu giugno haz haziran iun iunie juin jun juna june
        junho juni junio junius kesa kesakuu kesakuuta ιουν ιουνιοσ ιουνιου июн июнь июня черв
        червень червня
    """,
    7: """
        cervence cervenec cvc heina heinakuu heinakuuta iul iulie juil juillet jul jula julho juli
        julio julius july lip lipca lipiec lug luglio tem temmuz ιουλ ιουλιοσ ιουλιου июл июль июля
        лип липень липня
    """,
    8: """
        ago agosto agu agustos aout aug august augusta augusti augustus augusztus elo elokuu
        elokuuta sie sierpien sierpnia srp srpen srpna αυγ αυγουστοσ αυγουστου авг август августа
        серп серпень серпня
    """,
    9: """
        eyl eylul sep sept september septembra septembre septembrie septiembre set setembro
        settembre syys syyskuu syyskuuta szept szeptember wrz wrzesien wrzesnia zar zari σεπ
        σεπτεμβριοσ σεπτεμβριου вер вересень вересня сент сентябрь сентября
    """,
    10: """
        eki ekim loka lokakuu lokakuuta oct october octobre octombrie octubre okt oktober oktobra
        ott ottobre out outubro paz pazdziernik pazdziernika rij rijen rijna οκτ οκτωβριοσ οκτωβριου
        жовт жовтень жовтня окт октябрь октября
    """,
    11: """
        kas kasım lis listopad listopada listopadu marras marraskuu marraskuuta noiembrie nov
        november novembra novembre novembro noviembre νοε νοεμβριοσ νοεμβριου лист листопад
        листопада нояб ноябрь ноября
    """,
    12: """
        ara aralık dec december decembra decembre decembrie des desember dez dezember dezembro dic
        dicembre diciembre gru grudnia grudzien joulu joulukuu joulukuuta pro prosince prosinec δεκ
        δεκεμβριοσ δεκεμβριου груд грудень грудня дек декабрь декабря
    """,
}
MONTHS = {name: month for month, names in _NAMES.items() for name in names.split()}

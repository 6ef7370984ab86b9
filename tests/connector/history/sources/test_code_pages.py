"""A header is read right in its own code page, however few its words are."""

import pytest

from driftline.connector.config.source import FileOptions
from driftline.connector.history.sources.text import encodings
from driftline.connector.history.tables.grids import grids

NUMBERS = "2026-03-16T06:00:00;61,5;4,23\n" * 100
HEADERS = {
    "cp1251": ["time;масло;давление;расход", "Дата;Ток", "Время;Температура, °C"],
    "cp866": ["Время;Температура;Давление"],
    "cp932": ["日時;温度;圧力", "時刻;ｵﾝﾄﾞ;流量(℃)", "time;CH1(℃)"],
    "gbk": ["时间;温度;压力", "time;T(℃)"],
    "cp949": ["시간;온도;압력", "time;T(℃)"],
    "cp950": ["時間;溫度;壓力"],
    "cp1250": ["Čas;Teplota [°C];Průtok;Tlak", "Czas;Ciśnienie;Przepływ", "Idő;Hőmérséklet"],
    "cp1254": ["Zaman;Sıcaklık;Basınç"],
    "cp1253": ["Ώρα;Θερμοκρασία;Πίεση"],
    "cp874": ["เวลา;อุณหภูมิ;ความดัน"],
    "cp850": ["time;Düse;cavity", "time;T °C"],
    "cp1252": [
        *("time;T °C", "time;T(°F);angle °", "time;µm", "time;µS/cm;m³/h;±", "time;T ºC"),
        *("time;Düse", "Zeit;Größe;Höhe", "Heure;Température °C;Débit m³/h", "tid;Strøm"),
        *("Año;Presión;µS/cm;°C", "Data;Pressão;Vibração", "ora;Umidità;Velocità"),
        *("Zeit;Öltemperatur", "Fecha;Presión", "Aika;Lämpötila", "Zeit;Außen;Ø mm"),
    ],
    "utf-8": ["time;T °C", "日時;温度", "time;T \ufffdC"],
    "utf-16-le": ["time;T °C"],
}


def first_grid(tmp_path, content, **options):
    (tmp_path / "in").write_bytes(content)
    return next(grids(tmp_path / "in", FileOptions(**options)))


def rows(grid):
    return [cells for _, cells in grid.rows(lambda _: None)]


@pytest.mark.parametrize(
    ("encoding", "header"), [(name, header) for name in HEADERS for header in HEADERS[name]]
)
def test_the_likeliest_encoding_reads_the_header(tmp_path, encoding, header):
    content = f"{header}\n{NUMBERS}".encode(encoding)
    assert content.decode(first_grid(tmp_path, content).encoding).splitlines()[0] == header


@pytest.mark.parametrize("header", ["time;T °C", "time;µm", "time;Düse"])
def test_what_many_code_pages_read_alike_is_called_western(tmp_path, header):
    assert first_grid(tmp_path, f"{header}\n{NUMBERS}".encode("cp1252")).encoding == "cp1252"


def test_the_less_likely_follow_for_a_config_to_pick_from(tmp_path):
    (tmp_path / "in").write_bytes(content := "time;Tµ;Я\n".encode("cp1251"))
    readings = [content.decode(e, "replace") for e in encodings(tmp_path / "in", FileOptions())]
    assert {"time;Tµ;Я\n", "time;Tµ;ß\n"} < set(readings)
    assert len(set(readings)) == len(readings)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
def test_the_first_letter_beyond_ascii_may_come_late(tmp_path, encoding):
    content = f"time;a;b\n{NUMBERS * 50}x;Нет связи;1\n".encode(encoding)
    assert rows(first_grid(tmp_path, content))[-1] == ["x", "Нет связи", "1"]


def test_one_damaged_byte_leaves_a_file_utf8(tmp_path):
    content = f"Время;Ток\n{NUMBERS}".encode() + b"\xff\n"
    assert rows(first_grid(tmp_path, content))[0] == ["Время", "Ток"]


def test_a_stated_encoding_is_taken(tmp_path):
    assert rows(first_grid(tmp_path, b"a;\xb0C\n", encoding="cp437")) == [["a", "░C"]]

"""A small file that would fill the memory is read in little of it, or is refused."""

import io
import re
import sys
import tracemalloc
import zipfile
from datetime import date, datetime, time

import openpyxl
import pyarrow
import pytest

from driftline.connector.config.source import FileOptions
from driftline.connector.errors import UserError
from driftline.connector.history.sources.members import as_member
from driftline.connector.history.tables import layouts
from driftline.connector.history.tables import parquet as parquet_reader
from driftline.connector.history.tables.cells import LONGEST_TEXT
from driftline.connector.infer.machine.trace import trace_of
from tests.connector.history.sources.test_containers import parquet, rows, workbook, zipped

limited = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
NOTE = "x" * 32_000


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "in").write_bytes(content)
        return rows(tmp_path / "in")

    return read


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def with_peak(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@limited
@pytest.mark.parametrize(("place", "width"), [("CL1000000", 90), ("XFD100000", 16_384)])
def test_a_stray_cell_and_a_false_dimension_leave_the_table_as_it_was(read, place, width):
    moment = datetime(2026, 1, 2, 3, 4, 5, 678_000)  # noqa: DTZ001
    cells = {"B3": moment, "C3": date(2026, 1, 2), "D3": time(6), "E3": 7, "B5": 0.5, "C5": " on "}
    cells |= {"D5": "#DIV/0!", "B6": True}
    parts = parts_of(workbook(**cells, **{place: 1}))
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub('dimension ref="[^"]+"', 'dimension ref="A1:B3"', parts[sheet])
    *table, (_, stray) = read(zipped(parts))
    assert repr(table) == repr(read(workbook(**cells)))
    assert stray == [""] * (width - 1) + [1]


@limited
def test_a_long_text_in_many_cells_is_held_once(read):
    parts = parts_of(workbook(A1=1))
    namespace = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    row = "<row><c><v>1</v></c>" + '<c t="s"><v>0</v></c>' * 30 + "</row>"
    sheet = f"<worksheet {namespace}><sheetData>{row * 600}</sheetData></worksheet>"
    parts["xl/worksheets/sheet1.xml"] = sheet
    parts["xl/sharedStrings.xml"] = f"<sst {namespace}><si><t>{NOTE}</t></si></sst>"
    found, peak = with_peak(lambda: read(zipped(parts)))
    assert found == [(n + 1, [1] + [NOTE[:LONGEST_TEXT]] * 30) for n in range(600)]
    assert peak < 4 * 2**20  # with a copy in each cell, it would be 576 MB


@limited
def test_an_opendocument_row_that_repeats_without_end_is_refused(read):
    content = (
        "<office:document-content><office:body><office:spreadsheet>"
        '<table:table table:name="log"><table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="90" office:value-type="float" '
        'office:value="1.5"></table:table-cell></table:table-row></table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    with pytest.raises(UserError, match="in: needs over 704 MB to read"):
        read(zipped(parts))
    assert read(workbook(A1=1)) == [(1, [1])]


def test_too_many_sheets_are_not_searched_but_one_can_be_named(tmp_path, monkeypatch):
    monkeypatch.setattr(layouts, "_MOST_HEAD_CELLS", 10)
    book = openpyxl.Workbook()
    for name in "abcd":
        book.create_sheet(name).append([1, 2, 3])
    book.save(tmp_path / "in.xlsx")
    member = as_member(tmp_path / "in.xlsx")
    with pytest.raises(UserError, match="has too many sheets to search"):
        next(layouts.layouts(member, FileOptions()))
    assert next(layouts.layouts(member, FileOptions(sheet="d"))).rows == [[1, 2, 3]]


def test_a_table_with_too_many_columns_is_refused(tmp_path):
    (tmp_path / "in.csv").write_text("a,b\n1" + "," * 100_000)
    with pytest.raises(UserError, match=r"in\.csv:2: has over 100,000 columns"):
        next(layouts.layouts(as_member(tmp_path / "in.csv"), FileOptions()))


def test_init_traces_a_column_whose_numbers_are_all_integers_as_a_workbooks_can_be():
    trace = trace_of([(n, {"shot": n}) for n in range(3)], ["shot"], lambda cell: cell)
    assert trace.columns["shot"].values.tolist() == [0, 1, 2]


def test_parquet_holds_a_repeated_text_once_and_reads_no_list(read):
    notes = pyarrow.DictionaryArray.from_arrays([0] * 999 + [None], [NOTE])
    zones = [{"curve": [1.5] * 100, "oil": 2.5}] * 1000
    content = parquet({"note": notes, "zone": zones, "a": range(1000)}, store_schema=False)
    found, peak = with_peak(lambda: read(content))
    assert found[0] == (1, ["note", "zone.curve", "zone.oil", "a"])
    assert found[1] == (2, [NOTE[:LONGEST_TEXT], "", 2.5, 0])
    assert found[-1] == (1001, ["", "", 2.5, 999])
    assert peak < 4 * 2**20


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_parquet_texts_are_read_in_each_encoding(read, encoding):
    content = parquet({"tag": ["oil", "oil2"]}, use_dictionary=False, column_encoding=encoding)
    assert read(content) == [(1, ["tag"]), (2, ["oil"]), (3, ["oil2"])]


@pytest.mark.parametrize(
    ("limit", "column", "message"),
    [
        ("_FREE_VALUES", pyarrow.repeat(1.5, 500_000), "holds 500,000 values"),
        ("_FREE_BYTES", [NOTE * 100], "unpacks to over 200 times its size"),
    ],
    ids=["values", "bytes"],
)
def test_parquet_that_expands_too_far_is_refused(read, monkeypatch, limit, column, message):
    monkeypatch.setattr(parquet_reader, limit, 1000)
    with pytest.raises(UserError, match=message):
        read(parquet({"a": column}, compression="zstd"))

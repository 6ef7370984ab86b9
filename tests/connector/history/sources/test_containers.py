"""Folders, archives, workbooks and Parquet give their rows, or a message that names the cause."""

import bz2
import gzip
import io
import random
import struct
import sys
import tarfile
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest

from driftline.connector.config.source import FileOptions
from driftline.connector.decode.times import TimeReader
from driftline.connector.errors import UserError
from driftline.connector.history.sources import archives
from driftline.connector.history.sources.members import members
from driftline.connector.history.tables.grids import grids

CSV = b"a,b\n1,2\n"
ZEROS = bytes(33 * 2**20)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def restated(archive, offset, value):
    """With another value in a field of the last entry of its directory."""
    at = archive.rindex(b"PK\x01\x02") + offset
    return archive[:at] + value + archive[at + len(value) :]


def understated(archive):
    return restated(archive, 24, struct.pack("<I", 100))


def tarred():
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return out.getvalue()


def workbook(**cells):
    book = openpyxl.Workbook()
    for place, value in cells.items():
        book.active[place] = value
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(columns, **options):
    pyarrow.parquet.write_table(pyarrow.table(columns), out := io.BytesIO(), **options)
    return out.getvalue()


def rows(path, progress=lambda _: None):
    return list(next(grids(path, FileOptions())).rows(progress))


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="in"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "pack",
    [bytes, gzip.compress, lambda b: zipped({"x": b}), lambda b: zipped({"x": gzip.compress(b)})],
    ids=["plain", "gzip", "zip", "gzip in zip"],
)
@pytest.mark.parametrize(
    "content",
    [CSV, workbook(A1="a", B1="b", A2=1, B2=2), parquet({"a": [1], "b": [2]})],
    ids=["csv", "xlsx", "parquet"],
)
def test_each_table_is_read_in_each_container(saved, pack, content):
    found = [(n, list(map(str, cells))) for n, cells in rows(saved(pack(content)))]
    assert found == [(1, ["a", "b"]), (2, ["1", "2"])]


JUNK = ["README.txt", ".DS_Store", "__MACOSX/log1.csv", ".git/x", "~$a.xlsx", "driftline.yaml"]
FILES = dict.fromkeys(["log10.csv", "old/a.csv", "Log2.csv", *JUNK], CSV) | {"empty.csv": b""}
NATURAL = ["Log2.csv", "log10.csv", "old/a.csv"]


def test_a_folder_and_an_archive_give_their_data_files_in_natural_order(saved, tmp_path):
    for name, content in FILES.items():
        saved(content, f"folder/{name}")
    for path in (tmp_path / "folder", saved(zipped(FILES))):
        assert list(map(str, members([path]))) == [f"{path}/{name}" for name in NATURAL]


def test_named_files_keep_their_order_unless_a_shell_sorted_them(saved):
    jan, feb, two, ten = (saved(CSV, name) for name in ("jan", "feb", "log2", "log10"))
    assert list(map(str, members([jan, feb, jan]))) == [str(jan), str(feb)]
    assert list(map(str, members([ten, two]))) == [str(two), str(ten)]


def test_progress_spans_the_members_by_their_size(saved):
    shares = []
    for member in members([saved(CSV * 1000, "1"), saved(gzip.compress(CSV * 3000), "2")]):
        rows(member, shares.append)
    assert shares == sorted(shares)
    assert 0.25 in shares
    assert shares[-1] == 1


def test_an_entry_is_never_written_to_the_path_that_it_names(saved, tmp_path, monkeypatch):
    path = saved(zipped({"../up.csv": CSV, f"{tmp_path}/absolute.csv": CSV}), "folder/in")
    monkeypatch.chdir(path.parent)
    assert [len(rows(member)) for member in members([path])] == [2, 2]
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


REFUSED = {
    "gzip ratio": (lambda: gzip.compress(ZEROS), "over 200 times its size"),
    "zip ratio": (lambda: zipped({"a": ZEROS}), "over 200 times its size"),
    "ratio over layers": (
        lambda: zipped({str(n): gzip.compress(ZEROS[: 2**20]) for n in range(33)}),
        "over 200 times its size",
    ),
    "workbook ratio": (lambda: zipped({"xl/workbook.xml": ZEROS}), "over 200 times its size"),
    "understated": (lambda: understated(zipped({"a": CSV * 99})), "in/a: unpacks to more than"),
    "understated workbook": (
        lambda: understated(zipped({"xl/workbook.xml": CSV * 99})),
        "in: unpacks to more than",
    ),
    "count": (lambda: zipped(dict.fromkeys(map(str, range(10_001)), b"")), "over 10,000 files"),
    "nested": (lambda: zipped({"a.zip": zipped({"a": CSV})}), "in/a.zip: is an archive within"),
    "password": (lambda: restated(zipped({"a": CSV}), 8, b"\1"), "in/a: has a password"),
    "bzip2 in zip": (lambda: zipped({"a": CSV}, zipfile.ZIP_BZIP2), "another method"),
    "only junk": (lambda: zipped({"README": CSV}), "in: holds no data files"),
    "empty zip": (lambda: zipped({}), "in: holds no data files"),
    "cut gzip": (lambda: gzip.compress(CSV)[:-9], "in: cannot be read as gzip"),
    "cut zip": (lambda: zipped({"a": CSV})[:-30], "or a zip archive"),
    "wrong checksum": (lambda: restated(zipped({"a": CSV}), 16, bytes(4)), "Bad CRC"),
    "cut parquet": (lambda: parquet({"a": [1]})[:-9], "in: cannot be read as Parquet"),
    "cut xls": (lambda: b"\xd0\xcf\x11\xe0" + bytes(99), "in: cannot be read as a workbook"),
    "tar": (tarred, "in: is not text"),
    "bzip2": (lambda: bz2.compress(CSV), "in: is not text"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_is_damaged_or_unpacks_too_far_is_refused(saved, kind):
    make, message = REFUSED[kind]
    with pytest.raises(UserError, match=message):
        rows(saved(make()))


@pytest.mark.parametrize("pack", [gzip.compress, lambda b: zipped({"a": b})], ids=["gzip", "zip"])
def test_the_limit_on_size_holds_whatever_the_ratio(saved, monkeypatch, pack):
    monkeypatch.setattr(archives, "_MOST_BYTES", 1000)
    noise = random.Random(0).randbytes(1001)
    assert members([saved(pack(noise[:-1]))])[0].size == 1000
    with pytest.raises(UserError, match=r"unpacks to over \d+ GB"):
        members([saved(pack(noise))])


def test_a_sheet_keeps_its_name_its_places_and_its_kinds_of_cell(saved):
    moment = datetime(2026, 1, 2, 3, 4, 5, 678_000)  # noqa: DTZ001
    path = saved(workbook(B3=moment, C3=date(2026, 1, 2), D3=time(6), E3=7, B5=0.5, C5=" on "))
    assert next(grids(path, FileOptions())).sheet == "Sheet"
    assert repr(rows(path)) == repr(
        [
            (3, ["", "2026-01-02T03:04:05.678000", "2026-01-02", "06:00:00", 7]),
            (5, ["", 0.5, "on", "", ""]),
        ]
    )


def test_an_opendocument_sheet_is_no_archive(saved):
    content = (
        "<office:document-content><office:body><office:spreadsheet>"
        '<table:table table:name="log"><table:table-row>'
        '<table:table-cell office:value-type="float" office:value="1.5"></table:table-cell>'
        "</table:table-row></table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    assert rows(saved(zipped(parts))) == [(1, [1.5])]


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet_gives_the_values_that_were_written(saved, zone):
    moment = int(datetime(2026, 7, 1, tzinfo=UTC).timestamp()) * 10**9 + 1
    columns = {
        "time": pyarrow.array([moment, moment], pyarrow.timestamp("ns", zone)),
        "single": pyarrow.array([61.3, None], pyarrow.float32()),
        "decimal": [Decimal("4.23"), None],
        "tag": pyarrow.array(["a", "b"]).dictionary_encode(),
        "zone": [{"nozzle": 1.5}, None],
        "elapsed": pyarrow.array([1500, None], pyarrow.duration("ms")),
    }
    header, first, second = rows(saved(parquet(columns, row_group_size=1)))
    assert header == (1, ["time", "single", "decimal", "tag", "zone.nozzle", "elapsed"])
    assert TimeReader().read(first[1][0]) == moment
    assert first[1][1:] == [61.3, 4.23, "a", 1.5, 1.5]
    assert second[1][1:] == ["", "", "b", "", ""]


def test_parquet_without_its_extra_says_what_to_install(saved, monkeypatch):
    path = saved(parquet({"a": [1]}))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UserError, match=r"pip install 'driftline\[parquet\]'"):
        rows(path)


@pytest.mark.parametrize("command", [("replay", "--alarms"), ("fit", "--out")])
@pytest.mark.parametrize(
    ("output", "message"),
    [("folder/a.csv", "overwritten"), ("linked.csv", "overwritten"), ("folder/new", "part of")],
)
def test_no_output_replaces_or_joins_the_history(cli, saved, tmp_path, command, output, message):
    data = saved(CSV, "folder/a.csv")
    (tmp_path / "linked.csv").hardlink_to(data)
    config = saved(b"streams: {line: {topic: t, variables: [a, b]}}", "c.yaml")
    done = cli(command[0], config, data.parent, command[1], tmp_path / output)
    assert (done.code, data.read_bytes()) == (2, CSV)
    assert message in done.err

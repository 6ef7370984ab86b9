"""An ordinary export gives the result of a clean file, or a message that names the cause."""

import json
from datetime import datetime, timedelta

import openpyxl
import pytest

from driftline.connector.cli.first_run import NOTICE
from tests.processes import PAPER_V, autoregression

ROWS = (autoregression(0, 90, 0.3, PAPER_V) + 1500).round(2).tolist()
TIMES = [datetime(2026, 2, 12, 23) + timedelta(minutes=n) for n in range(90)]  # noqa: DTZ001
CONFIG = """\
streams:
  line:
    topic: t
    variables: {Düse: zone.nozzle, cavity: cavity}
    phase1: {samples: 60}
    chart: {method: paper, width: 3}
"""


def table(header="time,Düse,cavity", row="{t:%Y-%m-%dT%H:%M:%S},{a},{b}", step=1):
    rows = [row.format(t=t, a=a, b=b) for t, (a, b) in zip(TIMES, ROWS, strict=True)]
    return "\n".join([*filter(None, [header]), *rows[::step]]) + "\n"


@pytest.fixture
def replay(cli, tmp_path):
    def replay(content, keys="time: time"):
        (tmp_path / "c.yaml").write_text(f"{CONFIG}    {keys}\n", "utf-8")
        (tmp_path / "in").write_bytes(content if isinstance(content, bytes) else content.encode())
        done = cli("replay", tmp_path / "c.yaml", tmp_path / "in")
        done.err = done.err.replace(f"{NOTICE}\n", "")  # only a run with an empty cache prints it
        return done

    return replay


FLUX = "#datatype,string,long\n,result,table,_time,_value,_field,_measurement"
EXPORTS = {
    "bom": table().encode("utf-8-sig"),
    "utf-16 tabs": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": table().encode("cp1252"),
    "cp850": table().encode("cp850"),
    "decimal commas": table(row="{t:%Y-%m-%d %H:%M};{a:,};{b}", header="time;Düse;cavity")
    .translate({44: ".", 46: ","}),
    "thousands": table(row='{t:%Y-%m-%d %H:%M},"{a:,}",{b}'),
    "white space": table().replace(",", "   "),
    "title, units, total": table("Export of line 1\n\ntime,Düse,cavity\n,°C,°C") + "Total,1,2\n",
    "loose headers": table(" TIME , zone.Nozzle ,Cavity (°C)"),
    "empty rows and columns": table(",time,,Düse,cavity,\n,,,,,", ",{t},,{a},{b},\n"),
    "newest first": table(step=-1),
    "no header": table(""),
    "day first": table(row="{t:%d/%m/%Y %H:%M},{a},{b}"),
    "month first": table(row="{t:%m/%d/%Y %I:%M %p},{a},{b}"),
    "json lines": table("", '{{"time": "{t}", "zone": {{"nozzle": {a}}}, "cavity": "{b}"}}'),
    "json": json.dumps([{"time": str(t), "Düse": a, "cavity": b}
                        for t, (a, b) in zip(TIMES, ROWS, strict=True)], indent=2),
    "influxdb 1": table("name,tags,time,cavity,zone.nozzle", "m,,{t:%Y-%m-%dT%H:%M:%SZ},{b},{a}"),
    "influxdb 2": table(FLUX, ",,0,{t:%Y-%m-%dT%H:%M:%SZ},{a},Düse,m")
    + "\n" + table(FLUX, ",,1,{t:%Y-%m-%dT%H:%M:%SZ},{b},cavity,m"),
}  # fmt: skip


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_gives_the_result_of_a_clean_file(replay, kind):
    clean, found = replay(table()), replay(EXPORTS[kind])
    assert clean.out.splitlines()[1].startswith("2026-02-13T00:00:00.000Z,line,")
    assert (found.out, found.err) == (clean.out, clean.err)


def test_a_workbook_with_the_date_and_time_in_two_columns(replay, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("data")
    sheet.append(["Date", "Time", "Düse", "cavity"])
    for time, row in zip(TIMES, ROWS, strict=True):
        sheet.append([time.date(), time.time(), *row])
    book.save(tmp_path / "book.xlsx")
    found = replay((tmp_path / "book.xlsx").read_bytes(), "time: [date, time]")
    assert found.out == replay(table()).out != ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table(row="03/02/2026 {t:%H:%M},{a},{b}"), "in: '03/02/2026 23:00' could have the day"),
        (table(row='{t},"1,{t:%M}0","2,345"'), "file: {decimal: comma}"),
        (table("time,Düse,cavty"), "in:1: has no column cavity. Did you mean `cavty`?"),
        (table("time,Düse,cavity,cavity"), "more than one column"),
        (table("", "{a},{b}"), "has no header and 2 columns"),
        (table(row="{t},{a} °C,{b}"), "in:2: Düse is"),
        (table(row="1.77E+12,{a},{b}"), "rounded by a spreadsheet"),
        (table(row="{t},{a},{b}").replace("\n", '\n"', 1), "in:2: cannot be read as a table"),
        (b"PK\x03\x04 broken", "cannot be read as an .xlsx"),
        ("", "is empty"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_or_wrong_is_named(replay, content, message):
    done = replay(content)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_bad_row_is_skipped_and_reported(replay):
    done = replay(table().replace("\n", "\n2026-02-12T22:00:00,hot,1\n", 1))
    assert (done.out, "in:2: skipped: Düse is 'hot'" in done.err) == (replay(table()).out, True)


@pytest.mark.parametrize(
    "kind", ["bom", "decimal commas", "title, units, total", "json lines", "influxdb 2"]
)
def test_init_writes_a_config_that_works(cli, tmp_path, kind):
    data, config, content = tmp_path / "line 1.csv", tmp_path / "new.yaml", EXPORTS[kind]
    data.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert "with 2 variables" in cli("init", data, "--out", config).out
    done = cli("replay", config, data, "--alarms", tmp_path / "events")
    assert done.out.splitlines()[-1].startswith("2026-02-13T00:29:00.000Z,line-1,")
    assert json.loads((tmp_path / "events").read_text().splitlines()[0])["kind"] == "baseline_ready"
    assert "exists already" in cli("init", data, "--out", config).err

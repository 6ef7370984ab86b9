"""Made-up exports of one simulated process: `init`'s config makes the same samples of each."""

import random
import zipfile
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from driftline.connector.config.load import load_config
from driftline.connector.errors import UserError
from driftline.connector.history.progress import no_progress
from driftline.connector.history.sources.members import members
from driftline.connector.infer.config_text import config_text
from driftline.connector.infer.method import MethodChoice
from driftline.connector.infer.phase1 import variables_to_drop
from driftline.connector.infer.tables.survey import survey_tables
from driftline.connector.infer.trial import sample_file

NAMES = ["oil", "press", "flow"]
COUNT = 120
VALUES = np.random.default_rng(0).normal([61, 4.2, 129], [0.6, 0.1, 1], (COUNT, 3)).round(2)
START = datetime(2026, 3, 16, 6, tzinfo=UTC)
TIMES = [START + timedelta(minutes=n) for n in range(COUNT)]
ISO = "{t:%Y-%m-%d %H:%M:%S}"
ROW = ISO + ",{a},{b},{c}"
HEADER = "time,oil,press,flow"


def rows(row=ROW, values=VALUES, times=TIMES):
    pairs = enumerate(zip(times, values.tolist(), strict=True))
    return [row.format(n=n, t=t, a=a, b=b, c=c) for n, (t, (a, b, c)) in pairs]


def by_tag(row="{tag}," + ISO + ",{v}"):
    return [
        [row.format(tag=tag, t=t, v=v) for t, v in zip(TIMES, column, strict=True)]
        for tag, column in zip(NAMES, VALUES.T.tolist(), strict=True)
    ]


def flat(groups):
    return [line for group in groups for line in group]


def interleaved(*row):
    return flat(zip(*by_tag(*row), strict=True))


def commas(lines):
    return [line.replace(".", ",").replace("_", ".") for line in lines]


def nanoseconds(times):
    return [int(time.timestamp()) * 10**9 for time in times]


@pytest.fixture
def write(tmp_path):
    def write(lines, name="export.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding)
        return tmp_path / name

    return write


@pytest.fixture
def samples_of(tmp_path):
    def samples_of(text, *paths):
        (tmp_path / "c.yaml").write_text(text, "utf-8")
        config = load_config(tmp_path / "c.yaml", services=())
        (samples,) = sample_file(paths, config, no_progress).streams.values()
        return samples

    return samples_of


def surveyed(*paths):
    """The config of `init`, without the cost of its fits."""
    found = survey_tables(members(paths), no_progress)
    return found, config_text("t", "b:1", None, found, MethodChoice("paper", 60, ""))


def by_hand(**keys):
    stream = {"topic": "t", "time": "time", "variables": NAMES, **keys}
    return yaml.safe_dump({"streams": {"s": stream}})


def assert_same(samples, values=VALUES, times=TIMES):
    np.testing.assert_array_equal(samples.rows, values)
    assert samples.times.tolist() == nanoseconds(times)


FLUX = ["#datatype,string,long", ",result,table,_time,_value,_field,_measurement"]
SCALES = [f"Scale {n},1,1,1" for n in range(8)]
TIDY = {
    "device and units rows": [",Unit A,Unit A,Unit A", HEADER, "hh:mm,[C],,[l/min]", *rows()],
    "numbers below the header": [HEADER, *SCALES, *rows()],
    "toa5": [
        '"TOA5","Yard","CR1000","4711","Std.32","CPU:yard.CR1","1234","Min1"',
        "TIMESTAMP,RECORD,oil,press,flow", "TS,RN,C,bar,l/min", ",,Avg,Avg,Avg",
        *rows(ISO + ",{n},{a},{b},{c}"),
    ],
    "hash first": [
        "Plot Title: Yard", "#,Date Time,oil,press,flow",
        *rows("{n},{t:%m/%d/%y %I:%M:%S %p},{a},{b},{c}"),
    ],
    "fixed width": [
        "Model,GL000", "Total data points,120", "CH,Signal name,Input,Range,Filter,Span,,", "Data",
        "Number,Date&Time,ms,oil,press,flow,Alarm", "NO.,Time,ms,degC,bar,l/min,A1",
        *rows("{n},{t:%Y/%m/%d %H:%M:%S},0,+{a:7},+{b:7},+{c:7},LLLL"),
    ],
    "a calibration above": [
        "Channel,Low,High,Phase,Salinity,Gain", "CH 1,0.0,100.0,59.8,0.0,1", ",,,,,",
        "Date Time [YYYY-MM-DD HH:MM:SS],oil,press,flow,,", *rows(),
    ],
    "a header with its own separator": [
        "ANALYSER", "Date; Time; oil; press; flow;", *rows(ISO + " {a} {b} {c} 0")
    ],
    "a status, a checksum and nanoseconds": [
        "SECONDS,NANOSECONDS,oil,press,flow,Status,CHK",
        *(
            f"{time.timestamp():.0f},{836_000_000 - n % 7},{a},{b},{c},{4**(n % 5)},{n * 37 % 256}"
            for n, (time, (a, b, c)) in enumerate(zip(TIMES, VALUES, strict=True))
        ),
    ],
    "separator at the end": [HEADER, *rows(ROW + ",")],
    "one name for date and clock": [HEADER, *rows("{t:%Y-%m-%d,%H:%M},{a},{b},{c}")],
    "german": ["Zeit;oil;press;flow", *commas(rows("{t:%d_%m_%Y %H:%M:%S};{a};{b};{c}"))],
    "german date and time": [
        "Datum;Uhrzeit;oil;press;flow", *commas(rows("{t:%d_%m_%Y;%H:%M:%S};{a};{b};{c}"))
    ],
    "dotted clock": [
        "Date;Time;oil;press;flow", *commas(rows("{t:%d/%m/%Y;%H_%M_%S};{a};{b};{c}"))
    ],
    "compact time": [HEADER, *rows("{t:%Y%m%d%H%M},{a},{b},{c}")],
    "zone in the header": [
        '"Date Time, GMT-05:00",oil,press,flow',
        *rows(times=[t - timedelta(hours=5) for t in TIMES]),
    ],
    "units in cells": [HEADER, *rows(ISO + ",{a} °C,{b} bar,{c}%")],
    "units with no space": [HEADER, *rows(ISO + ",{a}°C,{b}bar,{c}L")],
    "periods": [HEADER, *rows("{t:%Y-%m-%d %H:%M} to {t:%Y-%m-%d %H:%M}:59,{a},{b},{c}")],
    "times of a controller": [HEADER, *rows("DT#{t:%Y-%m-%d-%H:%M:%S},{a},{b},{c}")],
    "repeated header, reordered": [
        HEADER, *rows()[:50], "time,flow,oil,press", *rows(ISO + ",{c},{a},{b}")[50:]
    ],
    "ring buffer": [HEADER, *rows()[70:], *rows()[:70]],
    "ring buffer, newest first": [HEADER, *reversed(rows()[70:] + rows()[:70])],
    "shuffled": [HEADER, *random.Random(0).sample(rows(), COUNT)],
    "long, interleaved": ["Tag,Timestamp,Value", *interleaved()],
    "long, by tag": ["Tag,Timestamp,Value", *flat(by_tag())],
    "long, newest first": ["Tag,Timestamp,Value", *flat(map(reversed, by_tag()))],
    "long, in other words": ["Messstelle,Zeit,Betrag", *flat(by_tag())],
    "long, no header": interleaved(),
    "long, with more columns": [
        "VarName,TimeString,VarValue,Validity,Unit", *interleaved("{tag}," + ISO + ",{v},1,x"),
        "$RT_COUNT$,361,,,",
    ],
    "influxdb 2": flat([*FLUX, *group] for group in by_tag(",,0,{t:%FT%TZ},{v},{tag},m")),
    "influxdb 2, one field": flat(
        [*FLUX, *group] for group in by_tag(",,0,{t:%FT%TZ},{v},value,{tag}")
    ),
    "paired": ["Time,oil,Time,press,Time,flow", *rows(f"{ISO},{{a}},{ISO},{{b}},{ISO},{{c}}")],
    "mostly empty": [HEADER, *flat(zip(*(rows(ISO + r) for r in (",{a},,", ",,{b},", ",,,{c}")),
                                       strict=True))],
}  # fmt: skip


@pytest.mark.parametrize("kind", TIDY)
def test_an_export_gives_its_samples_with_no_edit(write, samples_of, kind):
    path = write(TIDY[kind])
    found, text = surveyed(path)
    assert (found.variables, found.split_by, found.doubts) == (NAMES, {}, [])
    assert_same(samples_of(text, path))


PROSE = ["Logger file", "Channel 3 from data header", *(f"Range of {n} =400 cm" for n in range(5))]
SETTINGS = [
    "#B\tCreated:\t16-03-2026 09:00:00", "##\tVersion\tLogger\t1.5",
    *(f"##\tAxis\t{n}\t{name}\tred" for n, name in enumerate(NAMES)),
    *(f"##\tSeries\t{name}\tred\tleft\tthin" for name in NAMES),
    "##\tChart\tYard\t\t", "#D\tData:\t120\t16-03-2026 06:00:00\t16-03-2026 07:59:00",
]  # fmt: skip
TABBED = rows("{n}\t{t:%d-%m-%Y %H:%M:%S}\t{a}\t{b}\t{c}")
NAMED = {
    "settings in comments": ([*SETTINGS, *TABBED], ["x3", "x4", "x5"]),
    "a header among comments": ([*SETTINGS, "# n\ttime\toil\tpress\tflow", *TABBED], NAMES),
    "numbers as names": (["# Spectra", "#time,400,410,420", *rows()], ["400", "410", "420"]),
    "no header": (rows("{a},{b},{c}"), ["x1", "x2", "x3"]),
    "a title": (["Still column data (a,b,c).", *rows(" {a:e}  {b:e}  {c:e}")], ["x1", "x2", "x3"]),
    "prose around": (
        [*PROSE, *rows(ISO + "  {a}  {b}  {c}"), "END OF DATA FILE OF LOGGER"],
        ["x3", "x4", "x5"],
    ),
    "elapsed": (["Time (s),oil,press,flow", *rows("{n}.5,{a},{b},{c}")], NAMES),
    "names over the times": (
        ["oil,,press,,flow,", *rows(f"{ISO},{{a}},{ISO},{{b}},{ISO},{{c}}")],
        ["oil value", "press value", "flow value"],
    ),
    "names that repeat": ([",A,,B", "time,T,p,T", *rows()], ["A T", "p", "B T"]),
    "names that are the same": (["time,T,p,T", *rows()], ["T #2", "p", "T #4"]),
}


@pytest.mark.parametrize("kind", NAMED)
def test_each_column_gets_a_name_that_finds_it(write, samples_of, kind):
    lines, names = NAMED[kind]
    found, text = surveyed(path := write(lines))
    assert (found.variables, "missing_values" in found.keys) == (names, False)
    np.testing.assert_array_equal(samples_of(text, path).rows, VALUES)


def test_names_in_another_code_page_in_an_archive(write, samples_of, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
        archive.write(write(["time,масло,давление,расход", *rows()], encoding="cp1251"), "a.csv")
    found, text = surveyed(path)
    assert found.variables == ["масло", "давление", "расход"]
    assert_same(samples_of(text, path))


def test_dates_with_the_year_first(write, samples_of):
    times = [datetime(2026, 3, 2, tzinfo=UTC) + timedelta(hours=n) for n in range(COUNT)]
    path = write([HEADER, *rows("{t:%y/%m/%d %H:%M:%S},{a},{b},{c}", times=times)])
    assert_same(samples_of(surveyed(path)[1], path), times=times)


def test_another_time_outweighs_the_order_in_a_header(write, samples_of):
    times = [time.replace(day=2) for time in TIMES]
    since_1904 = [int(time.timestamp()) + 2_082_844_800 for time in times]
    starts = rows("{t:%m/%d/%Y %H:%M},{a},{b},{c}", times=times)
    lines = [f"{start},{code}" for start, code in zip(starts, since_1904, strict=True)]
    path = write(["Date [DD-MM-YYYY],oil,press,flow,Time code", *lines])
    assert_same(samples_of(surveyed(path)[1], path), times=times)


def test_the_repeated_hour_is_not_shuffled(write, samples_of, capsys):
    times = [datetime(2026, 10, 24, 12, tzinfo=UTC) + timedelta(minutes=10 * n) for n in range(120)]
    lines = rows(times=[time.astimezone(ZoneInfo("Europe/Berlin")) for time in times])
    wrapped = write([HEADER, *lines[30:], *lines[:30]])
    assert_same(samples_of(by_hand(time_zone="Europe/Berlin"), wrapped), times=times)
    places = [VALUES.tolist().index(row) for row in samples_of(by_hand(), wrapped).rows.tolist()]
    assert places == sorted(places)
    assert "set `time_zone`" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("title", "zone", "change"),
    [
        ("time", "America/New_York", datetime(2026, 11, 1, 6, tzinfo=UTC)),
        ("time (CET)", "Europe/Berlin", datetime(2026, 10, 25, 1, tzinfo=UTC)),
    ],
)
def test_a_repeated_hour_late_in_a_file_gives_the_zone(write, samples_of, title, zone, change):
    times = [change + timedelta(minutes=10 * n) for n in range(-4500, 60)]
    values = np.tile(VALUES, (len(times) // COUNT, 1))
    local = [time.astimezone(ZoneInfo(zone)) for time in times]
    path = write([f"{title},oil,press,flow", *rows(values=values, times=local)])
    assert_same(samples_of(surveyed(path)[1], path), values, times)


def test_a_config_with_no_zone_is_told_one_that_fits(write, samples_of, capsys):
    times = [datetime(2026, 11, 1, 4, 45, tzinfo=UTC) + timedelta(minutes=n) for n in range(COUNT)]
    local = [time.astimezone(ZoneInfo("America/New_York")) for time in times]
    samples_of(by_hand(), write([HEADER, *rows(times=local)]))
    assert "such as America/New_York" in capsys.readouterr().err


@pytest.mark.parametrize("back", [timedelta(minutes=45), timedelta(days=9000)])
def test_a_clock_that_was_set_back_keeps_its_order(write, samples_of, back):
    times = TIMES[:60] + [time - back for time in TIMES[60:]]
    samples = samples_of(by_hand(), write([HEADER, *rows(times=times)]))
    np.testing.assert_array_equal(samples.rows[:60], VALUES[:60])
    np.testing.assert_array_equal(samples.rows[-20:], VALUES[-20:])


@pytest.mark.parametrize("mark", ["I/O Timeout", "-9999", "9.9E+37", "-200", "888.8"])
def test_words_and_codes_among_numbers_are_missing(write, samples_of, mark):
    lines = rows()
    lines[::7] = rows(ISO + ",{a}," + mark + ",{c}")[::7]
    expected = VALUES.copy()
    expected[::7, 1] = np.nan
    path = write([HEADER, *lines])
    assert_same(samples_of(surveyed(path)[1], path), expected)


def test_codes_and_bookkeeping_are_left_out_and_other_constants_stay(write):
    codes = {"T5": 888.8, "T6": -88.8, "p7": -999.9, "raw": 32767}
    device = {"Einheit": 11, "Version": 1.06, "DeviceID": 4711}
    real = {"Unit 2 temp": 21.5, "conversion": 0.93, "limit": 999}
    constants = codes | device | real
    values = VALUES + np.array([0, 0, 760])  # so flow has readings around 888.8
    row = ",".join([ROW, *map(str, constants.values())])
    found, _ = surveyed(write([",".join([HEADER, *constants]), *rows(row, values)]))
    assert found.variables == [*NAMES, *real]
    assert all("code for no reading" in found.left_out[name] for name in codes)
    assert all("named like an id" in found.left_out[name] for name in device)


def test_a_code_that_another_column_can_read_is_a_reading(write):
    values = (VALUES + np.array([0, 0, 870])).round()
    values[::7, 0] = 999
    assert "missing_values" not in surveyed(write([HEADER, *rows(values=values)]))[0].keys


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), (192, 0), (0, 2**31)])
def test_a_value_of_bad_quality_is_missing(write, samples_of, good, bad):
    lines = interleaved("{tag}," + ISO + ",{v}," + str(good))
    lines[31] = f"press,{TIMES[10]:%F %T},0,{bad}"
    expected = VALUES.copy()
    expected[10, 1] = np.nan
    path = write(["Tag,Timestamp,Value,Quality", *lines])
    assert_same(samples_of(surveyed(path)[1], path), expected)


def test_a_tag_that_is_written_on_change_is_held(write, samples_of):
    oil, press, flow = by_tag()
    expected = VALUES.copy()
    expected[:, 1] = VALUES[::100, 1].repeat(100)[:COUNT]
    expected[:, 2] = VALUES[::5, 2].repeat(5)
    path = write(["Tag,Timestamp,Value", *oil, *press[::100], *flow[::5]])
    assert_same(samples_of(surveyed(path)[1], path), expected)


def test_influxdb_series_of_different_sites_are_different_streams(write):
    lines = interleaved(",,0,{t:%FT%TZ},{v},{tag},m,")
    sites = [line + ("in" if at < 90 else "out") for at, line in enumerate(lines)]
    assert surveyed(write([FLUX[1] + ",site", *sites]))[0].split_by == {"site": "site"}


@pytest.mark.parametrize("name", ["station", "kiln"])
def test_numbered_machines_are_different_streams(write, name):
    lines = flat(zip(*(rows(ROW + f",{machine}") for machine in (17, 18)), strict=True))
    found, _ = surveyed(write([f"{HEADER},{name}", *lines]))
    assert (found.variables, found.split_by) == (NAMES, {name: name})


def test_machines_that_take_turns_do_not_hide_their_meters(write):
    totals = np.column_stack([VALUES[:, :2], VALUES[:, 2].cumsum().round(2)])
    machines = [rows(ROW + ",east", totals), rows(ROW + ",west", totals + 900)]
    found, _ = surveyed(write([HEADER + ",site", *flat(zip(*machines, strict=True))]))
    assert found.variables == ["oil", "press"]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["980 W", "1.02 kW", "990 W"], [980, 1020, 990]),
        (["1.5 KiB", "512 B", "2 KiB"], [1.5, 0.5, 2]),
        (["980", "1.02 K", "990"], [980, 1020, 990]),
        (["293 K", "295 K", "294 K"], [293, 295, 294]),
    ],
)
def test_a_unit_that_changes_with_the_size_is_converted(write, samples_of, cells, values):
    lines = [start + cells[n % 3] for n, start in enumerate(rows(ISO + ","))]
    path = write(["time,load", *lines])
    assert samples_of(surveyed(path)[1], path).rows[:, 0].tolist() == values * (COUNT // 3)


@pytest.mark.parametrize("stated", [True, False], ids=["by init", "by hand"])
@pytest.mark.parametrize("direction", [1, -1], ids=["below", "above"])
def test_elapsed_time_is_in_the_unit_of_another_header_row(write, samples_of, direction, stated):
    header = ["\t".join(f"Name\t{name}" for name in NAMES), "\t".join(["SampleTime[ms]\t1"] * 3)]
    minima = "\t".join(["Min\t0"] * 3)
    path = write([*header[::direction], minima, *rows("{n}\t{a}\t{n}\t{b}\t{n}\t{c}")])
    samples = samples_of(surveyed(path)[1] if stated else by_hand(time="Name"), path)
    np.testing.assert_array_equal(samples.rows, VALUES)
    assert set(np.diff(samples.times)) == {10**6}


def test_slow_ramps_are_no_meters_among_tags_that_fall_as_slowly(write):
    starts = {"Var_1": 20, "Var_2": 80, "Var_3": 70, "Energy": 500}
    slopes = {"Var_1": 0.11, "Var_2": -0.07, "Var_3": -0.13, "Energy": 0.31}
    lines = [
        f"{tag};{time:%d.%m.%Y %H:%M:%S};{start + slopes[tag] * n:.2f};1"
        for n, time in enumerate(TIMES)
        for tag, start in starts.items()
    ]
    found, _ = surveyed(write(["VarName;TimeString;VarValue;Validity", *lines]))
    assert found.variables == ["Var_1", "Var_2", "Var_3"]


@pytest.mark.parametrize("name", ["oven temp", "DB1.TT_101", "Füllstand", "CO2 (ppm)", "Cell [V]"])
def test_a_level_of_something_that_only_rises_is_no_meter(write, name):
    values = np.column_stack([VALUES[:, 0].cumsum().round(2), VALUES[:, 1:]])
    found, _ = surveyed(write([f"time,{name},press,flow", *rows(values=values)]))
    assert found.variables == [name, "press", "flow"]


@pytest.mark.parametrize("name", ["Drive [kWh]", "Water (m3)", "Energy (A)"])
def test_a_meter_is_one_whatever_its_unit(write, name):
    values = np.column_stack([VALUES[:, 0].cumsum().round(2), VALUES[:, 1:]])
    found, _ = surveyed(write([f"time,{name},press,flow", *rows(values=values)]))
    assert found.variables == ["press", "flow"]


def test_a_config_may_call_its_variables_x1_and_x2_after_an_unnamed_time(write, samples_of):
    assert_same(samples_of(by_hand(variables=["x1", "x2", "x3"]), write(rows())))


def test_a_state_in_words_neither_splits_nor_names_tags(write):
    choose = partial(random.Random(0).choice, ["N", "NE", "E", "S"])
    found, _ = surveyed(write(["time,oil,wind", *(r + choose() for r in rows(ISO + ",{a},"))]))
    assert (found.variables, found.split_by, found.left_out) == (["oil"], {}, {"wind": "is text"})


def test_meters_are_left_out_unless_nothing_else_varies(write):
    totals = VALUES.cumsum(axis=0).round(2)
    found, text = surveyed(write([HEADER, *rows(values=totals)]))
    assert found.variables == NAMES
    assert "difference: [oil, press, flow]" in text
    totals[:, 0] = VALUES[:, 0]
    found, _ = surveyed(write([HEADER, *reversed(rows(values=totals))]))
    assert found.variables == ["oil"]
    assert "chart.difference" in found.left_out["flow"]


@pytest.mark.parametrize("kind", ["in turn", "overlapping", "named columns", "named files", "long"])
def test_several_files_are_one_history(write, samples_of, kind):
    series = by_tag(ISO + ",{v}")
    files = {
        "in turn": [["Title", HEADER, *rows()[60:]], [HEADER, *rows()[:60]]],
        "overlapping": [[HEADER, *rows()[:90]], [HEADER, *rows()[40:]]],
        "named columns": [[f"time,{n}", *own] for n, own in zip(NAMES, series, strict=True)],
        "named files": [["time,Value", *own] for own in series],
        "long": [["Tag,time,Value", *own] for own in by_tag()],
    }[kind]
    paths = [write(lines, f"{at}.csv") for at, lines in enumerate(files)]
    assert_same(samples_of(surveyed(*paths)[1], *paths))


LONG = {"format": "single_tag", "tag_name": "Tag", "tag_value": "Value", "time": "Timestamp"}
LONG |= {"assemble": {"interval": "60s"}}


def test_a_single_tag_config_reads_a_long_table(write, samples_of):
    path = write(TIDY["long, by tag"])
    assert_same(samples_of(by_hand(**LONG), path))
    with pytest.raises(UserError, match=r"has no tag pres\. Did you mean `press`"):
        samples_of(by_hand(**LONG, variables=["oil", "pres"]), path)


def test_a_config_reads_decimal_commas_with_no_header(write, samples_of):
    path = write(commas(rows("{t:%d/%m/%Y %H:%M};{a:.2f}")))
    assert_same(samples_of(by_hand(variables=["oil"]), path), VALUES[:, :1])


def test_a_late_decimal_comma_is_never_a_thousands_separator(write, samples_of):
    config = by_hand(time=[], variables=["oil", "flow"])
    path = write(["oil;flow", *["61;130"] * 5100, "61,250;130"])
    assert samples_of(config, path).rows[-1].tolist() == [61.25, 130]
    with pytest.raises(UserError, match="decimal: comma"):
        samples_of(config, write(["oil;flow", *["61;130.5"] * 11_000, "61,250;130"]))


def test_init_makes_a_short_and_patchy_file_chart(write, cli, tmp_path):
    row = "{tag}," + ISO + ",{v}"
    oil, press, flow = by_tag(row)
    path = write(["Tag,Timestamp,Value", *oil[:40], *press[20:40], *flow[35:40]])
    config = tmp_path / "new.yaml"
    assert cli("init", path, "--out", config).code == 0
    assert "# - flow   # has a value in only 12%" in config.read_text()
    last = cli("replay", config, path).out.splitlines()[-1]
    assert last.startswith(f"2026-03-16T06:39:00.000Z,{tmp_path.name},")  # named after its folder


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER, *rows()[:8]], "has 8 samples, and a chart needs at least 14"),
        (["time,parts", *rows(ISO + ",{n}")], "if it is a meter, `chart.difference`"),
    ],
)
def test_init_writes_no_config_that_would_chart_nothing(write, cli, tmp_path, lines, message):
    done = cli("init", write(lines), "--out", tmp_path / "new.yaml")
    assert (done.code, message in done.err, (tmp_path / "new.yaml").exists()) == (2, True, False)


def test_a_file_too_short_for_its_variables_keeps_some_rows_to_chart(write, tmp_path):
    values = np.random.default_rng(1).normal(size=(40, 35)).round(2)
    path = write(",".join(map(str, row)) for row in values)
    (tmp_path / "c.yaml").write_text(surveyed(path)[1], "utf-8")
    sample = sample_file([path], load_config(tmp_path / "c.yaml", services=()), no_progress)
    assert set(variables_to_drop(sample, "export")) == {f"x{n}" for n in range(10, 36)}

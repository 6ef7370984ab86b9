import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from driftline.connector.config.source import Source
from driftline.connector.infer.time_columns import time_candidates

START = datetime(2026, 3, 2, 22, tzinfo=UTC)


def series(seconds=600, start=START, size=200):
    return [start + timedelta(seconds=seconds * row) for row in range(size)]


def source(**keys):
    return Source.model_validate({"topic": "t", "variables": ["a"], "time": "t", **keys})


def guessed(table, preamble=()):
    """The best guess, and the seconds that its keys read. A counter and noise are added."""
    size = len(next(iter(table.values())))
    noise = random.Random(1)
    table = table | {"No": range(size), "cycle time": [noise.gauss(9, 1) for _ in range(size)]}
    columns = list(table.values())
    guess, *others = time_candidates(list(table), columns, preamble)
    assert all(max(found.columns) < len(columns) - 2 for found in (guess, *others))
    assert set(guess.notes) == set(guess.keys)
    reader = source(**guess.keys).time_reader()
    times = [0]
    for row in zip(*(columns[place] for place in guess.columns), strict=True):
        times.append(reader.read(" ".join(map(str, row)), times[-1]))
    return guess, [time / 10**9 for time in times[1:]]


def written(times, **patterns):
    return {name: [time.strftime(pattern) for time in times] for name, pattern in patterns.items()}


def seconds(times):
    return [time.timestamp() for time in times]


@pytest.mark.parametrize(
    "patterns",
    [
        {"x": "%d/%m/%Y %H:%M"},
        {"x": "%m/%d/%y %I:%M:%S %p"},
        {"x": "%y/%m/%d %H:%M"},
        {"x": "%y.%m.%d %H:%M"},
        {"x": "%y-%b-%d %H:%M"},
        {"x": "%Y%m%d%H%M"},
        {"x": "%y%m%d%H%M%S"},
        {"x": "%d.%m.%y", "y": "%H.%M.%S"},
        {"x": "%H:%M", "y": "%Y%m%d"},
        {"x": "%m/%d/%Y", "y": "%I:%M", "z": "%p"},
        {"Date": "%y%m%d", "Time": "%H%M%S"},
        {"Date": "%Y-%m-%d", "Time": "%H.%M"},
        {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M"},
        {"Tag": "%d", "Monat": "%m", "Jahr": "%Y", "Uhrzeit": "%H:%M"},
        {"YY": "%y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"},
        {"a": "%Y", "b": "%m", "c": "%d", "d": "%H", "e": "%M"},
        {"a": "%Y", "b": "%j", "c": "%H%M"},
        {"exported": "2026-05-01 10:00", "x": "%Y-%m-%d %H:%M"},
    ],
    ids=lambda patterns: " | ".join(patterns.values()),
)
@pytest.mark.parametrize("direction", [1, -1])
def test_times_are_found_by_their_content(patterns, direction):
    times = series()[::direction]
    guess, found = guessed(written(times, **patterns))
    assert (found, guess.doubt) == (seconds(times), None)


@pytest.mark.parametrize(
    "number",
    [int, lambda s: int(s * 1000), lambda s: s / 86_400 + 25_569],
    ids=["s", "ms", "excel"],
)
def test_times_that_are_numbers_need_no_name(number):
    assert guessed({"x": list(map(number, seconds(series())))})[1] == seconds(series())


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("Time stamp", lambda s: int(s) + 2_082_844_800),
        ("datenum", lambda s: s / 86_400 + 719_529),
        ("Time", lambda s: (int(s) + 11_644_473_600) * 10**7),
        ("Time", lambda s: (int(s) + 62_135_596_800) * 10**7),
    ],
    ids=["labview", "matlab", "filetime", "ticks"],
)
def test_times_that_count_from_another_day(name, number):
    assert guessed({name: list(map(number, seconds(series())))})[1] == seconds(series())


def test_a_period_stands_for_its_start():
    times = series()
    periods = [f"{time:%H:%M}-{time + timedelta(minutes=10):%H:%M}" for time in times]
    assert guessed(written(times, x="%Y-%m-%d") | {"y": periods})[1] == seconds(times)


def test_milliseconds_in_their_own_column():
    times = series(0.125)
    table = written(times, x="%Y/%m/%d %H:%M:%S") | {"ms": [t.microsecond // 1000 for t in times]}
    assert guessed(table)[1] == seconds(times)


def test_a_time_beside_each_tag_is_its_own_candidate():
    table = written(series(), a="%d.%m.%Y", b="%H:%M", c="1.5", d="%d.%m.%Y", e="%H:%M", f="2")
    guesses = time_candidates(list(table), list(table.values()))
    assert [guess.columns for guess in guesses] == [(0, 1), (3, 4)]


def test_measurements_and_counters_are_no_times():
    noise = random.Random(2)
    table = {
        "row": range(200),
        "kWh": [45_000 + row + noise.random() for row in range(200)],
        "Pa": [1.7e9 + noise.random() for _ in range(200)],
        "rpm": [2000] * 200,
        "level": [noise.randint(1, 12) for _ in range(200)],
        "min": [noise.randint(1, 28) for _ in range(200)],
        "version": ["1.2.3"] * 200,
        "updates": range(200),
        "empty": [""] * 200,
    }
    assert time_candidates(list(table), list(table.values())) == []


@pytest.mark.parametrize(
    ("table", "step"),
    [
        ({"Time (s)": [row / 2 - 5 for row in range(200)]}, 0.5),
        ({"Zeit [ms]": range(0, 2000, 10)}, 0.01),
        ({"x": [f"{row}:00:00" for row in range(200)]}, 3600),
        (written(series(), x="%H:%M:%S"), 600),
        (written(series(), hour="%H", minute="%M"), 600),
    ],
)
def test_times_without_a_date(table, step):
    assert {round(b - a, 4) for a, b in pairwise(guessed(table)[1])} == {step}


def test_the_preamble_dates_a_time_of_day():
    found = guessed(written(series(), x="%H:%M"), ["Start: 02.03.2026 21:59"])[1]
    assert found == seconds(series())


def test_elapsed_times_count_from_the_start_and_not_from_the_export():
    preamble = ["Date of export: 17.04.2026 10:55:58", "Start of test: 2026-03-02 22:00:00"]
    assert guessed({"Time[s]": range(0, 120_000, 600)}, preamble)[1] == seconds(series())


@pytest.mark.parametrize(
    ("name", "preamble", "hours"),
    [
        ("Date Time, GMT-05:00", [], -5),
        ("Zeit (MEZ)", [], 1),
        ("x", ["Time zone: Asia/Tokyo"], 9),
        ("x", ["Zeit SOLL IST"], 0),
    ],
)
def test_a_zone_in_the_header(name, preamble, hours):
    local = [time + timedelta(hours=hours) for time in series()]
    assert guessed(written(local, **{name: "%Y-%m-%d %H:%M"}), preamble)[1] == seconds(series())


@pytest.mark.parametrize("step", [60, 1800, 3600])
@pytest.mark.parametrize(
    ("name", "zone", "start"),
    [
        ("x", "Europe/Berlin", datetime(2026, 10, 24, 23, tzinfo=UTC)),
        ("x", "Europe/London", datetime(2026, 10, 24, 23, tzinfo=UTC)),
        ("x (UTC-05:00)", "America/Chicago", datetime(2026, 11, 1, 5, tzinfo=UTC)),
        ("x (UTC-06:00)", "America/Denver", datetime(2026, 11, 1, 6, tzinfo=UTC)),
    ],
)
def test_a_repeated_hour_gives_the_zone(step, name, zone, start):
    times = [time.astimezone(ZoneInfo(zone)) for time in series(step, start)]
    guess, found = guessed(written(times, **{name: "%Y-%m-%d %H:%M"}))
    assert (guess.keys["time_zone"], found) == (zone, seconds(times))


def test_one_ambiguous_day_is_a_doubt_unless_the_file_settles_it():
    times = series(1)
    table = written(times, x="%m/%d/%Y %H:%M:%S")
    assert "date_order" in guessed(table)[0].doubt
    serial = [(second / 86_400 + 25_569) * 10**6 for second in seconds(times)]
    for guess, found in (
        guessed(table, ["Dates are MM/DD/YYYY"]),
        guessed(table, ["Saved 2026-03-02"]),
        guessed(table | {"Time_ms": serial}),
    ):
        assert (guess.doubt, found) == (None, seconds(times))

"""Made-up Q-DAS files. In their texts, | stands for the byte 0x0F and ~ for 0x14."""

import json
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest

from driftline.connector.config.load import load_config
from driftline.connector.config.stream import StreamConfig
from driftline.connector.decode.readings import TIME
from driftline.connector.errors import UserError
from driftline.connector.history.file import open_history
from driftline.connector.history.progress import no_progress
from driftline.connector.history.qdas.fields import iso_time
from driftline.connector.history.sources.members import members
from driftline.connector.infer.parts import survey_parts

HEAD = "K0100 2\nK1001 P-1\nK2001/1 1\nK2002/1 Länge\nK2001/2 2\nK2002/2 Bore\n"
SIX, SEVEN = "05.01.2026/06:00:00", "05.01.2026/07:00:00"
PARTS = [(6, 60.1, 8.1, "007"), (6, 60.2, "", "007"), (7, 60.3, 8.3, "B")]
FIRST = f"60.1~0~{SIX}~~#007|8.1~0~{SIX}~~#007\n"
REST = f"60.2|0~255\n60.3~0~{SEVEN}~0~#B|8.3\n"
NOTATIONS = {
    "lines": FIRST + REST,
    "commas": f"60,1~0~{SIX}~~#007|8,1\n6,02E+0001|\n0~256|0~256\n60,3~~{SEVEN}~~B|8,3|\n",
    "keys": f"K0001/1 60.1\nK0001/2 8.1\nK0004/0 {SIX}\nK0006/0 007\n"
    "K0001/1 60.2\nK0001/2 99\nK0002/2 255\nK0006/0 007\n"
    f"K0001/1 60.3\nK0001/2 8.3\nK0004/0 {SEVEN}\nK0006/0 B\n",
    "keys first, and a value left out": f"K0004/0 {SIX}\nK0006/0 007\nK0001/1 60.1\nK0001/2 8.1\n"
    f"K0001/1 60.2\nK0004/0 {SEVEN}\nK0006/0 B\nK0001/1 60.3\nK0001/2 8.3\n",
    "by characteristic": f"K0001/1 60.1\nK0004/1 {SIX}\nK0006/1 007\nK0001/1 60.2\nK0006/1 007\n"
    f"K0001/1 60.3\nK0004/1 {SEVEN}\nK0006/1 B\nK0001/2 8.1\nK0001/2 0\nK0002/2 255\nK0001/2 8.3\n",
    "numbered": "K0001/1/1 60.1\nK0001/1/2 60.2\nK0001/1/3 60.3\nK0001/2/1 8.1\nK0001/2/3 8.3\n"
    f"K0004/0/1 {SIX}\nK0004/0/3 {SEVEN}\nK0006/0/1 007\nK0006/1/2 007\nK0006/0/3 B\n",
    "lists": f"K0001 60.1|8.1\nK0004 {SIX}|{SIX}\nK0006 007|007\n60.2\n60.3~0~{SEVEN}~~B|8.3\n",
    "joined files": f"{FIRST}60.2|\n{HEAD}60.3~0~{SEVEN}~~B|8.3\n",
}


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text.replace("|", "\x0f").replace("~", "\x14"), encoding, newline="\r\n")
    return path


def parts_in(path):
    keys = {"topic": "t", "time": "time", "variables": ["Länge", "Bore"], "context": "batch"}
    config = StreamConfig.model_validate(keys)
    with open_history([path], config, config.decoding(None), no_progress) as file:
        readings = [reading for batch in file.batches(no_progress) for _, reading in batch]
    return [
        (datetime.fromtimestamp(r[TIME] / 1e9, UTC).hour, r["Länge"], r["Bore"], r["batch"])
        for r in readings
    ]


@pytest.mark.parametrize("notation", NOTATIONS)
def test_each_notation_gives_the_same_parts(tmp_path, notation):
    assert parts_in(write(tmp_path / "a.dfq", HEAD + NOTATIONS[notation])) == PARTS


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_is_known_by_its_content_in_any_encoding(tmp_path, encoding):
    assert parts_in(write(tmp_path / "a.txt", HEAD + FIRST + REST, encoding)) == PARTS


def test_a_pair_is_read_from_either_half_and_a_description_serves_later_files(tmp_path):
    description = write(tmp_path / "pair/01.DFD", HEAD, "cp1252")
    values = write(tmp_path / "pair/01.DFX", FIRST + REST)
    assert parts_in(description) == parts_in(values) == PARTS
    later = write(tmp_path / "pair/02.dfx", "60.4~0~05.01.2026/08:00|8.4\n")
    assert parts_in(tmp_path / "pair") == [*PARTS, (8, 60.4, 8.4, "")]
    with pytest.raises(UserError, match=r"02.dfx: has only values. Put the \.dfd"):
        parts_in(later)


def test_a_zip_of_one_part_files_is_put_in_order_of_time(tmp_path):
    with zipfile.ZipFile(tmp_path / "parts.zip", "w") as archive:
        for name, hour in zip("abcd", (8, 6, 9, 7), strict=True):
            text = f"{HEAD}K0001/1 {hour}\nK0001/2 8\nK0004/0 5.1.26/{hour}:00\n"
            archive.writestr(f"{name}.dfq", text)
    assert parts_in(tmp_path / "parts.zip") == [(hour, hour, 8, "") for hour in (6, 7, 8, 9)]


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("5.1.26/6:7:8", "2026-01-05T06:07:08"),
        ("1/5/2026/12:07:08am", "2026-01-05T00:07:08"),
        ("1/5/96 6:07p", "1996-01-05T18:07:00"),
        ("26-01-05/06", "2026-01-05T06:00:00"),
        ("05.01.2026", "2026-01-05T00:00:00"),
        ("2026-01-05T06:07:08.5+01:00", "2026-01-05T06:07:08.500000+01:00"),
    ],
)
def test_date_forms(text, time):
    assert iso_time(text) == time


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1|2|3", "characteristic 3, which no line above describes"),
        ("1~0~31.02.2026/06:00|2", "'31.02.2026/06:00' is not a date"),
        ("1~x|2", "'x' is not a whole number"),
        ("K2110/1 wide", "'wide' is not a number"),
        ("K0001/1/0/2/1/1 5", "gauge study"),
        ("K0001/0 5", "no characteristic"),
        ("K0004/1/9 5.1.26", "value 9, which no line above has"),
        ("60.1;8.1", "neither a key"),
    ],
)
def test_what_cannot_be_read_is_refused_at_its_line(tmp_path, line, cause):
    with pytest.raises(UserError, match=rf"a\.dfq:8: .*{cause}"):
        parts_in(write(tmp_path / "a.dfq", f"{HEAD}{FIRST}{line}\n"))


def test_names_units_and_limits(tmp_path):
    text = (
        "K0100 6\nK2142/0 mm\nK2001 1|2|3|4|5|6\nK2002 Bore|Bore|Runout|Burr|Mass|\n"
        "K2101/1 8,1\nK2112/1 -0,2\nK2113/1 +0,2\nK2110/2 7\nK2101/2 8\nK2112/2 -5\n"
        "K2110/3 0\nK2111/3 0.05\nK2120/3 2\nK2121/3 1\nK2004/4 1\n"
        "K2142/5 g\nK2110/5 0\nK2111/5 0\nK2110/6 2\nK2111/6 1\n"
        f"8|8|0.01|1000~0~0~0~{SIX}|5|1\n8.1|8|0.02|1000~1~0~0~{SEVEN}|5|1\nK0014/0 S-2\n"
    )
    (found,) = survey_parts(members([write(tmp_path / "a.dfq", text)]), no_progress)
    assert found.variable_keys == {
        "Bore #1": {"unit": "mm", "spec": {"low": 7.9, "high": 8.3}},
        "Bore #2": {"unit": "mm", "spec": {"low": 7}},
        "Runout": {"unit": "mm", "spec": {"high": 0.05}},
        "Mass": {"unit": "g"},
        "6": {"unit": "mm"},
    }
    assert list(found.left_out) == ["Burr"]
    assert (found.rows, found.time, found.keys["context"][0]) == (2, ["time"], ["serial"])
    assert found.doubts == ["6 has no `spec`, as its lower limit, 2, is not below its upper, 1."]


def test_init_fit_replay_and_evaluate_on_two_part_types(tmp_path, cli):
    """The gauge is coarse and dates only each fifth part, so that many parts look like repeats."""
    lengths = np.random.default_rng(0).normal(60, 0.1, 100).round(1)
    lengths[90] = 62
    text = "K0100 2\nK1001/1 P 1\nK2002/1 Length\nK2110/1 59\nK2111/1 61\n"
    text += "K1001/2 007\nK2002/2 Bore\nK2111/2 9\n"
    for n, length in enumerate(lengths):
        text += f"K0001/1 {length}\nK0006/1 L{n // 50}\n"
        text += "" if n % 5 else f"K0004/0 05.01.2026/{n // 5}:00\n"
        text += "" if n % 2 else f"K0001/2 {8 + n % 7 / 100}\nK0004/0 05.01.2026/{n // 5}:{n % 5}\n"
    data = write(tmp_path / "gauge.dfq", text)
    config = tmp_path / "gauge.yaml"
    assert cli("init", data, "--out", config).code == 0
    streams = load_config(config).streams
    assert {name: s.specs[next(iter(s.variables))].high for name, s in streams.items()} == {
        "gauge-P-1": 61,
        "gauge-007": 9,
    }
    assert {stream.chart.method for stream in streams.values()} == {"individuals"}

    first = config, data, "--stream", "gauge-P-1"
    replayed = cli("replay", *first, "--alarms", tmp_path / "events.jsonl")
    assert len(replayed.out.splitlines()) - 1 == 100 - streams["gauge-P-1"].phase1.samples
    events = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    (alarm,) = [event for event in events if event["kind"] == "raised"]
    assert (alarm["severity"], alarm["context"]) == ("critical", {"batch": "L1"})

    assert cli("fit", config, data, "--stream", "gauge-007", "--out", tmp_path / "b.json").code == 0
    incidents = write(tmp_path / "incidents.csv", "start,end\n2026-01-05 18:00,2026-01-05 19:00\n")
    evaluated = cli("evaluate", *first, "--incidents", incidents)
    assert "1 of 1" in evaluated.out

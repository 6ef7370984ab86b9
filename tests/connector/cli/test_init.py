"""`init` writes the method that suits a simulated process, and the variables that it can watch."""

import csv
import json
import re

import numpy as np
import pytest
import yaml

from tests.processes import PAPER_V, autoregression
from tests.servers import START, samples, write_csv


def steady(count, seed=0):
    return autoregression(seed, count, 0.3, PAPER_V) + 100


def moving(count):
    """Warming by five standard deviations in all, as a season does."""
    return steady(count) + np.outer(5 * np.sin(np.linspace(-np.pi / 2, 0, count)), [1, 1])


def tags(rows):
    """Kepware's messages, each with one tag."""
    return [
        {"timestamp": START, "values": [{"id": n, "v": m[n], "q": True, "t": m["timestamp"]}]}
        for m in samples(rows)
        for n in "ab"
    ]


def machines(*tables):
    """The messages of several machines, by turns."""
    return [
        {**message, "machine": f"m{number}"}
        for turn in zip(*map(samples, tables), strict=True)
        for number, message in enumerate(turn)
    ]


@pytest.fixture
def init(cli, tmp_path):
    """The stream that `init` writes, and its comments as one line."""

    def init(source, *options):
        done = cli("init", source, "--out", tmp_path / "new.yaml", *options)
        assert done.code == 0, done.err
        text = (tmp_path / "new.yaml").read_text()
        (stream,) = yaml.safe_load(text)["streams"].values()
        return stream, " ".join(re.findall("# (.*)", text))

    return init


@pytest.fixture
def file(tmp_path):
    return lambda messages: write_csv(tmp_path / "line.csv", messages)


def test_a_steady_process_is_calibrated(init, file):
    stream, comments = init(file(samples(steady(5000))))
    assert (stream["chart"]["method"], stream["phase1"]["samples"]) == ("calibrated", 2000)
    assert re.search(r"calibrated was in alarm on [01]\.\d% of 3,200 samples", comments)
    assert "given: [" in comments


def test_a_process_that_moves_is_adaptive_and_then_quiet(init, file, cli, tmp_path):
    data = file(samples(moving(5000)))
    stream, comments = init(data)
    assert (stream["chart"]["method"], stream["phase1"]["samples"]) == ("adaptive", 3000)
    assert "moves by itself" in comments
    points = csv.DictReader(cli("replay", tmp_path / "new.yaml", data).out.splitlines())
    assert np.mean([int(point["alarm"]) for point in points]) < 0.02


@pytest.mark.parametrize("fault", [slice(6000, 7000), slice(3500, 4000), slice(7000, None)])
def test_a_real_fault_does_not_tip_the_choice(init, file, fault):
    rows = steady(11_000)
    rows[fault, 0] += 3
    stream, comments = init(file(samples(rows)))
    assert stream["chart"]["method"] == "calibrated"
    assert "may hold a real fault" in comments


def test_a_real_fault_does_not_hide_that_the_process_moves(init, file):
    rows = moving(5000)
    rows[3200:4800, 1] += 10
    stream, comments = init(file(samples(rows)))
    assert stream["chart"]["method"] == "adaptive"
    assert "Without the stretches that alarmed both" in comments


def test_phase1_ends_before_a_lasting_change(init, file):
    start = 490  # so near the end of the usual Phase I that only later samples show it
    rows = steady(1000)
    rows[start:800, 0] += 10
    stream, comments = init(file(samples(rows)))
    assert 0.7 * start < stream["phase1"]["samples"] < 0.9 * start
    assert "well before a lasting change" in comments
    assert "doubtful" not in comments


def test_a_change_too_early_to_avoid_does_not_let_a_later_one_in(init, file):
    rows = steady(1000)
    rows[:80, 1] -= 15
    rows[400:, 0] += 10
    stream, comments = init(file(samples(rows)))
    assert stream["phase1"]["samples"] == pytest.approx(320, abs=5)
    assert "Phase I is doubtful" in comments


def test_a_doubt_that_is_left_comes_first_in_the_same_words_everywhere(file, cli, tmp_path):
    rows = steady(600)
    rows[:70, 0] -= 15  # too early to end Phase I before it
    data = file(samples(rows))
    config = tmp_path / "new.yaml"
    said = " ".join(cli("init", data, "--out", config).out.split())
    verdict = re.match(r"line: (Phase I is doubtful: .*?) Method ", said)[1]
    assert f"line is monitored. {verdict}" in cli("replay", config, data).err
    fitted = cli("fit", config, data, "--out", tmp_path / "b.yaml")
    assert " ".join(fitted.out.split()).startswith(verdict)


def test_init_follows_the_advice_of_its_own_phase1(init, file):
    rows = moving(3000)
    rows[1900:, 1] += 30  # alarms both methods in the back-test of the whole file
    stream, comments = init(file(samples(rows)))
    assert stream["chart"]["method"] == "adaptive", comments
    assert "within Phase I" in comments


def test_too_few_samples_are_said_to_be_so(init, file):
    stream, comments = init(file(samples(moving(150))))
    assert stream["chart"]["method"] == "calibrated"
    assert "150 complete samples are too few to tell" in comments


def test_a_guess_that_the_file_cannot_settle_is_said_to_be_one(init, file):
    messages = samples(steady(50))
    for minute, message in enumerate(messages):
        message["timestamp"] = f"03/04/2026 08:{minute:02}"
    stream, comments = init(file(messages))
    assert stream["date_order"] == "day_first"
    assert re.search("Check this guess: .*date_order", comments)


def test_a_split_stream_is_tested_machine_by_machine(init, file):
    stream, comments = init(file(machines(steady(1500), steady(1500, seed=1) + 50)))
    assert (stream["split_by"], stream["chart"]["method"]) == ({"machine": "machine"}, "calibrated")
    assert "back-test of line/m0, line/m1" in comments
    assert "of 1,200 samples" in comments


def test_an_assembled_stream_is_tested_on_its_samples(init, tmp_path):
    data = tmp_path / "tags.jsonl"
    data.write_text("\n".join(map(json.dumps, tags(moving(3000)))))
    stream, _ = init(data)
    assert (stream["assemble"]["interval"], stream["chart"]["method"]) == ("1s", "adaptive")


def test_a_topic_is_tested_on_more_than_its_last_messages(init, plant):
    plant.create("in", partitions=2)
    plant.send("in", samples(moving(3000)))
    stream, comments = init(plant.topic("in"), "--kafka", plant.broker)
    assert stream["chart"]["method"] == "adaptive"
    assert "of 1,200 samples" in comments


def test_plant_variables_are_kept_and_labels_and_counters_are_not(init, file, cli, tmp_path):
    a, b = steady(600).round(2).T
    row = np.arange(600)
    kept = {
        "a": a,
        "b": b,
        "total": a + b,
        "set_point": np.full(600, 180),
        "pump_on": row // 7 % 2,
        "redox": 755 + (a > 100),
    }
    left_out = {
        "anomaly": row * 0,
        "x7": row // 9 % 2,
        "batchId": np.full(600, 4711),
        "parts": row // 3,
    }
    columns = kept | left_out
    data = file(samples(np.column_stack(list(columns.values())), list(columns)))
    stream, comments = init(data)
    assert stream["variables"] == list(kept)
    assert all(f"- {name}   # looks like" in comments for name in left_out)
    assert cli("replay", tmp_path / "new.yaml", data).code == 0


def test_a_file_in_which_nothing_varies_is_refused(cli, file, tmp_path):
    done = cli("init", file(samples(np.full((50, 2), 20.5))), "--out", tmp_path / "new.yaml")
    assert done.code == 2
    assert "no numbers that vary" in done.err

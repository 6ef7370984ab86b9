"""A change of tuning keeps the chart's normal and its alarm, and leaves no sample uncharted."""

import itertools
from functools import cache

import numpy as np
import pytest

from driftline.connector.cli.restarts import print_restarts
from driftline.connector.state import snapshots
from driftline.connector.state.commands import Order, send_command
from driftline.connector.state.topic import StateTopic
from driftline.connector.stream.mode import Mode
from driftline.core import fit
from tests.servers import samples
from tests.simulation import LINE, QUICK, Crash, World, crash_at

ROWS = np.random.default_rng(3).standard_normal((880, 2))
ROWS[300:500, 0] += 8
DATA = samples(ROWS)
SERIES = b"driftline,stream=one"
CALIBRATED = {"method": "calibrated", "arl": 3000}
ADAPTIVE = {"method": "adaptive"}
CHANGES = {
    "arl": (CALIBRATED, {"chart": {**CALIBRATED, "arl": 6000}}),
    "durations": (ADAPTIVE, {"chart": {**ADAPTIVE, "false_alarm_every": "9h", "memory": "1h"}}),
    "min_duration": (ADAPTIVE, {"chart": {**ADAPTIVE, "min_duration": "5s"}}),
    "smoothing": (ADAPTIVE, {"chart": {**ADAPTIVE, "smoothing": 0.2}}),
    "charts": (ADAPTIVE, {"chart": {**ADAPTIVE, "charts": ["level"]}}),
    "method": (QUICK, {"chart": ADAPTIVE}),
    "to parts": (ADAPTIVE, {"chart": {"method": "individuals"}}),
    "parts": ({"method": "individuals"}, {"chart": {"method": "individuals", "arl": 1e5}}),
    "target": (QUICK, {"target": {"mean": [0.1, 0], "std": [1.1, 1]}}),
    "own target": (ADAPTIVE, {"variables": {"a": {"target": 0.1}, "b": "b"}}),
    "no alarm": (ADAPTIVE, {"variables": {"a": "a", "b": {"alarm": False}}}),
    "phase1": (QUICK, {"phase1": {"samples": 300}}),
    "given": (ADAPTIVE, {"chart": {**ADAPTIVE, "given": "b"}}),
}


class Line:
    """One stream, and a worker that has charted it into its fault."""

    def __init__(self, entry, baselines=None, data=DATA, until=350, batch=90):
        self.world = World({"one": entry}, baselines=baselines)
        self.worker = self.world.worker(batch=batch)
        self.data = data
        self.sent = 0
        self.run_to(until)

    def run_to(self, row):
        self.world.send("one", self.data[self.sent : row])
        self.sent = row
        self.world.settle(self.worker)

    def reload(self, entry, baselines=None):
        self.world.baselines = baselines
        self.world.configure({"one": entry})
        self.worker.reconfigure(self.world.catalog)
        self.world.settle(self.worker)

    def command(self, action):
        topic = StateTopic(self.world.client, "driftline.state")
        send_command(topic, Order(action, "one", "operator"), self.world.now, 0)
        self.world.turn(self.worker, turns=8)

    def check_says(self, entry, capsys):
        self.world.configure({"one": entry})
        capsys.readouterr()
        topic = StateTopic(self.world.client, "driftline.state")
        print_restarts(self.world.catalog, topic, self.world.now)
        return capsys.readouterr().out.splitlines()[0]

    @property
    def stream(self):
        [task] = self.worker.assignment.tasks.values()
        return task.streams["one"]

    @property
    def told(self):
        return [event.get("reason", event["kind"]) for event in self.world.events()]

    @property
    def alarms(self):
        """Of each point, in the order of time."""
        lines = sorted(self.world.sink.lines.items())
        return [b"alarm=1i" in line for (series, _), line in lines if series == SERIES]


@cache
def filed(arl):
    return {"one": fit(ROWS[:250], ["a", "b"], method="adaptive", arl=arl)}


@pytest.mark.parametrize("change", CHANGES)
def test_the_alarm_stands_until_its_fault_ends_and_the_fault_is_not_learned(change):
    chart, new = CHANGES[change]
    line = Line({"chart": chart})
    line.command("ack")
    alarm = line.stream.announced.alarm
    line.reload({"chart": chart} | new)
    line.run_to(500)
    assert line.told == ["baseline_ready", "raised", "acknowledged", "retuned"]
    assert line.world.events()[-1]["source"]["offset"] == 369
    assert line.stream.announced.alarm == alarm
    assert line.stream.announced.snapshot().acknowledged

    line.run_to(880)
    assert line.world.events()[4]["kind"] == "cleared"
    assert line.world.events()[4]["alarm_id"] == alarm.id
    relearns = change in ("method", "to parts", "phase1", "given")
    assert line.told[5:] == ["baseline_ready"] * relearns
    assert len(line.alarms) == 630
    assert all(line.alarms[60:250])
    assert not any(line.alarms[400:])
    baseline = line.stream.learned_baseline
    assert abs(baseline.mean[0]) < 0.3
    assert baseline.method == line.stream.spec.config.chart.method
    assert list(baseline.given) == line.stream.spec.config.chart.given


def test_a_new_target_that_the_process_is_at_ends_the_alarm():
    line = Line({"chart": ADAPTIVE})
    line.reload({"chart": ADAPTIVE, "target": {"mean": [8, 0]}})
    line.run_to(480)
    assert line.told == ["baseline_ready", "raised", "retuned", "cleared"]


def test_a_shorter_accept_after_counts_from_the_start_of_the_alarm():
    line = Line({"chart": ADAPTIVE})
    line.reload({"chart": {**ADAPTIVE, "accept_after": 60}})
    line.run_to(375)
    assert line.told[-2:] == ["retuned", "accepted"]


@pytest.mark.parametrize("new", [{"arl": 1e5}, {"smoothing": 0.1}, {"method": "individuals"}])
def test_an_accepted_normal_is_kept(new):
    line = Line({"chart": ADAPTIVE}, until=400)
    line.command("accept")
    line.reload({"chart": ADAPTIVE | new})
    line.run_to(500)
    assert line.told == ["baseline_ready", "raised", "accepted", "retuned"]


def test_a_change_that_is_taken_back_gives_the_same_limits_and_keeps_the_alarm():
    line = Line({})
    first = line.stream.learned_baseline
    for row, entry in [(380, {"chart": ADAPTIVE}), (410, {"target": {"mean": [1, 1]}}), (420, {})]:
        line.reload(entry)
        line.run_to(row)
    assert snapshots.to_plain(line.stream.learned_baseline) == snapshots.to_plain(first)
    assert line.told == ["baseline_ready", "raised", "retuned", "retuned", "retuned"]
    assert "tuning" not in line.stream.snapshot()


@pytest.mark.parametrize(("length", "ready_at"), [(280, 279), (100, 199)])
def test_phase_1_keeps_its_samples(length, ready_at):
    line = Line({}, until=200)
    line.reload({"chart": ADAPTIVE, "phase1": {"samples": length}})
    line.run_to(290)
    [ready] = line.world.events()
    assert ready["source"]["offset"] == ready_at
    assert line.stream.learned_baseline.method == "adaptive"


@pytest.mark.parametrize(("before", "after"), [(None, 1e4), (1e4, 1e5), (1e4, None)])
def test_a_baseline_file_comes_changes_or_goes(before, after):
    line = Line({"chart": ADAPTIVE}, before and filed(before))
    line.reload({"chart": ADAPTIVE}, after and filed(after))
    line.run_to(800)
    assert line.told[-3:] == ["raised", "retuned", "cleared"]
    assert all(line.alarms[-490:-300])
    assert (line.stream.learned_baseline is None) == bool(after)


@pytest.mark.parametrize("after", [1e5, None])
def test_a_released_snapshot_has_no_copy_of_its_file(monkeypatch, after):
    with monkeypatch.context() as patched:
        patched.setattr(Mode, "baselines", lambda mode: {})
        line = Line({}, filed(1e4))
    line.reload({}, after and filed(after))
    line.run_to(450)
    assert line.told == ["raised", "retuned" if after else "cleared"]


def test_one_mode_is_retuned_and_the_other_is_left_alone(capsys):
    data = [{**one, "recipe": "lid" if n < 20 else "cap"} for n, one in enumerate(DATA)]
    entry = {"mode": "recipe", "chart": ADAPTIVE}
    line = Line(entry, data=data)
    changed = entry | {
        "modes": {"cap": {**LINE, **entry, "topic": "one", "chart": ADAPTIVE | {"arl": 1e5}}}
    }
    assert line.check_says(changed, capsys) == (
        "Would keep its normal and any open alarm, and have new limits after 20 samples, as its "
        "chart changed: one in mode cap."
    )
    line.reload(changed)
    line.run_to(800)
    assert line.told[-3:] == ["raised", "retuned", "cleared"]
    assert line.stream.learned_baseline.arl == 1e5
    assert len(line.stream.mode("lid").history) == 20


def test_cycles_are_retuned_and_learned_again():
    data = [{**one, "shot": n // 4} for n, one in enumerate(DATA)]
    entry = {"cycle": {"id": "shot"}, "phase1": {"samples": 70}, "chart": {"method": "individuals"}}
    line = Line(entry, data=data)
    line.reload(entry | {"phase1": {"samples": 80}, "chart": {"method": "individuals", "arl": 1e6}})
    line.run_to(880)
    assert line.told == ["baseline_ready", "raised", "retuned", "cleared", "baseline_ready"]
    assert line.stream.learned_baseline.arl == 1e6
    assert abs(line.stream.learned_baseline.mean[0]) < 0.3


def test_settings_that_cannot_be_applied_leave_the_old_chart_running():
    line = Line({"chart": ADAPTIVE})
    line.reload({"chart": {**ADAPTIVE, "false_alarm_every": "0.5s"}})
    line.run_to(800)
    assert line.world.kinds() == ["baseline_ready", "raised", "baseline_failed", "cleared"]
    assert len(line.alarms) == 550


def test_neither_batching_nor_a_kill_at_any_step_changes_the_outcome():
    changed = {"chart": {**QUICK, "smoothing": 0.1}, "phase1": {"samples": 60}}

    def outcome(batch, step):
        line = Line({}, batch=500)
        world = line.world
        world.kill(line.worker)
        world.configure({"one": changed})
        world.send("one", DATA[350:700])
        doomed = world.worker(step, batch)
        try:
            world.settle(doomed)
        except Crash:
            world.kill(doomed)
            world.settle(world.worker())
            return world.outcome(), True
        return world.outcome(), False

    expected, _ = outcome(500, lambda: None)
    assert [event["kind"] for event in expected[1]].count("baseline_ready") == 3
    assert outcome(3, lambda: None)[0] == expected
    for number in itertools.count():
        found, was_killed = outcome(120, crash_at(number))
        assert found == expected, number
        if not was_killed:
            break


def test_a_check_says_what_a_change_would_do(capsys):
    line = Line({}, until=100)
    assert line.check_says({"chart": ADAPTIVE}, capsys) == (
        "Would go on with Phase I, keeping its samples, as its chart changed: one."
    )
    line.run_to(350)
    assert line.check_says({"chart": ADAPTIVE}, capsys) == (
        "Would keep its normal and any open alarm, and have new limits after 20 samples and then "
        "learn again from 250 samples in control, as its chart changed: one."
    )

from concurrent.futures import Future

import numpy as np
import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.history import fit_at_once
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream
from tests.processes import autoregression, equicorrelated

ROWS = autoregression(0, 1500, 0.3, equicorrelated(2)) + np.array([200, 150])


def stream(fitter=fit_at_once, **chart):
    config = {"topic": "t", "variables": ["nozzle", "cavity"], "time": "t", "chart": chart}
    settings = StreamConfig.model_validate({**config, "phase1": {"samples": 500}})
    return Stream(Spec("mould", "mould", (), {}, StreamSettings(settings, None)), fitter=fitter)


def arrivals(rows):
    readings = [{"nozzle": nozzle, "cavity": cavity} for nozzle, cavity in rows.tolist()]
    return [(n, 0, {"t": 2 * n, **reading}) for n, reading in enumerate(readings)]


def events(stream, rows):
    stream.take(arrivals(rows), output := Output())
    return [told.event for told in output.events]


def test_an_alarm_says_what_changed_and_since_when():
    rows = ROWS.copy()
    rows[900:1000, 1] += 3
    ready, alarm, end = events(stream(), rows)
    assert (ready.verdict, ready.findings) == (
        "The history of 500 samples makes a sound baseline.",
        [],
    )
    assert alarm.message.startswith("mould out of control: cavity is ")
    assert "above target, for about" in alarm.message
    assert (alarm.since, end.alarm_id) == ("1970-01-01T00:30:00.000Z", alarm.id)


def test_durations_become_samples():
    line = stream(false_alarm_every="1h", min_duration="10s")
    events(line, ROWS[:500])
    assert (line.learned_baseline.arl, line.learned_baseline.min_duration) == (1800, 5)


def test_a_failed_phase1_is_tried_again_on_later_samples():
    rows = ROWS.copy()
    rows[:500, 0] = 20
    failed, ready = events(stream(method="paper"), rows)
    assert (failed.kind, ready.kind) == ("baseline_failed", "baseline_ready")
    assert "nozzle: constant" in failed.message


def test_a_constant_variable_is_named_in_the_verdict_and_alarms_when_it_moves():
    rows = ROWS.copy()
    rows[:900, 0] = 20
    ready, alarm = events(stream(), rows)
    assert ["nozzle"] in [finding.variables for finding in ready.findings]
    assert (alarm.time, alarm.suspects[0].name) == ("1970-01-01T00:30:00.000Z", "nozzle")


def test_a_dead_sensor_is_named_and_the_others_stay_watched():
    rows = ROWS.copy()
    rows[600:1200, 0] = np.nan
    rows[900:1000, 1] += 4
    found = events(stream(), rows)[1:]
    assert [(e.kind, e.variable) for e in found] == [
        ("stale", "nozzle"), ("raised", None), ("cleared", None), ("resumed", "nozzle"),
    ]  # fmt: skip


@pytest.mark.parametrize("delay", [0, 7])
def test_neither_batching_nor_a_slow_fit_changes_the_events(delay):
    rows, jobs, output = ROWS.copy(), [], Output()
    rows[480:540, 0] = np.nan
    rows[:, 0] = np.where(np.arange(1500) // 100 == 7, 190, rows[:, 0])
    slow = stream(lambda job: jobs.append((job, Future())) or jobs[-1][1])
    for step in range(1500 // 50):
        slow.take(arrivals(rows)[50 * step : 50 * step + 50], output)
        if step == 9 + delay:
            jobs[0][1].set_result(jobs[0][0]())
    assert [told.event for told in output.events] == events(stream(), rows)
    assert len(output.events) == 5

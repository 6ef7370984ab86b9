"""Wrong clocks, for whole samples, reordered ones and assembled tags alike."""

import random
from itertools import product

import numpy as np
import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream
from tests.processes import autoregression, equicorrelated

T0, YEAR, COUNT = 1_790_000_000, 365 * 86_400, 700
ROWS = autoregression(3, COUNT, 0.3, equicorrelated(2))
ROWS[500:560, 0] += 6
KINDS = {
    "whole": {},
    "reordered": {"reorder": "3s"},
    "assembled": {"assemble": {"interval": "1s"}},
}
every_kind = pytest.mark.parametrize("kind", KINDS)


class Run:
    """`order` has the rows' numbers as they are sent, and `seconds` the time of each row."""

    def __init__(self, kind, seconds=range(COUNT), order=range(COUNT), **keys):
        stream = {"topic": "t", "variables": ["a", "b"], "time": "t", "time_format": "s"}
        stream |= {"phase1": {"samples": 300}, "chart": {"method": "adaptive", "arl": 1e6}}
        config = StreamConfig.model_validate(stream | KINDS[kind] | keys)
        readings = []
        for n in order:
            time, (a, b) = {"t": T0 + int(seconds[n])}, ROWS[n].tolist()
            parts = [{"a": a}, {"b": b}] if kind == "assembled" else [{"a": a, "b": b}]
            readings += [time | part for part in parts]
        output = Output()
        stream = Stream(Spec("s", "s", (), {}, StreamSettings(config, None)))
        stream.take([(offset, 0, reading) for offset, reading in enumerate(readings)], output)
        stream.finish(output)
        self.baseline = stream.learned_baseline
        self.times = np.concatenate([run.samples.times for run in output.points]).tolist()
        self.scores = np.concatenate([run.points.score for run in output.points])
        self.kinds = [event.kind for event, _ in output.events[1:]]
        self.rejected = len(output.rejected) / (2 if kind == "assembled" else 1)
        self.repeated = output.counts["repeated"]

    def costs(self, kind):
        """Samples that it has fewer than with a right clock. The fault must be raised alike."""
        control = Run(kind)
        assert self.kinds == control.kinds == ["raised", "cleared"]
        return len(control.times) - len(self.times)


def moved(first, end, by):
    seconds = np.arange(COUNT)
    seconds[first:end] += by
    return seconds


@every_kind
@pytest.mark.parametrize("by", [-30, -3600, -T0 + 1000])
def test_a_clock_that_is_set_back_is_followed_and_overwrites_no_point(kind, by):
    run = Run(kind, moved(400, COUNT, by))
    assert 0 < run.costs(kind) == run.rejected <= 6
    assert len(set(run.times)) == len(run.times)


@every_kind
@pytest.mark.parametrize(
    ("place", "by"),
    [*product([0, 1, 400], [540, 3600, YEAR, -540, -YEAR]), *product([400], [3, 5, 20, -3])],
)
def test_a_stray_time_costs_one_sample_whatever_its_size(kind, place, by):
    run = Run(kind, moved(place, place + 1, by))
    assert run.rejected <= 1
    assert run.costs(kind) <= 1


@every_kind
@pytest.mark.parametrize("length", [3, 10, 80])
def test_a_clock_that_runs_ahead_for_a_while_costs_nothing(kind, length):
    run = Run(kind, moved(400, 400 + length, 3600))
    assert run.costs(kind) == run.rejected == 0


@every_kind
@pytest.mark.parametrize(("length", "by"), [(1, -3 * 86_400), (1, 4 - T0), (30, 4 - T0)])
def test_an_old_start_changes_no_limit(kind, length, by):
    chart = {"method": "adaptive", "false_alarm_every": "30d"}
    assert Run(kind, moved(0, length, by), chart=chart).baseline.arl == 30 * 86_400


@every_kind
def test_a_backlog_after_live_samples_is_charted(kind):
    run = Run(kind, order=[*range(420), 600, 601, 602, *range(420, 600), *range(603, COUNT)])
    assert run.rejected == 0
    assert run.costs(kind) <= 0


@every_kind
@pytest.mark.parametrize("length", [20, 450])
def test_samples_that_are_sent_again_are_not_charted_again(kind, length):
    run = Run(kind, order=[*range(620), *range(620 - length, COUNT)])
    assert run.costs(kind) == 0
    assert run.times == Run(kind).times


@every_kind
@pytest.mark.parametrize("stop", [40, 60 * 3600])
def test_a_line_that_stops_has_a_gap_with_no_sample_in_it(kind, stop):
    run = Run(kind, moved(400, COUNT, stop))
    assert (run.costs(kind), run.rejected, np.isnan(run.scores).sum()) == (0, 0, 1)


@every_kind
def test_every_return_of_a_recipe_follows_a_gap(kind):
    run = Run(kind, np.arange(COUNT) + np.arange(COUNT) // 10 * 300)
    assert np.isnan(run.scores).sum() == 40


def test_two_clocks_that_take_turns_do_not_leave_every_sample_unscored():
    seconds = np.arange(COUNT)
    seconds[400::2] += 3600
    run = Run("whole", seconds)
    assert run.kinds == ["drifted", "raised", "cleared"]  # half are late, so the interval doubles
    assert np.isnan(run.scores).sum() < 5


@pytest.mark.parametrize("kind", ["reordered", "assembled"])
def test_reorder_gives_the_chart_of_the_samples_in_order(kind):
    chance = random.Random(0)
    order = sorted(range(COUNT), key=lambda n: n + chance.uniform(0, 8))
    run, control = Run(kind, order=order, reorder="8s"), Run(kind, reorder="8s")
    assert Run("whole", order=order).rejected > 100
    assert (run.times, run.rejected) == (control.times, 0)
    np.testing.assert_array_equal(run.scores, control.scores)

"""Cycles, on a simulated press."""

from dataclasses import fields

import numpy as np
import pytest

from driftline.core import Cycle, InputError, Monitor, fit_cycles
from tests.core.press import NAMES, STEPS, cycle_of, samples

NO_STEPS = [""]


def history(count=100, names=STEPS, vary=0, cut=False):
    rng = np.random.default_rng(0)
    return [cycle_of(*samples(rng, vary=vary), names=names, cut=cut) for _ in range(count)]


def chart(baseline, cycles):
    return Monitor(baseline).update([baseline.cycles.row(cycle) for cycle in cycles])


def departures(baseline, cycle):
    [raised] = chart(baseline, [cycle]).events
    return [baseline.cycles.departure(cycle, suspect) for suspect in raised.suspects]


@pytest.fixture(scope="module")
def baseline():
    return fit_cycles(history(), NAMES)


@pytest.fixture
def shot():
    return samples(np.random.default_rng(1))


def test_a_cycle_has_the_statistics_of_each_step_even_if_that_recurs():
    rows = [[1, np.nan], [3, np.nan], [10, np.nan], [5, np.nan]]
    cycle = Cycle.of([0, 1, 2, 3], rows, [2, 2, 0, 2], ["b", "unused", "a"], cut=False)
    assert (cycle.steps, cycle.duration) == (("b", "a"), 3)
    np.testing.assert_array_equal(cycle.means, [4.75, np.nan])
    assert cycle.statistics[1, :, 0] == pytest.approx([3, 1, 5, np.std([1, 3, 5])])


def test_a_cycle_is_stored_exactly_and_damage_is_noticed(shot):
    shot[1][5, 0] = np.nan
    cycle = cycle_of(*shot, names=["füllen", "", "\ud800"], cut=True)
    data = cycle.to_bytes()
    for field in fields(Cycle):
        np.testing.assert_array_equal(
            getattr(Cycle.from_bytes(data), field.name), getattr(cycle, field.name), strict=True
        )
    for damaged in (b"", data[:-1], data + b"0", b"\2" + data[1:], data[:99] + b"?" + data[100:]):
        with pytest.raises(ValueError, match="a stored cycle"):
            Cycle.from_bytes(damaged)


@pytest.mark.parametrize("names", [STEPS, NO_STEPS])
@pytest.mark.parametrize("count", [25, 100])
def test_good_cycles_of_differing_lengths_raise_no_alarm(names, count):
    cycles = history(count + 200, names, vary=3)
    baseline = fit_cycles(cycles[:count], NAMES)
    baseline.check()
    assert all(name.startswith(("pressure", "position", "(")) for name in baseline.names)
    assert chart(baseline, cycles[count:]).alarm.sum() <= 1


@pytest.mark.parametrize("names", [STEPS, NO_STEPS])
@pytest.mark.parametrize("vary", [0, 2])
@pytest.mark.parametrize("loss", ["scattered", "stretch", "values", "first", "last"])
def test_lost_samples_alone_raise_no_alarm(names, vary, loss):
    baseline = fit_cycles(history(names=names, vary=vary), NAMES)
    rng = np.random.default_rng(1)
    cycles = []
    for _ in range(60):
        seconds, rows, steps = samples(rng, vary=vary)
        places = np.arange(len(rows))
        start = rng.integers(1, 80)
        ends = rng.random() < 0.3 if vary else rng.integers(1, 4)
        keep = {
            "scattered": rng.random(len(rows)) > 0.1,
            "stretch": (places < start) | (places > start + 10),
            "values": places >= 0,
            "first": places >= ends,
            "last": places < len(rows) - ends,
        }[loss]
        if loss == "values":
            rows[rng.random(rows.shape) < 0.1] = np.nan
        cycles.append(cycle_of(seconds, rows, steps, keep, names))
    points = chart(baseline, cycles)
    assert np.isfinite(points.score).all()
    assert not points.alarm.any(), points.events[0]


def test_a_fault_is_seen_in_a_cycle_that_lost_samples(baseline, shot):
    shot[1][20:60, 0] -= 4
    keep = np.random.default_rng(2).random(100) > 0.1
    assert departures(baseline, cycle_of(*shot, keep))[0].variable == "pressure"


def test_a_dip_is_placed_and_measured_and_drawn_outside_the_band(baseline, shot):
    shot[1][24:39, 0] -= 4
    cycle = cycle_of(*shot)
    first = departures(baseline, cycle)[0]
    assert (first.variable, first.step) == ("pressure", "hold")
    assert (first.size, first.begin, first.end) == pytest.approx((-4, 1.2, 1.9), rel=0.12)
    curve = baseline.cycles.curve(cycle, "pressure")
    below = np.array(curve.seconds)[np.less(curve.values, curve.low)]
    assert (below.min(), below.max()) == pytest.approx((1.2, 1.9), abs=0.1)
    assert [len(set(curve.steps)), len(curve.values)] == [3, 48]


def test_a_step_that_is_low_throughout_is_a_level(baseline, shot):
    shot[1][20:60, 0] -= 4
    first = departures(baseline, cycle_of(*shot))[0]
    assert (first.variable, first.step) == ("pressure", "hold")
    assert (first.size, first.begin, first.end) == pytest.approx((-4, 1, 3), rel=0.12)


def test_a_change_of_shape_alone_is_seen(shot):
    baseline = fit_cycles(history(names=NO_STEPS), NAMES)
    shot[1][60:, 0] = shot[1][60:, 0][::-1]  # the same values, in another order
    [only] = departures(baseline, cycle_of(*shot, names=NO_STEPS))
    assert (only.variable, only.step, only.what) == ("pressure", "", "shape")


def test_a_missing_step_is_named(baseline):
    seconds, rows, steps = samples(np.random.default_rng(1), (20, 0, 40))
    first = departures(baseline, cycle_of(seconds, rows, steps))[0]
    assert (first.what, first.step, first.size) == ("missing", "hold", pytest.approx(-2))


def test_a_step_whose_samples_were_all_lost_is_not_missing(baseline, shot):
    assert not chart(baseline, [cycle_of(*shot, keep=shot[2] != 1)]).alarm[0]


def test_an_unknown_step_is_named(baseline, shot):
    shot[2][90:] = 3
    first = departures(baseline, cycle_of(*shot, names=[*STEPS, "purge"]))[0]
    assert (first.what, first.step, first.begin) == ("unknown_step", "purge", pytest.approx(4.5))


def test_a_step_that_only_some_cycles_have_is_no_fault():
    rng = np.random.default_rng(0)
    cycles = [cycle_of(*samples(rng, (20, 40 * (n % 3 > 0), 40))) for n in range(150)]
    assert not chart(fit_cycles(cycles[:90], NAMES), cycles[90:]).alarm.any()


@pytest.mark.parametrize("length", [1, 2, 50])
def test_a_short_cycle_is_a_fault_unless_it_was_cut(baseline, shot, length):
    broken = cycle_of(*shot, slice(length))
    assert departures(baseline, broken)
    assert len(baseline.cycles.curve(broken, "position").seconds) > 0
    assert np.isnan(baseline.cycles.row(cycle_of(*shot, slice(length), cut=True))).all()


def test_cut_cycles_of_the_usual_length_are_learned_from_and_judged(shot):
    cycles = [cycle_of(*shot, slice(30), cut=True), *history(24, vary=2, cut=True)]
    baseline = fit_cycles(cycles, NAMES, after_gap=np.ones(25))
    assert baseline.samples == 24
    shot[1][30:40, 1] += 3
    assert departures(baseline, cycle_of(*shot, cut=True))[0].variable == "position"


def test_cycles_of_one_sample_are_charted():
    rows = np.random.default_rng(0).normal(size=(60, 1, 2))
    rows[-1, 0, 1] = 20
    cycles = [Cycle.of([0], row, [0], NO_STEPS, cut=False) for row in rows]
    assert np.flatnonzero(chart(fit_cycles(cycles[:50], NAMES), cycles[50:]).alarm).tolist() == [9]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e308])
def test_a_variable_without_sound_values_spoils_no_other(baseline, shot, value):
    shot[1][:, 1] = value
    cycle = cycle_of(*shot)
    points = chart(baseline, [cycle])
    assert points.alarm[0] == (value == 1e308)
    assert all(s.name.startswith("position") for e in points.events for s in e.suspects)
    assert len(baseline.cycles.curve(cycle, "position").values) == 48


def test_a_given_variable_is_its_mean_and_is_not_watched():
    baseline = fit_cycles(history(), NAMES, given=["position"])
    assert [name for name in baseline.names if "position" in name] == ["position"]
    assert baseline.given == ("position",)


def test_a_target_moves_the_whole_curve(shot):
    cycles = history()
    mean = np.mean([cycle.means for cycle in cycles], axis=0) + np.array([10, 0])
    baseline = fit_cycles(cycles, NAMES, mean, np.diag([0.04, 0.0025]))
    assert departures(baseline, cycle_of(*shot))[0].size == pytest.approx(-10, abs=1)
    shot[1][:, 0] += 10
    assert not chart(baseline, [cycle_of(*shot)]).alarm[0]


def test_another_method_can_chart_the_summaries(shot):
    baseline = fit_cycles(history(200, NO_STEPS), NAMES, method="adaptive")
    shot[1][:, 0] += 10
    raised = chart(baseline, [cycle_of(*shot, names=NO_STEPS)] * 5).events[0]
    assert raised.suspects[0].name.startswith("pressure")


def test_too_few_cycles_are_refused():
    with pytest.raises(InputError, match="12 whole cycles are too few"):
        fit_cycles(history(12), NAMES)

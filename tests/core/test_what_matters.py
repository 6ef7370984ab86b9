"""Bands that are ignored, targets for some variables, and variables that are not watched."""

import pickle
from functools import cache

import numpy as np
import pytest

from driftline.core import InputError, Monitor, fit

NAMES = ["temp", "pressure", "flow"]
METHODS = ["calibrated", "adaptive", "individuals"]


def process(rows, seed=1):
    """Each variable has a standard deviation of 1, and the first two move together."""
    covariance = [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]
    return np.random.default_rng(seed).multivariate_normal([60, 5, 20], covariance, rows)


@cache
def baseline(method):
    return fit(process(2000, 0), NAMES, method=method, arl=1e6)


def monitor(method, **bands):
    one = Monitor(baseline(method), follows_history=True)
    one.ignore(bands)
    return one


def told(one, rows):
    return [event for event in one.update(rows).events if event.kind != "cleared"]


@pytest.mark.parametrize("method", [*METHODS, "paper"])
@pytest.mark.parametrize("band", [1.5, 25])
@pytest.mark.parametrize("banded", [["temp"], NAMES])
def test_shifts_within_a_band_are_never_told(method, band, banded):
    rows = process(3000)
    rows[:1000, 0] += band * np.repeat([0, 0.1, 0.9, -0.9, 0], 200)
    rows[1000:2000, 0] += np.linspace(0, 0.98 * band, 1000)
    rows[2000:, 0] += 0.98 * band
    assert told(monitor(method), rows)
    by_chance = told(monitor(method), process(3000))  # which only `paper` has
    assert len(told(monitor(method, **dict.fromkeys(banded, band)), rows)) <= len(by_chance)
    assert method == "paper" or not by_chance


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("column", "shift"), [(0, 21), (1, 4), (2, -4)])
def test_an_ignored_shift_hides_no_later_fault(method, column, shift):
    rows = process(700)
    rows[100:, 0] += 10
    rows[600:, column] += shift
    first = told(monitor(method, temp=25), rows)[0]
    [suspect] = first.suspects
    assert 600 <= first.index <= 608
    assert suspect.name == NAMES[column]
    assert suspect.value == pytest.approx(rows[600:, column].mean(), abs=3)
    assert suspect.target == pytest.approx([60, 5, 20][column], abs=0.6)


@pytest.mark.parametrize("method", METHODS)
def test_a_creep_is_told_once_it_has_left_the_band(method):
    rows = process(3000)
    rows[:, 0] += np.arange(3000) / 100
    first = told(monitor(method, temp=25), rows)[0]
    assert 2500 <= first.index < 2800
    assert first.suspects[0].name == "temp"


@pytest.mark.parametrize("method", METHODS)
def test_the_band_lies_about_an_accepted_level(method):
    rows = process(1200)
    rows[:, 0] += np.repeat([0, 50, 50, 70, 30, 90], 200)
    one = monitor(method, temp=25)
    one.update(rows[:400])
    assert one.accept().suspects[0].value == pytest.approx(110, abs=1)
    points = one.update(rows[400:])
    assert points.expected[0, 0] == pytest.approx(110, abs=1)
    assert points.events[0].index == 1000


@pytest.mark.parametrize("method", METHODS)
def test_batching_and_a_restore_change_nothing(method):
    rows = process(900)
    rows[:, 0] += np.repeat([0, 3, 6.5, 30, 4, 0], 150)
    rows[np.random.default_rng(0).random(rows.shape) < 0.03] = np.nan
    whole = monitor(method, temp=5, pressure=2).update(rows)
    one = monitor(method, temp=5, pressure=2)
    parts = []
    for part in np.array_split(rows, 47):
        parts.append(one.update(part))
        restored = monitor(method, temp=5, pressure=2)
        restored.restore(one.state())
        restored.restore_ignored_offsets(one.ignored_offsets())
        one = pickle.loads(pickle.dumps(restored))
    np.testing.assert_array_equal(np.concatenate([p.score for p in parts]), whole.score)
    assert [event for part in parts for event in part.events] == whole.events != []


@pytest.mark.parametrize("method", [*METHODS, "paper"])
def test_one_target_leaves_the_other_means_to_the_history(method):
    learned = fit(process(600), NAMES, method=method, arl=1000, targets={"temp": 63})
    assert learned.mean[0] == 63
    assert learned.mean[1:] == pytest.approx([5, 20], abs=0.2)
    assert [f.variables for f in learned.findings if f.kind == "off_target_mean"] == [("temp",)]


@pytest.mark.parametrize("method", METHODS)
def test_nothing_moves_normal_off_a_target(method):
    soon = {"accept_after": 150} if method == "adaptive" else {}
    learned = fit(process(600, 0), NAMES, method=method, targets={"temp": 60}, **soon)
    rows = process(1200)
    rows[:, 0] += np.repeat([0.2, 2, 2], 400)
    rows[800:, 2] += 8
    one = Monitor(learned)
    before = one.update(rows[:1000])
    assert before.alarm[450:].mean() > 0.9
    one.accept()
    after = one.update(rows[1000:])
    assert set(before.expected[:, 0]) | set(after.expected[:, 0]) == {60}
    assert after.expected[-1, 2] == pytest.approx(28, abs=1)
    assert one.alarm


@pytest.mark.parametrize("method", METHODS)
def test_a_history_that_is_off_target_within_the_band_raises_no_alarm(method):
    rows = process(900)
    one = Monitor(fit(rows[:600], NAMES, method=method, targets={"temp": 70}), True)
    one.ignore({"temp": 20})
    assert not told(one, rows[600:])


def test_a_target_holds_at_the_target_of_a_given_variable():
    history = process(600)
    learned = fit(
        history, NAMES, method="adaptive", given="pressure", targets={"temp": 61, "pressure": 6}
    )
    assert Monitor(learned).update([[61, 6, 20]]).expected[0, 0] == pytest.approx(61, abs=0.1)


@pytest.mark.parametrize("method", [*METHODS, "paper"])
def test_an_unwatched_variable_changes_nothing(method):
    rows = process(900)
    rows[800:, 0] += 9
    rows[:, 1] = np.resize([np.nan, 1e300, np.nan, 7], 900)
    keys = {"method": method, "arl": 1000, "difference": "auto"}
    with_it = fit(rows[:500], NAMES, unwatched=["pressure"], **keys)
    without = fit(rows[:500, ::2], NAMES[::2], **keys)
    points = Monitor(with_it, True).update(rows[500:])
    same = Monitor(without, True).update(rows[500:, ::2])
    np.testing.assert_allclose(points.score, same.score, rtol=1e-6)
    assert points.events[-1].suspects[0].name == "temp"
    assert with_it.findings == without.findings


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"targets": {"tmp": 1}}, "targets names tmp"),
        ({"targets": {"temp": 1}, "mean": [1, 2, 3]}, "Give one of them"),
        ({"targets": {"temp": np.nan}}, "finite"),
        ({"unwatched": NAMES}, "nothing to watch"),
    ],
)
def test_what_cannot_work_is_refused(keys, error):
    with pytest.raises(InputError, match=error):
        fit(process(100), NAMES, **keys)


def test_a_band_works_beside_given_and_unwatched_variables():
    rows = process(1200)
    rows[:, 2] = np.nan
    rows[700:, 0] += np.repeat([4, 15], [400, 100])
    one = Monitor(fit(rows[:600], NAMES, method="adaptive", given="pressure", unwatched="flow"))
    one.ignore({"temp": 5})
    first = told(one, rows[600:])[0]
    assert (first.index, first.suspects[0].name) == (500, "temp")

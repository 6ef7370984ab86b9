"""A monitor can be copied, stored and shared, and no state that it is given can harm its caller."""

import copy
import gc
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pytest

from driftline.connector.files.baselines import from_plain
from driftline.core import Fleet, InputError, Monitor, update_together

# Written by the release that introduced each version. Never edit or regenerate these. Each state is
# of an open alarm, and but for `paper` of a chart that has accepted a new normal before.
FROZEN = Path(__file__).parent / "frozen"
METHODS = ["paper", "calibrated", "adaptive"]


class Saved:
    def __init__(self, method, version):
        case = json.loads((FROZEN / f"monitor-state-v{version}.json").read_text())[method]
        self.baseline = from_plain(case["baseline"])
        self.state, self.rows, self.scores = (
            np.array(case[k]) for k in ("state", "rows", "scores")
        )

    def monitor(self, **keys):
        monitor = Monitor(self.baseline, **keys)
        monitor.restore(self.state)
        return monitor

    def scores_of(self, monitor):
        before = monitor.update(self.rows[:20]).score
        if self.baseline.traits.can_accept:
            monitor.accept()
        return np.r_[before, monitor.update(self.rows[20:]).score]


@pytest.fixture(params=METHODS)
def saved(request):
    return Saved(request.param, 3)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("method", METHODS)
def test_a_stored_state_gives_the_scores_that_it_gave(method, version):
    saved = Saved(method, version)
    np.testing.assert_allclose(saved.scores_of(saved.monitor()), saved.scores, rtol=0, atol=1e-9)


def through_joblib(mmap_mode):
    def copied(monitor):
        joblib.dump(monitor, "monitor.joblib")
        return joblib.load("monitor.joblib", mmap_mode)

    return copied


COPIERS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda monitor: pickle.loads(pickle.dumps(monitor)),
    "joblib": through_joblib(None),
    "memory-mapped": through_joblib("r"),
}


@pytest.mark.parametrize("how", COPIERS)
def test_a_copy_goes_on_alike_and_apart(saved, how, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = saved.monitor()
    before = original.state()
    twin = COPIERS[how](original)
    scores = saved.scores_of(twin)
    np.testing.assert_array_equal(original.state(), before)
    np.testing.assert_array_equal(scores, saved.scores_of(original))
    np.testing.assert_array_equal(twin.state(), original.state())


def test_threads_take_turns(saved):
    shared, alone = saved.monitor(), saved.monitor()
    with ThreadPoolExecutor(4) as pool:
        starts = [points.start for points in pool.map(shared.update, [saved.rows] * 12)]
    assert sorted(starts) == [alone.update(saved.rows).start for _ in range(12)]
    np.testing.assert_array_equal(shared.state(), alone.state())


def test_the_state_of_another_baseline_is_refused(saved):
    other = Monitor(replace(saved.baseline, mean=saved.baseline.mean + 1))
    before = other.state()
    with pytest.raises(InputError, match="another baseline"):
        other.restore(saved.state)
    np.testing.assert_array_equal(other.state(), before)


@pytest.mark.parametrize("value", [-7, 1e9, np.nan])
def test_a_damaged_state_is_refused_or_still_charts(saved, value):
    monitor, refused = saved.monitor(), 0
    counts = np.flatnonzero((saved.state > 0) & (saved.state == saved.state.round()))
    for place in {*counts, *range(0, len(saved.state), 7)}:
        damaged = saved.state.copy()
        damaged[place] = value
        before = monitor.state()
        try:
            monitor.restore(damaged)
        except InputError:
            refused += 1
            np.testing.assert_array_equal(monitor.state(), before)
        else:
            assert np.isfinite(monitor.update(saved.rows[:4]).score[-1]), place
    assert refused > 3


@pytest.mark.parametrize("state", [[], [1.0, 2.0], np.zeros((3, 3)), "text", None])
def test_what_is_no_state_is_refused(saved, state):
    with pytest.raises(InputError):
        saved.monitor().restore(state)


def test_a_fleet_grows_and_reuses_places_without_mixing_its_streams(saved):
    fleet = Fleet()
    monitors = [saved.monitor(fleet=fleet) for _ in range(5)]
    monitors[1].update(saved.rows)
    del monitors[1]
    gc.collect()
    monitors += [saved.monitor(fleet=fleet) for _ in range(5)]
    rows = np.vstack([saved.rows[n : n + 3] for n in range(9)])
    joint = update_together(monitors, rows, np.zeros(27, bool), np.arange(0, 28, 3))
    for n in range(9):
        np.testing.assert_array_equal(
            joint.of(n).table(), saved.monitor().update(saved.rows[n : n + 3]).table()
        )


def test_monitors_of_two_fleets_are_not_charted_together(saved):
    with pytest.raises(ValueError, match="one fleet"):
        update_together(
            [saved.monitor(), saved.monitor()], saved.rows[:2], np.zeros(2, bool), np.arange(3)
        )

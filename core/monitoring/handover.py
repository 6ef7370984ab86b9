"""Handing a running chart over to a monitor with another baseline, as after a change of settings.

If only the limits differ, the whole state is copied. Otherwise the new tracker takes the old one's
normal, and its charts are brought up to date by charting the last rows again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline
from ..compiling.stacks import Fleet
from ..stats.gaps import gap_flags
from .running import RunningChart
from .saved_state import SavedState
from .together import chart_together
from .tracker import NOTHING, Tracker

_MEASURES = ("mean", "covariance", "level_covariance", "forecast_covariance")
_NEVER = 2**31 - 1  # rows


def taken_over(old: RunningChart, baseline: Baseline, keep_normal: bool) -> SavedState:
    """The old chart's state, as one of the new baseline."""
    saved = old.saved()
    new = RunningChart(baseline, False, Fleet())
    if old.baseline.names != baseline.names:  # other summaries of the same cycles
        saved = new.saved()._replace(seen=saved.seen)
    if keep_normal and has_same_state(old.tracker, new.tracker):
        fields = copied_values(old.tracker, new.tracker)
        recent = last_rows(saved.recent, new.window)
        return saved._replace(fields=fields, recent=recent)
    alike = charts_the_same(old.baseline, baseline)
    if alike and keep_normal:
        pass_normal(old.tracker, new.tracker)
    samples = saved.recent[:, : len(baseline.names)]
    rows = np.ascontiguousarray(rows_to_repeat(samples, old.lookback.alarm_age, new.window))
    new.may_accept = False
    with alarm_held(new.tracker, old.tracker.alarm):
        chart_together([new], rows, gap_flags(None, len(rows)), np.array([0, len(rows)]))
    own = new.saved()._replace(seen=saved.seen, worsening=NOTHING)
    if not alike:
        return own
    return own._replace(
        repeats=saved.repeats if len(saved.repeats) == len(own.repeats) else own.repeats,
        given=saved.given if len(saved.given) == len(own.given) else own.given,
        alarm_rows=saved.alarm_rows,
    )


def charts_the_same(old: Baseline, new: Baseline) -> bool:
    """Whether their charts get the same rows, so that a normal of one can be the other's."""
    return (old.watched, old.given, old.differenced) == (new.watched, new.given, new.differenced)


def has_same_state(old: Tracker[Any], new: Tracker[Any]) -> bool:
    """Whether each saved value of one means the same to the other."""
    return (
        old.baseline.method == new.baseline.method
        and old.baseline.track_covariance == new.baseline.track_covariance
        and charts_the_same(old.baseline, new.baseline)
        and all(_is_same(old.baseline, new.baseline, name) for name in _MEASURES)
    )


def copied_values(old: Tracker[Any], new: Tracker[Any]) -> Floats:
    """The new tracker's saved values, with the old one's wherever it has them too."""
    owners = ((old if name in old.saved_fields else new, name) for name in new.saved_fields)
    return np.concatenate([owner.slot.fields((name,))[0] for owner, name in owners], dtype=float)


def pass_normal(old: Tracker[Any], new: Tracker[Any]) -> None:
    """Give a new tracker what the old one has accepted or followed.

    Where the baselines' own means differ, a person has set a new target, and that holds.
    """
    normal = old.normal_state()
    kept = old.baseline.mean == new.baseline.mean
    if not kept.any() or np.array_equal(normal.mean, old.baseline.mean):
        return
    same_method = old.baseline.method == new.baseline.method
    if same_method and kept.all() and len(accepted := old.saved_acceptance()):
        new.resume(new.saved_values(), accepted)
        return
    if same_method and not _is_same(old.baseline, new.baseline, "covariance"):
        normal = normal._replace(covariance=NOTHING, steps=NOTHING)
    new.take_normal(normal._replace(mean=np.where(kept, normal.mean, new.baseline.mean)))


def rows_to_repeat(recent: Floats, alarm_age: int, window: int) -> Floats:
    """The last rows. In an old alarm they come several times, so that slow charts catch up."""
    count = max(len(recent), min(alarm_age, 3 * window))
    return last_rows(np.tile(recent, (count // len(recent) + 1, 1)), count)


def last_rows(rows: Floats, count: int) -> Floats:
    """Exactly so many, with missing values before them if there are too few."""
    return np.concatenate([np.full((count, rows.shape[1]), np.nan), rows])[-count:]


@contextmanager
def alarm_held(tracker: Tracker[Any], raised: bool) -> Iterator[None]:
    """Within this, no score raises or clears the tracker's alarm."""
    rule = tracker.slot.state.alarm
    usual = rule.min_duration, rule.clear_after
    rule.raised = raised
    rule.min_duration = rule.clear_after = _NEVER
    yield
    rule = tracker.slot.state.alarm
    rule.min_duration, rule.clear_after = usual


def _is_same(old: Baseline, new: Baseline, field: str) -> bool:
    return np.array_equal(getattr(old, field), getattr(new, field))

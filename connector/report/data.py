"""The numbers that the report's scripts draw."""

import base64
from datetime import datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from driftline.core import Baseline, Floats, autocorrelations

from .mode_recording import FEWEST_BUCKETS, ModeRecording
from .recording import Recording
from .series import LIMITS, normal_moves, variable_of

_LAGS = 30
_MOST_NUMBERS = 500_000  # for each of low and high, which makes about 5 MB of page
_MOST_MARKS = 2000  # of one kind in one mode
_MOST_CURVE_POINTS = 40_000  # in all, which makes about 3 MB
_QUARTER_HOUR = 900  # seconds; a zone's offset changes only at a multiple of this

Mark = tuple[int, str]  # a row, and what happened there


def page_data(recording: Recording, share: float) -> dict[str, Any]:
    """It first thins the recording to this share of what a page can hold."""
    modes = list(recording.modes.values())
    for mode in modes:
        buckets = int(share * _MOST_NUMBERS) // (len(modes) * len(_columns(mode)))
        mode.envelope.thin(max(buckets, FEWEST_BUCKETS))
    unit = 1e6 if recording.timed else 1  # the scripts count in milliseconds, or else in rows
    return {
        "timed": recording.timed,
        "modes": [
            _series(mode, unit) | _evidence(mode) | _happenings(recording, mode) for mode in modes
        ],
        "stops": [
            (stop.began / unit, None if stop.ended is None else stop.ended / unit)
            for stop in recording.stops
        ],
        "unwatched": [
            (spell.time / unit, None if spell.end_time is None else spell.end_time / unit)
            for spell in recording.unwatched.listed
        ],
        "offsets": _zone_offsets(recording) if recording.timed else [],
        "curves": _curves(recording, int(share * _MOST_CURVE_POINTS)),
    }


def _zone_offsets(recording: Recording) -> list[tuple[int, float]]:
    """Each time from which the page's zone has another offset from UTC, and that offset, in ms.

    The scripts need them so that the axes agree with the tables, whatever the browser's zone is.
    """
    times = np.concatenate([mode.envelope.times for mode in recording.modes.values()])
    changes: list[tuple[int, float]] = []
    for quarter in np.unique(times // (_QUARTER_HOUR * 10**9)).tolist():
        seconds = quarter * _QUARTER_HOUR
        offset = datetime.fromtimestamp(seconds, recording.zone).utcoffset() or timedelta()
        milliseconds = offset / timedelta(milliseconds=1)
        if not changes or changes[-1][1] != milliseconds:
            changes.append((seconds * 1000, milliseconds))
    return changes


def _happenings(recording: Recording, mode: ModeRecording) -> dict[str, Any]:
    unscored = [
        (max(spell.row, mode.history_rows), spell.end_row)
        for spell in recording.unwatched.listed
        if (spell.event.mode, spell.event.reason) == (mode.name, "unscored")
    ]
    return {"marks": _marks(recording, mode), "unscored": unscored, "suspects": mode.suspects()}


def _columns(mode: ModeRecording) -> list[str]:
    """The names of the series that are drawn."""
    baseline = mode.baseline
    places = {
        None,
        *(
            baseline.names.index(name)
            for name in (*mode.drawn, *baseline.given, *baseline.unwatched)
        ),
    }
    fixed = () if baseline.traits.follows or mode.relearned else LIMITS
    return [name for name in mode.origins if variable_of(name) in places and name not in fixed]


def _series(mode: ModeRecording, unit: float) -> dict[str, Any]:
    envelope = mode.envelope
    b = mode.baseline
    columns = _columns(mode)
    places = [list(mode.origins).index(name) for name in columns]
    origins = np.array([mode.origins[name] for name in columns])
    return {
        "name": mode.name,
        "rows": envelope.rows,
        "stride": envelope.stride,
        "history": mode.history_rows,
        "times": _packed(envelope.times / unit, "<f8"),
        "low": _packed((envelope.low[:, places] - origins).T, "<f4"),
        "high": _packed((envelope.high[:, places] - origins).T, "<f4"),
        "origins": origins.tolist(),
        "columns": columns,
        "limits": {"LCL": b.lcl, "centre": b.center, "UCL": b.ucl},
        "levels": {name: lines for name, lines in _levels(b).items() if name in columns},
        "specs": _spec_limits(mode, columns),
        "tolerances": {name: own for name, own in _tolerances(b).items() if name in columns},
    }


def _spec_limits(mode: ModeRecording, columns: list[str]) -> dict[str, list[tuple[float, str]]]:
    """For a variable's series, the limits of its spec, each with its label."""
    series = {f"value {j}": name for j, name in enumerate(mode.baseline.names)}
    return {
        column: limits
        for column, name in series.items()
        if column in columns and (limits := mode.capabilities.limits(name, mode.origins[column]))
    }


def _evidence(mode: ModeRecording) -> dict[str, Any]:
    b = mode.baseline
    lbfs = mode.lbfs[np.isfinite(mode.lbfs)]
    evidence: dict[str, Any] = {
        "discounts": sorted(b.discount_scores.items()),
        "discount": b.discount,
    }
    if len(lbfs) > _LAGS and b.traits.joint:
        bounds = np.quantile(lbfs, [0.001, 0.999])
        counts, edges = np.histogram(lbfs.clip(*bounds), 40)
        evidence["histogram"] = list(
            zip(((edges[1:] + edges[:-1]) / 2).tolist(), counts.tolist(), strict=True)
        )
        evidence["lags"] = list(
            enumerate(autocorrelations(lbfs[:, None])[1 : _LAGS + 1, 0].tolist(), 1)
        )
    return evidence


def _marks(recording: Recording, mode: ModeRecording) -> list[Mark]:
    marks = [
        (episode.row, kind)
        for kind, episodes in (("accepted", recording.accepted), ("drifted", recording.drifts))
        for episode in episodes.listed
        if episode.event.mode == mode.name
    ]
    marks += [
        (alarm.row, "out_of_spec")
        for alarm in recording.alarms.listed
        if (alarm.event.mode, alarm.event.reason) == (mode.name, "out_of_spec")
    ]
    envelope = mode.envelope
    others = [other.envelope.times for other in recording.modes.values() if other is not mode]
    elsewhere = np.sort(np.concatenate([np.zeros(0, np.int64), *others]))
    # Two moments have no row of another mode between them if as many such rows precede each.
    preceding = np.searchsorted(elsewhere, envelope.times)
    returns = np.flatnonzero(np.diff(preceding)) + 1
    stops = np.array([stop.began for stop in recording.stops], np.int64)
    after = np.searchsorted(envelope.times, stops)
    is_own = (after > 0) & (preceding[after - 1] == np.searchsorted(elsewhere, stops))
    for kind, buckets in (("mode", returns), ("stopped", np.unique(after[is_own]))):
        rows = np.minimum(buckets[:_MOST_MARKS] * envelope.stride, envelope.rows)
        marks += [(row, kind) for row in rows.tolist()]
    return marks


def _curves(recording: Recording, most_points: int) -> dict[int, dict[str, Any]]:
    """Those of the first alarms, by each alarm's place in the list."""
    curves = {}
    points = 0
    for place, alarm in enumerate(recording.alarms.listed):
        event = alarm.event
        points += sum(len(curve.seconds) for curve in event.curves or ())
        if event.curves and points <= most_points:
            plain = msgspec.json.decode(msgspec.json.encode(event.curves))  # NaN becomes null
            curves[place] = {"cycle": event.cycle, "mode": event.mode, "curves": plain}
    return curves


def _levels(b: Baseline) -> dict[str, list[tuple[float, str, bool]]]:
    """The horizontal lines for a variable's series: the value, its name, and whether dashed."""
    levels = {}
    for name, mean, std in zip(b.watched, b.mean.tolist(), b.std.tolist(), strict=True):
        j = b.names.index(name)
        if b.given:
            levels[f"departure {j}"] = [(0.0, "normal", False), *_three_sigma(0.0, std)]
        elif not normal_moves(b) and name not in b.differenced:
            levels[f"value {j}"] = [(mean, "target", False), *_three_sigma(mean, std)]
    if seen := b.conditions:
        for name, low, high in zip(b.given, seen.low.tolist(), seen.high.tolist(), strict=True):
            levels[f"value {b.names.index(name)}"] = [
                (high, "highest", True),
                (low, "lowest", True),
            ]
    return levels


def _tolerances(b: Baseline) -> dict[str, list[float]]:
    """For a variable's series, how far each of one part's limits is from its moving normal."""
    if (limits := b.part_limits) is None:
        return {}
    each = zip(b.watched, limits.tolerance.tolist(), limits.upper_only, strict=True)
    return {
        f"value {b.names.index(name)}": [tolerance] if upper_only else [tolerance, -tolerance]
        for name, tolerance, upper_only in each
    }


def _three_sigma(center: float, std: float) -> list[tuple[float, str, bool]]:
    return [(center + 3 * std, "+3σ", True), (center - 3 * std, "−3σ", True)]


def _packed(values: Floats, kind: str) -> str:
    return base64.b64encode(values.astype(kind, order="C").tobytes()).decode()

"""Which variables are behind an alarm, how they changed, and since when.

Each explanation is that one variable's level, or its spread, changed at one of the last rows.
They are ranked by their likelihood ratio under a first-order autoregression. For independent rows
and a level, that is the reconstruction-based contribution (V⁻¹d)_j² / (V⁻¹)_jj, which finds the
variable that broke from the others even where it is within its own range. The best one is then
set aside, and the rest are searched for another.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .baseline import Baseline

_MOST = 5
_FEWEST_CALM_ROWS = 6  # a few small errors in a row are chance


@dataclass(frozen=True)
class Suspect:
    name: str
    share: float  # its part of the evidence against all the suspects
    change: str  # `level`, `spread`, or `trend` for the level of a differenced variable
    value: float  # its mean since the change; for a differenced variable, its mean step
    target: float
    shift: float  # how far its level has moved, allowing for the other variables
    scatter: float  # the standard deviation of its unforeseen part since the change
    usual_scatter: float
    duration: int  # rows since the change, with the one that raised the alarm
    older: bool  # whether the change may be older than that


class _Explanation(NamedTuple):
    evidence: float  # twice the log likelihood ratio
    variable: int
    change: str
    start: int
    shift: float
    scatter: float
    usual_scatter: float


def window_length(baseline: Baseline) -> int:
    """How many rows the search looks back: twice the charts' memory."""
    return min(max(round(2 / baseline.smoothing), 20), 200)


def find_suspects(baseline: Baseline, recent: Floats, calmer: bool) -> tuple[Suspect, ...]:
    """The suspects for the last of the `recent` rows. `calmer`: the spread is known to be down."""
    b = baseline
    scale = np.sqrt(b.history_covariance.diagonal())
    values = _charted_values(b, recent)
    live = np.flatnonzero(np.isfinite(values[-3:]).any(axis=0)).tolist()
    with np.errstate(over="ignore"):
        deviations = _filled(np.clip((values - b.mean) / scale, -1e6, 1e6))
    same, lagged = (c / scale / scale[:, None] for c in (b.history_covariance, b.lag_covariance))
    changes = ["spread"] if calmer else ["level"] if b.charts == ("level",) else ["level", "spread"]

    found: list[_Explanation] = []
    convincing = 2 * math.log(deviations.size) + 10
    while live and len(found) < _MOST:
        pair = same[np.ix_(live, live)], lagged[np.ix_(live, live)]
        # Variables that move together break no relation, so each is also judged on its own.
        alone = np.diag(pair[0].diagonal()), np.diag(pair[1].diagonal())
        best = max(
            *_explanations(deviations[:, live], *alone, changes),
            *_explanations(deviations[:, live], *pair, changes),
        )
        if found and best.evidence < convincing:
            break
        found.append(best._replace(variable=live.pop(best.variable)))

    total = sum(e.evidence for e in found)
    suspects = []
    for e in sorted(found, reverse=True):
        j = e.variable
        since = values[min(e.start, len(values) - 3) if np.isnan(values[-1, j]) else e.start :, j]
        since = since[np.isfinite(since)]
        trend = e.change == "level" and b.names[j] in b.differenced
        suspects.append(
            Suspect(
                name=b.names[j],
                share=e.evidence / total if total else 1.0,
                change="trend" if trend else e.change,
                value=float((since / len(since)).sum()),
                target=float(b.mean[j]),
                shift=float(e.shift * scale[j]),
                scatter=float(e.scatter * scale[j]),
                usual_scatter=float(e.usual_scatter * scale[j]),
                duration=len(values) - e.start,
                older=e.start == 0 and len(values) >= len(recent) - 1,
            )
        )
    return tuple(suspects)


def _charted_values(baseline: Baseline, recent: Floats) -> Floats:
    """The rows as the charts saw them, from the first that has a value."""
    rows = np.where(np.isfinite(recent), np.clip(recent, -8e307, 8e307), np.nan)
    steps = np.diff(rows, axis=0, prepend=np.nan)
    values = np.where([name in baseline.differenced for name in baseline.names], steps, rows)
    return values[np.isfinite(values).any(axis=1).argmax() :]


def _filled(deviations: Floats) -> Floats:
    """Each missing value replaced by the last one before it, or by the target."""
    rows = np.arange(len(deviations))[:, None]
    source = np.maximum.accumulate(np.where(np.isnan(deviations), 0, rows), axis=0)
    return np.nan_to_num(np.take_along_axis(deviations, source, axis=0))


def _explanations(
    deviations: Floats, same: Floats, lagged: Floats, changes: list[str]
) -> list[_Explanation]:
    """The best variable and start for each kind of change."""
    n, p = deviations.shape
    # d[t] = Φ d[t-1] + η[t], and η has covariance Q. The first row has none before it.
    identity, phi = np.eye(p), np.linalg.solve(same, lagged).T
    precision, first = np.linalg.solve([same - phi @ lagged, same], identity)
    pull = np.vstack(
        [deviations[:1] @ first, (deviations[1:] - deviations[:-1] @ phi.T) @ precision]
    )
    weight = np.vstack([first.diagonal(), np.tile(precision.diagonal(), (n - 1, 1))])
    rows = np.arange(n, 0, -1)[:, None]

    def onwards(terms: Floats) -> Floats:
        return terms[::-1].cumsum(axis=0)[::-1]

    # A step b in variable j adds b e_j to η at its first row, and b (I - Φ) e_j to each later one.
    lasting = identity - phi
    later = np.vstack([onwards(pull[1:] @ lasting), np.zeros(p)])
    information = weight + (rows - 1) * (lasting.T @ precision @ lasting).diagonal()
    shift = (pull + later) / information
    ratio = np.maximum(onwards(pull**2 / weight) / rows, 1e-6)
    spread = rows * (ratio - 1 - np.log(ratio)) * ((ratio > 1) | (rows >= _FEWEST_CALM_ROWS))
    if changes == ["spread"]:
        spread *= ratio < 1

    explanations = []
    for change in changes:
        evidence = spread if change == "spread" else shift**2 * information
        t, j = divmod(int(evidence.argmax()), p)
        usual = 1 / math.sqrt(precision[j, j])
        scatter = math.sqrt(ratio[t, j]) * usual
        explanations.append(
            _Explanation(float(evidence[t, j]), j, change, t, shift[t, j], scatter, usual)
        )
    return explanations

"""A control limit from the tail of a statistic's own history. `method: adaptive` uses it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from ..settings import Settings
from .calibrate import count_alarms


@dataclass(frozen=True)
class Tuning:
    """The constants that real plants decide. The `tuning` benchmark chooses them, leaving sets out.

    `Adaptation` says what most of them do.
    """

    memory: float = 1.0  # as a share of the history, unless it is set
    covariance_memory: float = 2.0  # the same; rare modes must not be forgotten
    accept_after: int = 2500  # samples, unless it is set
    ridge: float = 0.03
    youth: float = 1.0
    knee: float = 2.5
    clip: float = 1.5
    quick_smoothing: float = 0.7
    clear: float = 0.9
    clear_after: int = 3
    cap: float = 2.4  # of a limit, in 90% points of its chart's scores, at the usual ARL
    spikes: float = 0.3  # the share that the cap rises by, for a tail of lone rows
    tolerance: float = 100.0  # times the alarms asked for, that the cap may cause in the history
    own_limit_rows: float = 8000.0  # a history this long gives each variable half its own limit


TUNING = Tuning()

# These are set so that simulated heavy-tailed processes still get their ARL.
_TAIL = 0.02  # the share of the scores that the tail is fitted to
_SHARERS = 4  # charts that share the false alarms
_DOUBT = 4  # a tail that was seen in only this many excursions gets twice the margin
_USUAL_ARL = 1e4
_CAP_GROWTH = 0.12  # the cap goes with this power of the ARL
_LEAST_MARGIN = 0.05


def limit_from_tail(
    trace: Floats, least_bulk: float, widening: float, settings: Settings, tuning: Tuning
) -> tuple[float, float]:
    """The centre and the upper limit of a statistic that ran through a history as `trace`.

    The tail is taken as exponential. A real history also holds a few upsets, which would stretch
    that tail and hide the faults that are like them. So the limit is capped at a multiple of the
    *bulk*: the trace's 90% point, or `least_bulk` if that is more. But if high values recur all
    through the history they count as normal, and the limit is raised above them. The distance to
    the limit is then multiplied by `widening`.
    """
    center, bulk = np.quantile(trace, [0.5, 0.9]).tolist()
    tail, run_length = _exponential_limit(trace, center, settings)
    ceiling = tuning.cap * max(bulk, least_bulk) * (settings.arl / _USUAL_ARL) ** _CAP_GROWTH
    # A tail of lone rows is the noise's own, whereas an upset lasts.
    ceiling *= 1 + tuning.spikes / run_length**2
    cap = max(ceiling - center, _LEAST_MARGIN)
    margin = tail
    if cap < tail:
        margins = np.geomspace(cap, tail, 30)
        alarms = count_alarms((trace - center).astype(np.float32), margins, settings.min_duration)
        tolerable = alarms <= 3 + tuning.tolerance * len(trace) / settings.arl
        margin = float(margins[tolerable.argmax()]) if tolerable.any() else tail
    return center, center + widening * max(margin, _LEAST_MARGIN)


def _exponential_limit(trace: Floats, center: float, settings: Settings) -> tuple[float, float]:
    """How far above the centre the tail gives the ARL, and the mean length of a run in the tail."""
    duration = min(settings.min_duration, len(trace))
    held = ndimage.minimum_filter1d(trace, duration) if duration > 1 else trace
    threshold = float(np.quantile(held, 1 - _TAIL))
    mean_excess = float(np.maximum(held - threshold, 0).mean()) / _TAIL
    # Neighbouring rows pass a limit together, in one alarm. Fewer do so the higher it is.
    above = held > threshold
    excursions = max(int(np.sum(above[1:] > above[:-1])), 1)
    run_length = max(int(above.sum()), 1) / excursions
    chances = _TAIL * _SHARERS * settings.arl / math.sqrt(run_length)
    margin = threshold + mean_excess * math.log(max(chances, 1)) - center
    return margin * (1 + _DOUBT / excursions), run_length

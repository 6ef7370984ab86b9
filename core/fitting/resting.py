"""Variances for a variable that mostly rests at one value, as rare counts or an open valve do.

Such a variable has a tiny variance, so each of its ordinary *excursions* from that value would be
many standard deviations out. Here the excursions are taken as a Poisson process, with sizes from a
gamma distribution. The variable is given the variance of a Gaussian one that goes as far out, as
seldom as `arl` asks.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..settings import Settings
from .history import History
from .screening import runs

_RESTING_SHARE = 0.6  # of the history's rows, that have the one value
_BRIEF = 20  # rows, the most that excursions last on average; longer ones are a mode of running
_FEWEST = 3  # excursions that show a habit; one is enough for a count
_LARGEST_COUNT = 2  # that one or two excursions may reach, and still be taken for a count
_UPSET = 10.0  # times the median excursion; a larger one counts as this
_MOST_ALIKE = 50.0  # the largest shape of the gamma distribution, for sizes that are all the same
_MEMORY = 8.0  # time constants of an EWMA, after which it has forgotten a sample


class LeastVariances(NamedTuple):
    """For each watched variable. They are zero for one that does not rest."""

    sample: Floats  # of one sample
    smoothed: Floats  # of the slow EWMA

    @classmethod
    def of(cls, history: History, settings: Settings) -> "LeastVariances":
        least = cls(*np.zeros((2, len(settings.watched))))
        values = np.where(settings.stepwise, history.rows, history.readings)
        explained = history.rows.var(axis=0) < values.var(axis=0) / 2  # by the given variables
        for j in np.flatnonzero(~(explained | history.degeneracy.tied)):
            resting = np.median(values[:, j])
            distances = np.abs(values[:, j] - resting)
            # A coarse sensor also repeats one value, but it leaves it in both directions.
            at_an_end = resting in (values[:, j].min(), values[:, j].max())
            if at_an_end and _rests(distances):
                least.sample[j] = _variance(distances, 1.0, settings.arl)
                least.smoothed[j] = _variance(distances, settings.smoothing, settings.arl)
        return least


def raised_to(covariance: Floats, least: Floats) -> Floats:
    """The covariance with no variance below its least."""
    return np.asarray(covariance + np.diag(np.maximum(least - covariance.diagonal(), 0)))


def _rests(distances: Floats) -> bool:
    if not _RESTING_SHARE <= np.mean(distances == 0) < 1:
        return False
    excursions = len(runs(distances > 0))
    if np.count_nonzero(distances) > _BRIEF * excursions:
        return False
    is_count = _is_whole(distances) and distances.max() <= _LARGEST_COUNT
    return is_count or excursions >= _FEWEST


def _is_whole(distances: Floats) -> bool:
    return bool((distances == distances.round()).all())


def _peak(excursion: Floats, smoothing: float) -> float:
    """The highest that an EWMA gets in one excursion, from zero."""
    ewmas = accumulate(excursion.tolist(), lambda z, y: z + smoothing * (y - z), initial=0.0)
    return float(max(ewmas))


def _variance(distances: Floats, smoothing: float, arl: float) -> float:
    """For the EWMA of a variable that was so far from its resting value in each row."""
    excursions = (distances[first : last + 1] for first, last in runs(distances > 0))
    peaks = np.array([_peak(excursion, smoothing) for excursion in excursions])
    peaks = np.minimum(peaks, _UPSET * np.median(peaks))
    mean = float(peaks.mean())
    # A few excursions say little of their rate, so it is taken on the high side.
    rate = (len(peaks) + 1 + math.sqrt(len(peaks))) / len(distances)
    # Sizes that are not counts have a tail at least as long as an exponential one.
    most_alike = _MOST_ALIKE if _is_whole(distances) else 1.0
    shape = 1 / max(float(peaks.var()) / mean**2, 1 / most_alike)

    # Chernoff's bound: the EWMA passes (K(θ) + L) / θ with a chance below exp(-L), for any θ.
    # K is its cumulant generating function. For a Gaussian EWMA, the least of these is σ √(2 L).
    log_arl = math.log(arl)
    weights = (1 - smoothing) ** np.arange(min(math.ceil(_MEMORY / smoothing), len(distances)))
    thetas = np.geomspace(1e-3, 0.999, 200) * shape / mean
    exponents = np.outer(thetas, weights) * mean
    cumulants = rate * ((1 - exponents / shape) ** -shape - 1 - exponents).sum(axis=1)
    furthest = float(((cumulants + log_arl) / thetas).min())
    return furthest**2 / (2 * log_arl)

"""Ordinary plant variables that would make a covariance singular: constant, on/off or tied.

A small variance, the floor, is added to each variable. A constant that moves, or a sum that stops
adding up, is then many standard deviations out.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..baseline import Finding
from ..errors import listed
from ..stats.covariance import COLLINEAR, constant, correlation
from ..stats.gaps import NO_GAPS
from ..stats.series import step_covariance

_NOISE = 1e-2  # the floor's standard deviation, as a share of the variable's
_JITTER = 1e-6  # the same for a constant, as a share of its size; single precision is within it
_EXPLAINED = 1e-4  # what is left of a variable that the given ones explain in full


class Degeneracy:
    """Which of a history's variables are constant, on/off or tied, and the floor that they need.

    It is made from the `rows` as they are charted, and the `readings` that those came from.

    Attributes:
        tied: Whether each variable is part of an exact relation, as a copy or a sum is.
        sigma: Each variable's standard deviation, or a small stand-in if it has none.
        floor: What to add to each variance.
    """

    def __init__(self, rows: Floats, readings: Floats, after_gap: Flags = NO_GAPS) -> None:
        rows = np.asfortranarray(rows)  # numpy is quickest along a column
        readings = np.asfortranarray(readings)
        deviation = rows.std(axis=0)
        spread = readings.std(axis=0)
        self._constant = constant(readings)
        self._explained = ~self._constant & (deviation <= _EXPLAINED * spread)
        moving = ~(self._constant | self._explained)
        at_an_end = (readings == readings.min(axis=0)) | (readings == readings.max(axis=0))
        self._on_off = at_an_end.all(axis=0) & moving
        self.tied = np.zeros_like(moving)
        if moving.any():
            self.tied[moving] = tied(np.atleast_2d(np.cov(rows[:, moving].T)))
        # A recipe's set point moves only in a pause, which would leave S singular.
        self._held = False
        if after_gap.any() and moving.any():
            steps = step_covariance(rows[:, moving] / deviation[moving], after_gap)
            self._held = bool(np.linalg.eigvalsh(steps)[0] <= COLLINEAR)
        size = np.abs(readings).max(axis=0)
        still = np.where(self._explained, _NOISE * spread, _JITTER * (size + (size == 0)))
        self.sigma: Floats = np.where(moving, deviation, still)
        self.floor: Floats = np.where(moving, _NOISE * deviation, still) ** 2

    @property
    def needs_floor(self) -> bool:
        """Whether a covariance of these rows would be singular, or nearly so, without the floor."""
        return bool(
            (self._constant | self._explained | self._on_off | self.tied).any() or self._held
        )

    def findings(self, names: tuple[str, ...]) -> Iterator[Finding]:
        for kind, flags, text in (
            (
                "constant",
                self._constant,
                "Constant throughout the history: {}. Any move is an alarm.",
            ),
            (
                "on_off",
                self._on_off,
                "On or off throughout the history: {}. If that is a mode of running and no result "
                "of it, name it under `given`.",
            ),
            (
                "collinear",
                self.tied | self._explained,
                "Tied exactly to other variables, as a copy or a sum is: {}. A break of that tie "
                "is an alarm.",
            ),
        ):
            if which := tuple(names[j] for j in np.flatnonzero(flags)):
                yield Finding(kind, which, text.format(listed(which, 20)))


def tied(covariance: Floats) -> NDArray[np.bool_]:
    """The variables that are part of some combination without variance."""
    values, vectors = np.linalg.eigh(correlation(covariance))
    return np.asarray((vectors[:, values <= COLLINEAR] ** 2).sum(axis=1) > 1e-8)


def made_definite(covariance: Floats, floor: Floats) -> Floats:
    """A semi-definite V with a floor, or a definite one as it is."""
    variances = covariance.diagonal()
    if (variances > 0).all() and not tied(covariance).any():
        return covariance
    added = np.where(variances > 0, _NOISE**2 * variances, floor)
    return np.asarray(covariance + np.diag(added))

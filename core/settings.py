"""The settings of a chart: what its owner chooses, as opposed to what Phase I estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, listed
from .methods import CHARTS as CHARTS
from .methods import METHODS, Method


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        *others, last = sorted(METHODS)
        raise InputError(f"method must be {', '.join(others)} or {last}, not {name!r}.")
    return METHODS[name]


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """`fit` describes each field."""

    names: tuple[str, ...]
    method: str
    charts: tuple[str, ...]
    differenced: tuple[str, ...]  # the variables charted as y[t] - y[t-1]
    discount: float  # δ
    smoothing: float  # λ
    arl: float
    min_duration: int
    track_level: bool
    track_covariance: bool
    given: tuple[str, ...] = ()  # the variables that explain the others, and are not watched
    unwatched: tuple[str, ...] = ()  # those that have a column in the rows, and no other part

    @property
    def traits(self) -> Method:
        """What its method can do."""
        return method_named(self.method)

    @cached_property
    def watched(self) -> tuple[str, ...]:
        """The variables that are charted: all but the given and the unwatched ones."""
        return tuple(name for name in self.names if name not in (*self.given, *self.unwatched))

    @cached_property
    def watched_columns(self) -> list[int]:
        """Their places in `names`."""
        return [self.names.index(name) for name in self.watched]

    @cached_property
    def given_columns(self) -> list[int]:
        return [self.names.index(name) for name in self.given]

    @cached_property
    def stepwise(self) -> NDArray[np.bool_]:
        """Whether each watched variable is differenced."""
        return np.array([name in self.differenced for name in self.watched])

    def check(self) -> None:
        """Raise `InputError` for a setting that cannot work."""
        if len(set(self.names)) < len(self.names):
            raise InputError(f"names must all differ, but are {listed(self.names)}.")
        method_named(self.method)
        if not self.charts or not set(self.charts) <= set(CHARTS):
            raise InputError(f"charts must be some of {listed(CHARTS)}, not {self.charts!r}.")
        if unknown := [n for n in self.unwatched if n not in self.names or n in self.given]:
            raise InputError(f"unwatched names {listed(unknown)}, which is given, or no variable.")
        self._check_given()
        if unknown := [name for name in self.differenced if name not in self.watched]:
            raise InputError(
                f"difference names {listed(unknown)}, but the watched variables are "
                f"{listed(self.watched)}."
            )
        for name in ("discount", "smoothing"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(
                    f"{name} must be above 0 and at most 1, not {getattr(self, name)}."
                )
        if not 1 < self.arl < 1e12:
            raise InputError(f"arl must be above 1 and below 1e12, not {self.arl}.")
        if not self.min_duration >= 1:
            raise InputError(f"min_duration must be at least 1 sample, not {self.min_duration}.")

    def _check_given(self) -> None:
        if unknown := [name for name in self.given if name not in self.names]:
            raise InputError(
                f"given names {listed(unknown)}, but the variables are {listed(self.names)}."
            )
        if self.given and not self.traits.takes_given:
            raise InputError(
                f"method {self.method} has no given variables. Use calibrated or adaptive."
            )
        if not self.watched:
            how = "given or unwatched" if self.unwatched else "given"
            raise InputError(f"every variable is {how}, so there is nothing to watch.")

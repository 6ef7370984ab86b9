"""A history, made ready for Phase I: the rows as they are charted, and what was left out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..conditions.model import Conditions
from ..conditions.regression import fit_conditions
from ..errors import InputError, listed
from ..settings import Settings
from ..stats.gaps import NO_GAPS, among, warmed_up
from .degenerate import Degeneracy
from .screening import outlying, wandering

_ABSURD = 1e75  # past this, the powers of a value that Phase I takes would overflow


@dataclass(frozen=True)
class History:
    """The usable rows of a history. Arrays have a column for each watched variable, but `given`."""

    rows: Floats  # as charted: less the effect of the given variables, and differenced
    readings: Floats  # the same rows as they came
    given: Floats
    conditions: Conditions | None
    last_row: Floats  # less that effect, but not differenced
    keeps_last_row: bool  # whether that is the last of the whole history
    after_gap: Flags  # for `rows`
    outlying: NDArray[np.bool_]  # for each row of the whole history

    @classmethod
    def prepare(
        cls,
        raw: Floats,
        settings: Settings,
        exclude_outliers: bool,
        screen: bool = True,
        after_gap: Flags = NO_GAPS,
    ) -> "History":
        """Take the given variables' effect out, difference, and leave out the unusable rows.

        Without `screen`, no outliers are looked for.
        """
        samples = _within_reach(raw, settings.names, exclude_outliers)
        given = samples[:, settings.given_columns]
        readings = samples[:, settings.watched_columns]
        usable = np.asarray(~np.isnan(samples).any(axis=1))
        conditions, levels = _explained(given, readings, usable)
        rows = _differenced(levels, settings, after_gap)
        complete = ~np.isnan(rows).any(axis=1)
        require_rows(rows[complete], settings.watched)
        flags = np.zeros(len(rows), np.bool_)
        if screen:
            flags[complete] = outlying(rows[complete], among(after_gap, np.flatnonzero(complete)))
        if exclude_outliers and conditions and flags.any():
            require_rows(rows[complete & ~flags], settings.watched)
            conditions, levels = _explained(given, readings, usable & ~flags)
            rows = _differenced(levels, settings, after_gap)
        (kept,) = np.nonzero(~np.isnan(rows).any(axis=1) & ~(flags & exclude_outliers))
        require_rows(rows[kept], settings.watched)
        last_row = levels[kept[-1]].copy()
        gaps = among(after_gap, kept)
        if len(kept[warmed_up(gaps)]) < _rows_needed(settings.watched):
            gaps = NO_GAPS  # the stretches are too short to learn a forecast within them
        return cls(
            rows=rows[kept],
            readings=readings[kept],
            given=given[kept],
            conditions=conditions,
            last_row=last_row,
            keeps_last_row=bool(kept[-1] == len(raw) - 1),
            after_gap=gaps,
            outlying=flags,
        )

    @cached_property
    def degeneracy(self) -> Degeneracy:
        return Degeneracy(self.rows, self.readings, self.after_gap)

    def watched_targets(
        self, settings: Settings, mean: Floats | None, covariance: Floats | None
    ) -> tuple[Floats | None, Floats | None]:
        """Targets for all the variables, as targets for the rows that are charted.

        μ holds at the given variables' own entries, and is carried to the history's mean
        conditions by the linear effect. V loses what the given variables explain.
        """
        given = settings.given_columns
        watched = settings.watched_columns
        mu = None if mean is None else mean[watched]
        v = None if covariance is None else covariance[np.ix_(watched, watched)]
        if (c := self.conditions) and mean is not None:
            centred = self.readings - self.readings.mean(axis=0)
            slopes = np.linalg.lstsq((self.given - c.mean) / c.scale, centred, rcond=1e-6)[0]
            mu = mean[watched] + (c.mean - mean[given]) / c.scale @ slopes
        if c and covariance is not None:
            shared = covariance[np.ix_(watched, given)] / c.scale
            own = covariance[np.ix_(given, given)] / c.scale / c.scale[:, None]
            explained = shared @ np.linalg.pinv(own, 1e-10, hermitian=True) @ shared.T
            v = covariance[np.ix_(watched, watched)] - (explained + explained.T) / 2
        return None if mu is None else np.where(settings.stepwise, 0, mu), v


def wanderers(raw: Floats, names: tuple[str, ...], watched: tuple[str, ...]) -> tuple[str, ...]:
    """The watched variables whose level the history cannot pin down."""
    complete = raw[np.isfinite(raw).all(axis=1)].clip(-_ABSURD, _ABSURD)
    own = np.isin(names, watched)
    _, levels = _explained(complete[:, ~own], complete[:, own], np.ones(len(complete), np.bool_))
    return tuple(watched[j] for j in np.flatnonzero(wandering(levels)))


def require_rows(rows: Floats, names: tuple[str, ...]) -> None:
    present = np.isfinite(rows, order="F")  # numpy is quickest along a column
    needed = _rows_needed(names)
    if (count := int(present.all(axis=1).sum())) >= needed:
        return
    absent = (~present).sum(axis=0)
    cause = ""
    if absent.any():
        worst = listed(names[j] for j in np.flatnonzero(absent >= absent.max() / 2))
        cause = f" The other rows lack a value, mostly of {worst}: check that source."
    raise InputError(
        f"{count} usable rows are too few for {len(names)} variables: give at least {needed}, "
        f"and better {max(20 * len(names), 200)}.{cause}"
    )


def _rows_needed(names: tuple[str, ...]) -> int:
    """For a covariance of full rank, with a few to spare."""
    return len(names) + 10


def _within_reach(raw: Floats, names: tuple[str, ...], exclude_outliers: bool) -> Floats:
    samples = np.asfortranarray(np.where(np.isfinite(raw), raw, np.nan))
    if (absurd := abs(samples) > _ABSURD).any() and not exclude_outliers:
        wild = (names[j] for j in np.flatnonzero(absurd.any(axis=0)))
        raise InputError(
            f"{listed(wild)}: row {absurd.any(axis=1).argmax() + 1} of the history "
            "has an absurd value. Remove it, or set `exclude_outliers: true`."
        )
    return samples.clip(-_ABSURD, _ABSURD)


def _explained(
    given: Floats, readings: Floats, usable: np.ndarray
) -> tuple[Conditions | None, Floats]:
    """The conditions, if there are given variables, and the readings less their effect."""
    if not given.shape[1]:
        return None, readings
    effects = np.full(readings.shape, np.nan)
    conditions, effects[usable] = fit_conditions(given[usable], readings[usable])
    return conditions, readings - effects


def _differenced(levels: Floats, settings: Settings, after_gap: Flags) -> Floats:
    steps = np.diff(levels, axis=0, prepend=np.nan)
    steps[np.flatnonzero(after_gap)] = np.nan
    return np.where(settings.stepwise, steps, levels)

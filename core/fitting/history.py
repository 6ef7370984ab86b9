"""A history, made ready for Phase I: the rows as they are charted, and what was left out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from ..conditions.model import Conditions
from ..conditions.regression import fit_conditions
from ..errors import InputError, listed
from ..methods import FEWEST_PARTS, Method
from ..settings import Settings
from ..stats.gaps import NO_GAPS, among, warmed_up
from .degenerate import Degeneracy
from .screening import filled, outlying, outlying_alone, wandering

_ABSURD = 1e75  # past this, the powers of a value that Phase I takes would overflow
_FEWEST_VALUES = 5  # of a variable that is judged alone


@dataclass(frozen=True)
class History:
    """The usable rows of a history. Arrays have a column for each watched variable, but `given`.

    They have missing values only for a method that is not `joint`.
    """

    rows: Floats  # as charted: less the effect of the given variables, and differenced
    readings: Floats  # the same rows as they came
    given: Floats
    conditions: Conditions | None
    last_row: Floats  # less that effect, but not differenced
    keeps_last_row: bool  # whether that is the last of the whole history
    after_gap: Flags  # for `rows`
    outlying: NDArray[np.bool_]  # for each row of the whole history
    places: NDArray[np.intp]  # of `rows` in the whole history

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
        method = settings.traits
        usable = usable_rows(readings, method) & ~np.isnan(given).any(axis=1)
        conditions, levels = _explained(given, settings.given, readings, usable, after_gap)
        rows = _differenced(levels, settings, after_gap)
        complete = usable_rows(rows, method)
        require_rows(rows[complete], settings.watched, method)
        flags = np.zeros(len(rows), np.bool_)
        if screen and method.joint:
            flags[complete] = outlying(rows[complete], among(after_gap, np.flatnonzero(complete)))
        elif screen:
            flags[complete] = outlying_alone(rows[complete])
        if exclude_outliers and conditions and flags.any():
            require_rows(rows[complete & ~flags], settings.watched, method)
            usable &= ~flags
            conditions, levels = _explained(given, settings.given, readings, usable, after_gap)
            rows = _differenced(levels, settings, after_gap)
        (kept,) = np.nonzero(usable_rows(rows, method) & ~(flags & exclude_outliers))
        require_rows(rows[kept], settings.watched, method)
        last_row = levels[kept[-1]].copy()
        gaps = among(after_gap, kept)
        if len(kept[warmed_up(gaps)]) < method.rows_needed(len(settings.watched)):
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
            places=kept,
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
            readings = filled(self.readings)
            centred = readings - readings.mean(axis=0)
            slopes = np.linalg.lstsq((self.given - c.mean) / c.scale, centred, rcond=1e-6)[0]
            mu = mean[watched] + (c.mean - mean[given]) / c.scale @ slopes
        if c and covariance is not None:
            shared = covariance[np.ix_(watched, given)] / c.scale
            own = covariance[np.ix_(given, given)] / c.scale / c.scale[:, None]
            explained = shared @ np.linalg.pinv(own, 1e-10, hermitian=True) @ shared.T
            v = covariance[np.ix_(watched, watched)] - (explained + explained.T) / 2
        return None if mu is None else np.where(settings.stepwise, 0, mu), v


def wanderers(
    raw: Floats, names: tuple[str, ...], watched: tuple[str, ...], method: Method
) -> tuple[str, ...]:
    """The watched variables whose level the history cannot pin down."""
    complete = filled(raw[usable_rows(raw, method)]).clip(-_ABSURD, _ABSURD)
    own = np.isin(names, watched)
    given = tuple(name for name in names if name not in watched)
    usable = np.ones(len(complete), np.bool_)
    _, levels = _explained(complete[:, ~own], given, complete[:, own], usable, NO_GAPS)
    levels = levels[np.isfinite(levels).all(axis=1)]  # a dead time leaves the first rows out
    return tuple(watched[j] for j in np.flatnonzero(wandering(levels)))


def usable_rows(rows: Floats, method: Method) -> Flags:
    """Those that the method can learn from: with every value, or else with any."""
    present = np.isfinite(rows, order="F")  # numpy is quickest along a column
    return np.asarray(present.all(axis=1) if method.joint else present.any(axis=1))


def require_rows(
    rows: Floats, names: tuple[str, ...], method: Method, flaw: str = "lack a value"
) -> None:
    """Raise `InputError` if there are too few values to learn from. `flaw` is what NaN means."""
    needed = method.rows_needed(len(names))
    absent = (~np.isfinite(rows, order="F")).sum(axis=0)
    if (count := int(usable_rows(rows, method).sum())) < needed:
        better = max(20 * len(names) * method.joint, 200)
        text = (
            f"{count} usable rows are too few for {len(names)} variables: give at least {needed}, "
            f"and better {better}."
        )
        if count < len(rows):
            worst = listed(names[j] for j in np.flatnonzero(absent >= absent.max() / 2))
            text += f" The other rows {flaw}, mostly of {worst}: check that source."
        if method.joint and count >= FEWEST_PARTS:
            text += (
                f" Method {method.name} estimates a covariance, which takes more rows than "
                "variables. `method: individuals` does not."
            )
        raise InputError(text)
    if scarce := [names[j] for j in np.flatnonzero(len(rows) - absent < _FEWEST_VALUES)]:
        raise InputError(
            f"{listed(scarce)}: fewer than {_FEWEST_VALUES} rows have a value. Check that source, "
            "or remove it from the variables."
        )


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
    given: Floats, names: tuple[str, ...], readings: Floats, usable: Flags, after_gap: Flags
) -> tuple[Conditions | None, Floats]:
    """The conditions, if there are given variables, and the readings less their effect."""
    if not given.shape[1]:
        return None, readings
    complete = readings.copy()
    complete[usable] = filled(readings[usable])
    conditions, effects = fit_conditions(given, complete, names, usable, after_gap)
    return conditions, readings - effects


def _differenced(levels: Floats, settings: Settings, after_gap: Flags) -> Floats:
    steps = np.diff(levels, axis=0, prepend=np.nan)
    steps[np.flatnonzero(after_gap)] = np.nan
    return np.where(settings.stepwise, steps, levels)

"""Simulated given variables for a baseline, which stay where its history had them."""

from collections.abc import Iterator

import numpy as np

from driftline.core import Baseline, Conditions, Floats

_ROWS_A_LEG = 50
_NEIGHBOURS = 4


def under_conditions(
    watched: Iterator[Floats], baseline: Baseline, conditions: Conditions, seed: int
) -> Iterator[Floats]:
    """Samples of all the baseline's variables, from the watched ones under mean conditions."""
    places = [baseline.names.index(name) for name in (*baseline.watched, *baseline.given)]
    for own, (given, effects) in zip(watched, _lagging(conditions, seed), strict=False):
        sample = np.empty(len(places))
        sample[places] = np.concatenate((own + effects, given))
        yield sample


def _lagging(conditions: Conditions, seed: int) -> Iterator[tuple[Floats, Floats]]:
    """The walk, row by row, with each effect as late as the baseline has it."""
    states = [lag.end.copy() for lag in conditions.lags]
    for given, effects in _walk(conditions, seed):
        no_gaps = np.zeros(len(given), np.bool_)
        for lag, state in zip(conditions.lags, states, strict=True):
            settled = effects[:, lag.column]
            lagged = conditions.lagged(lag, state, given, settled, settled, no_gaps)
            settled[:] = np.where(np.isnan(lagged), settled, lagged)
        yield from zip(given, effects, strict=True)


def _walk(conditions: Conditions, seed: int) -> Iterator[tuple[Floats, Floats]]:
    """Given values and their effects, in legs from one of the history's centres to a near one."""
    random = np.random.default_rng([seed, 1])
    centres = conditions.centres
    here = centres[np.linalg.norm(centres, axis=1).argmin()]
    while True:
        nearest = np.linalg.norm(centres - here, axis=1).argsort()[: 1 + _NEIGHBOURS]
        there = centres[random.choice(nearest)]
        given = conditions.mean + conditions.scale * np.linspace(here, there, _ROWS_A_LEG)
        effects, unseen = conditions.effects(given)
        yield given[~unseen], effects[~unseen]
        here = there

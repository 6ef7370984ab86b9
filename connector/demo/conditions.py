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
    for own, (given, effects) in zip(watched, _walk(conditions, seed), strict=False):
        sample = np.empty(len(places))
        sample[places] = np.concatenate((own + effects, given))
        yield sample


def _walk(conditions: Conditions, seed: int) -> Iterator[tuple[Floats, Floats]]:
    """Given values and their effects, moving from one of the history's centres to a near one."""
    random = np.random.default_rng([seed, 1])
    centres = conditions.centres
    here = centres[np.linalg.norm(centres, axis=1).argmin()]
    while True:
        nearest = np.linalg.norm(centres - here, axis=1).argsort()[: 1 + _NEIGHBOURS]
        there = centres[random.choice(nearest)]
        given = conditions.mean + conditions.scale * np.linspace(here, there, _ROWS_A_LEG)
        effects, unseen = conditions.effects(given)
        yield from zip(given[~unseen], effects[~unseen], strict=True)
        here = there

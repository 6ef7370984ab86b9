"""Conditions that several machines have all run under, so that they can be compared fairly."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from .model import Conditions


def common_effects(models: Sequence[Conditions], candidates: Floats) -> list[Floats | None]:
    """Each machine's mean effects over the same conditions, which are some of `candidates`.

    Those are the rows that the most machines have seen. A machine that has not seen them gets
    None, as its model says nothing of them.
    """
    if not len(candidates):
        return [None] * len(models)
    effects = [model.effects(candidates)[0] for model in models]
    seen = np.array([np.isfinite(own).all(axis=1) for own in effects])
    included = seen[:, seen.sum(axis=0).argmax()]
    common = seen[included].all(axis=0)
    return [
        own[common].mean(axis=0) if is_included else None
        for own, is_included in zip(effects, included, strict=True)
    ]

"""Findings about a history whose parts are judged alone."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..arrays import Flags, Floats
from ..baseline import Finding
from ..errors import listed
from ..fitting.marginals import Marginals

_RISK = 1e-3  # of a finding that a sound history is off its target
_ENOUGH = 50  # rows
_WANDERS = 0.8  # a lag-1 autocorrelation


def of(
    marginals: Marginals, names: tuple[str, ...], target: Floats | None, sigma: Floats
) -> Iterator[Finding]:
    def named(flags: Flags) -> tuple[str, ...]:
        return tuple(names[j] for j in np.flatnonzero(flags))

    if target is not None:
        rows = marginals.independent_rows
        chance = -special.stdtrit(rows - 1, _RISK / 2 / len(names)) * sigma / np.sqrt(rows)
        if which := named(np.abs(marginals.mean - target) > chance):
            yield Finding(
                "off_target_mean",
                which,
                f"The history is off the target mean in {listed(which)}. Correct the process or "
                "the target, or leave the mean out to have it learned.",
            )
    if (count := len(marginals.deviations)) < _ENOUGH:
        yield Finding(
            "short_for_variables",
            (),
            f"A history of {count} parts leaves their scatter uncertain, so the limits are wide. "
            f"Fit again when there are {_ENOUGH} or more, and better 200.",
        )
    if which := named(marginals.persistence > _WANDERS):
        yield Finding(
            "wanders",
            which,
            f"The level of {listed(which)} wanders from part to part, so a small lasting shift "
            "cannot be told from that. If the machine was warming up, set `settle`.",
        )
    if which := named(~marginals.moving):
        text = f"Constant throughout the history: {listed(which)}. Any move is an alarm."
        yield Finding("constant", which, text)

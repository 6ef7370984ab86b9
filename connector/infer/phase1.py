"""Fits Phase I to a file, so that the config from `init` can chart that file.

Phase I is the first stretch of samples, from which the baseline is learned. A file may be too short
for the usual length, or have too many gaps.
"""

from dataclasses import replace

import numpy as np

from driftline import core

from ..config.chart import Phase1
from ..config.stream import FEWEST_PARTS
from ..errors import UserError
from ..stream.samples import Samples
from .method import MethodChoice
from .trial import TrialSamples

USUAL_PHASE1 = Phase1().samples
USUAL_PARTS = 200  # or cycles, for `method: individuals`
_ENOUGH_PARTS = 50  # with fewer, the limits are wide; worth up to two thirds of a short file
_SPARE = 11  # samples that Phase I needs beyond one for each variable
_LEAST_COMPLETE = 0.25  # of the samples; with fewer, the chart would show little of the file
_MINOR = 0.25  # of the longest stream; a shorter one does not shorten Phase I for all
_LEAST_SOUND = 200  # samples; Phase I is not cut to fewer, even for a rare mode
_TOO_MANY = "the file has too few samples for so many variables"
_MOST_LEARNED = 0.9  # of a file, so that some is left to chart


def variables_to_drop(sample: TrialSamples, name: str) -> dict[str, str]:
    """The variables to leave out so that enough samples are complete, each with its reason."""
    if not sample.streams:
        raise UserError(f"{name}: no row could be read as a sample.")
    present = np.isfinite(_longest(sample).rows)
    names = list(sample.config.variables)
    kept = list(range(len(names)))
    reasons: dict[str, str] = {}
    while True:
        complete = int(present[:, kept].all(axis=1).sum())
        needed = _needed(sample, len(kept))
        # Once a file is too short for all, it is no use to keep so many that none of it is charted.
        crowded = _TOO_MANY in reasons.values() and len(kept) > 1 and 2 * needed > complete
        enough = complete > needed + 1 and not crowded
        if enough and (len(kept) == 1 or complete >= _LEAST_COMPLETE * len(present)):
            return reasons
        if len(kept) == 1:
            raise UserError(
                f"{name}: has {complete} samples, and a chart needs at least "
                f"{_needed(sample, 1) + 2}. Export a longer time."
            )
        emptiest = min(reversed(kept), key=lambda at: present[:, at].sum())
        kept.remove(emptiest)
        share = present[:, emptiest].mean()
        patchy = f"has a value in only {share:.0%} of the samples"
        reasons[names[emptiest]] = patchy if share < 1 else _TOO_MANY


def phase1_length(sample: TrialSamples, usual: int) -> int:
    """The samples for Phase I: the usual number, or half of a short file.

    It is longer if too few of the first samples are complete.
    """
    needed = _needed(sample, len(sample.config.variables))
    longest = _longest(sample)
    halves = []
    starts = []
    for samples in sample.streams.values():
        complete = np.flatnonzero(np.isfinite(samples.rows).all(axis=1))
        if len(complete) > needed + 1 and len(samples.times) >= _MINOR * len(longest.times):
            half = min(usual, len(samples.times) // 2)
            if not sample.config.chart.traits.joint:
                half = max(half, min(_ENOUGH_PARTS, 2 * len(samples.times) // 3))
            halves.append(half)
            starts.append(int(complete[max(needed, min(half, len(complete)) // 2) - 1]) + 1)
    return max(min(halves), *starts)


def with_short_modes(sample: TrialSamples, choice: MethodChoice) -> MethodChoice:
    """The choice, with a shorter Phase I for each mode that the usual one would leave uncharted."""
    needed = _needed(sample, len(sample.config.variables))
    if sample.config.chart.traits.joint:
        needed = fewest_sound_samples(sample)
    counts: dict[str, int] = {}
    for name, mode in sample.modes.items():
        counts[mode] = max(counts.get(mode, 0), len(sample.streams[name].times))
    shorter = {
        mode: max(count // 2, needed)
        for mode, count in counts.items()
        if needed < _MOST_LEARNED * count < choice.phase1
    }
    return replace(choice, phase1_of_modes=shorter)


def with_baseline(sample: TrialSamples, choice: MethodChoice, name: str) -> MethodChoice:
    """The choice, with Phase I doubled until a baseline can be learned from it."""
    stream = max(sample.streams, key=lambda stream: len(sample.streams[stream].times))
    most = max(int(_MOST_LEARNED * len(sample.streams[stream].times)), choice.phase1)
    while True:
        try:
            sample.baseline(stream, choice.method, choice.phase1)
        except core.InputError as error:
            if choice.phase1 == most:
                raise UserError(
                    f"{name}: its first {most:,} samples give no baseline: {error}"
                ) from None
            choice = replace(choice, phase1=min(2 * choice.phase1, most))
        else:
            return choice


def fewest_sound_samples(sample: TrialSamples) -> int:
    """The shortest Phase I that is worth choosing, where a longer one could be had."""
    least = _LEAST_SOUND if sample.config.chart.traits.joint else _ENOUGH_PARTS
    return max(least, _needed(sample, len(sample.config.variables)))


def _needed(sample: TrialSamples, variables: int) -> int:
    """The fewest complete samples from which Phase I can learn so many variables."""
    if not sample.config.chart.traits.joint:
        return FEWEST_PARTS
    return variables + _SPARE + bool(sample.config.chart.difference)


def _longest(sample: TrialSamples) -> Samples:
    return max(sample.streams.values(), key=lambda samples: len(samples.times))

"""Makes the Phase I that `init` writes a sound one where it can, and says so where it cannot.

The baselines are learned here as `replay` will learn them, except that their limits are rough. So
`init` can follow their advice before it writes the config, and any doubt that is left is in the
words that the report will use.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

from driftline import core

from .method import Comparison, MethodChoice
from .phase1 import fewest_sound_samples
from .trial import TrialSamples

# The stretches that are searched for changes, as multiples of Phase I. A change near its end shows
# only beside the samples after it, and a later, larger one can hide it.
_SEARCHED = (1.0, 1.25, 1.5)
_LEAST_SHARE = 0.25  # of Phase I; with less, it would miss too much of normal running
_KEPT = 0.8  # of the samples before a change, since a fault begins before it is evident


def with_sound_phase1(sample: TrialSamples, choice: MethodChoice, usual: int) -> MethodChoice:
    """The choice with its doubts, after trying an earlier end of Phase I and the other method.

    `usual` is the length of Phase I before the choice of method made it longer.
    """
    trial = _Trial(sample)
    shorter = _before_any_change(trial, choice)
    # Only one of the two, since together they could leave too little.
    choice = _at_usual_length(trial, choice, usual) if shorter is choice else shorter
    choice = _adaptive_if_advised(trial, choice)
    doubts = {name: found.verdict for name, found in trial.baselines(choice).items() if found.doubt}
    return replace(choice, doubts=doubts)


class _Trial:
    """Compares the baselines that different choices would give."""

    def __init__(self, sample: TrialSamples) -> None:
        self.sample = sample

    def baselines(self, choice: MethodChoice) -> dict[str, core.Baseline]:
        """By stream. One that has too few samples, or gives no baseline, is left out."""
        baselines = {}
        for name, samples in self.sample.streams.items():
            length = choice.phase1_of_modes.get(self.sample.modes.get(name, ""), choice.phase1)
            if len(samples.times) >= length:
                with suppress(core.InputError):
                    baselines[name] = self.sample.baseline(name, choice.method, length)
        return baselines

    def doubtful(self, choice: MethodChoice) -> int:
        """How many streams would have a doubtful baseline."""
        return sum(bool(baseline.doubt) for baseline in self.baselines(choice).values())

    def can_replace(self, choice: MethodChoice, other: MethodChoice) -> bool:
        """Whether `other` gives a baseline to every stream that `choice` gives one to."""
        return self.baselines(other).keys() >= self.baselines(choice).keys()


def _before_any_change(trial: _Trial, choice: MethodChoice) -> MethodChoice:
    """End Phase I before the first lasting change that has enough samples before it."""
    fewest = max(fewest_sound_samples(trial.sample), _LEAST_SHARE * choice.phase1)
    changes = _changes(trial.sample, choice.phase1)
    avoidable = [(row, name) for row, name in changes if fewest <= int(_KEPT * row) < choice.phase1]
    if not avoidable:
        return choice
    row, variable = min(avoidable)
    length = int(_KEPT * row)
    why = (
        f"Phase I ends after {length:,} samples, well before a lasting change in "
        f"{variable} at about sample {row + 1:,}. If that change is normal "
        "running, name its cause under `mode` or `given`."
    )
    of_modes = {mode: own for mode, own in choice.phase1_of_modes.items() if own < length}
    shorter = replace(choice, phase1=length, why_phase1=why, phase1_of_modes=of_modes)
    return shorter if trial.can_replace(choice, shorter) else choice


def _changes(sample: TrialSamples, phase1: int) -> Iterator[tuple[int, str]]:
    """The row and the variable of each lasting change in or soon after Phase I, in any stream."""
    config = sample.config
    if config.cycle:  # a sample's row does not hold what is charted of its cycle
        return
    unwatched = (*config.chart.given, *config.differenced)
    names = [name for name in config.variables if name not in unwatched]
    columns = [config.columns.index(name) for name in names]
    for samples, multiple in product(sample.streams.values(), _SEARCHED):
        for change in core.lasting_changes(samples.rows[: int(multiple * phase1), columns]):
            yield change.row, names[change.column]


def _at_usual_length(trial: _Trial, choice: MethodChoice, usual: int) -> MethodChoice:
    """Give up a longer Phase I if it is doubtful and the usual one is not."""
    if not _LEAST_SHARE * choice.phase1 <= usual < choice.phase1 or not trial.doubtful(choice):
        return choice
    why = f"Phase I ends after {usual:,} samples, since one of {choice.phase1:,} was doubtful."
    shorter = replace(choice, phase1=usual, why_phase1=why)
    sound = trial.can_replace(choice, shorter) and not trial.doubtful(shorter)
    return shorter if sound else choice


def _adaptive_if_advised(trial: _Trial, choice: MethodChoice) -> MethodChoice:
    """A calibrated baseline that fails its own back-test advises trying adaptive, so try it.

    The back-test of the whole sample can miss this, as a fault later on alarms both methods.
    """
    if choice.method != "calibrated" or not trial.doubtful(choice):
        return choice
    if any(row < choice.phase1 for row, _ in _changes(trial.sample, choice.phase1)):
        return choice  # adaptive would pass by following the change, and so hide the doubt
    adaptive = replace(choice, method="adaptive")
    if not trial.can_replace(choice, adaptive):
        return choice
    for name, baseline in trial.baselines(choice).items():
        test = baseline.back_test
        other = trial.baselines(adaptive)[name]
        if not (test and test.failed and other.back_test):
            continue
        comparison = Comparison(test, other.back_test)
        if comparison.favours_adaptive or not other.doubt:
            why = (
                f"In a back-test within Phase I, {comparison.figures}. The process moves by "
                "itself, so normal must follow it."
            )
            return replace(adaptive, why=why)
        why = f"In a back-test within Phase I, {comparison.figures}, which settles nothing."
        choice = replace(choice, why=why)
    return choice

"""Noticing that a stream's sampling interval has changed.

How far a sample is from its forecast depends on the time since the last one. So a logger that goes
from 1 s to 10 s would look like a noisy sensor, unless the chart is told.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from driftline.core import Fleet, Integers, Record, compiled, inner, stacked, state_at

from ..output import Output
from ..runs import Runs
from ..sections import Sections, array_bytes, integers
from ..stretch import Stretch
from .items import Item, ModeChange, PaceChange, with_marks

DIFFERENT = 1.8  # the ratio from which two intervals count as different
_ALIKE = 1.4  # and the one within which steps are of one interval
_SUSPECTED_AFTER = 3  # such steps in a row; fewer are samples that were lost
_LASTING_AFTER = 20  # which samples at irregular times all but never reach


class Pacing(Record):
    """Times are in nanoseconds. The order of the fields is a stored format."""

    last: int  # the time of the last sample
    usual: int  # the last interval that lasted, or 0
    suspected: int  # 1 if another has been reported since, and has not lasted yet
    first: int  # the first step of the present run of steps that are alike
    total: int  # their sum
    count: int
    unusual: int  # steps in a row that are not the usual one, alike or not
    unusual_total: int


class PaceState(NamedTuple):
    steps: Pacing


class PaceStage:
    """Every stream with times has it, so it can also take many streams in one call."""

    __slots__ = ("_slot",)
    condition = None

    def __init__(self, fleet: Fleet) -> None:
        self._slot = fleet.add(PaceState(Pacing.one()))

    def _start_again(self) -> None:
        """Find the interval afresh, as each mode has its own."""
        with self._slot.stack.lock:
            steps = self._slot.state.steps
            steps.usual = steps.suspected = steps.count = steps.unusual = steps.unusual_total = 0

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if isinstance(item, Stretch):
            changes = self.watch_all([self], Runs.single(item.samples))
            yield from with_marks(item, changes.get(0, []))
            return
        if isinstance(item, ModeChange):
            self._start_again()
        yield item

    @staticmethod
    def watch_all(
        stages: Sequence["PaceStage"], runs: Runs
    ) -> dict[int, list[tuple[int, PaceChange]]]:
        """By the number of the run, each change, with the row in that run that shows it."""
        slots = [stage._slot for stage in stages]
        times, offsets, _, _ = runs.samples
        with slots[0].stack.lock:
            found = _changes(*stacked(slots), times, runs.bounds)
        changes: dict[int, list[tuple[int, PaceChange]]] = {}
        for n, t, interval, lasting in found:
            change = PaceChange(interval / 1e9, lasting, int(times[t]), int(offsets[t]))
            changes.setdefault(n, []).append((t - int(runs.bounds[n]), change))
        return changes

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        index = self._slot.index
        steps = np.asarray(self._slot.stack.states.steps)[index : index + 1]
        return {"pace": array_bytes(steps.view(np.int64))}

    def restore(self, sections: Sections) -> None:
        if "pace" in sections:  # earlier releases saved none
            with self._slot.stack.lock:
                steps = self._slot.state.steps
                for name, value in zip(
                    Pacing.layout.names or (), integers(sections["pace"]), strict=True
                ):
                    steps[name] = value


@compiled
def _changes(
    paces: PaceState, indices: Integers, times: Integers, bounds: Integers
) -> list[tuple[int, int, int, bool]]:
    """For each: the run, the sample, the new interval, and whether that has lasted."""
    changes = []
    for n, index in enumerate(indices):
        steps = state_at(paces, index).steps
        for t in range(bounds[n], bounds[n + 1]):
            step = times[t] - steps.last
            steps.last = times[t]
            if step <= 0:
                continue
            if steps.usual and _within(step, steps.usual, DIFFERENT):
                steps.count = steps.unusual = steps.unusual_total = 0
                if steps.suspected:
                    changes.append((n, t, steps.usual, True))
                    steps.suspected = 0
                continue
            _extend_run(steps, step)
            if steps.count == _LASTING_AFTER:
                steps.usual = steps.total // steps.count
                changes.append((n, t, steps.usual, True))
                steps.suspected = steps.unusual = steps.unusual_total = 0
            elif steps.usual and steps.unusual == 2 * _LASTING_AFTER:  # its times are now irregular
                changes.append((n, t, steps.unusual_total // steps.unusual, True))
                steps.usual = steps.suspected = 0
            elif steps.usual and steps.count == _SUSPECTED_AFTER and not steps.suspected:
                steps.suspected = 1
                changes.append((n, t, steps.total // steps.count, False))
    return changes


@inner
def _extend_run(steps: Pacing, step: int) -> None:
    if not (0 < steps.count < _LASTING_AFTER and _within(step, steps.first, _ALIKE)):
        steps.first = step
        steps.total = 0
        steps.count = 0
    steps.total += step
    steps.count += 1
    if steps.usual:
        steps.unusual += 1
        steps.unusual_total += step


@inner
def _within(step: int, other: int, ratio: float) -> bool:
    return step < ratio * other and other < ratio * step

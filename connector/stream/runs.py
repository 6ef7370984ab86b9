"""The samples of several streams in one set of arrays, so that each step is one call for all."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from driftline.core import Integers

from .samples import Listed, Samples

Key = TypeVar("Key", bound=Hashable)
Owner = TypeVar("Owner")


class Runs(NamedTuple):
    """Run n is one stream's, from `bounds[n]` up to the next."""

    samples: Samples
    bounds: Integers

    @classmethod
    def of(cls, samples: Samples, lengths: Sequence[int] | Integers) -> "Runs":
        bounds = np.zeros(len(lengths) + 1, np.int64)
        bounds[1:] = lengths
        return cls(samples, bounds.cumsum())

    @classmethod
    def single(cls, samples: Samples) -> "Runs":
        return cls(samples, np.array([0, len(samples.times)]))

    @classmethod
    def listed(cls, runs: Sequence[Sequence[Listed]], variables: int) -> "Runs":
        return cls.of(Samples.of(list(chain(*runs)), variables), list(map(len, runs)))

    @classmethod
    def joined(cls, runs: Sequence[Samples]) -> "Runs":
        return cls.of(Samples.joined(runs), [len(run.times) for run in runs])

    @property
    def lengths(self) -> Integers:
        return self.bounds[1:] - self.bounds[:-1]

    def run(self, n: int) -> Samples:
        return self.samples.part(slice(self.bounds[n], self.bounds[n + 1]))

    def run_of(self, rows: Integers) -> list[int]:
        """The number of the run that each of these rows is in."""
        return list((self.bounds.searchsorted(rows, "right") - 1).tolist())

    def last_offsets(self) -> list[int | None]:
        """None for a run that is empty."""
        offsets = self.samples.offsets.tolist()
        bounds = self.bounds.tolist()
        return [offsets[end - 1] if end > begin else None for begin, end in pairwise(bounds)]

    def keeping(self, kept: NDArray[np.bool_]) -> "Runs":
        """The same runs, with only some of their samples."""
        kept_before = np.concatenate(([0], kept.cumsum()))
        return Runs(self.samples.part(kept), kept_before[self.bounds])

    def by_key(
        self, owners: Sequence[Owner], keys: Sequence[Key]
    ) -> Iterator[tuple[Key, Sequence[Owner], "Runs"]]:
        """The runs that have samples, with their owners, in a group for each key."""
        lengths = self.lengths
        if keys.count(keys[0]) == len(keys) and lengths.all():
            yield keys[0], owners, self
            return
        groups: defaultdict[Key, list[int]] = defaultdict(list)
        for n in np.flatnonzero(lengths).tolist():
            groups[keys[n]].append(n)
        for key, numbers in groups.items():
            chosen = np.zeros(len(keys), np.bool_)
            chosen[numbers] = True
            samples = self.samples.part(chosen.repeat(lengths))
            yield key, [owners[n] for n in numbers], Runs.of(samples, lengths[numbers])

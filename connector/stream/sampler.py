"""From one stream's readings to its samples: whole ones, or ones assembled from tags."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from ..decode.readings import Arrival
from ..errors import InvalidMessage
from .assembler import Assembled, Assembler
from .assembly_state import TagReading
from .clock import AFTER_GAP, LATE, REPEAT, Clock
from .inputs import Table, Texts, saved_inputs, saved_places, time_places
from .output import Output, Rejected
from .reorder import Reorder, Sample
from .runs import Runs
from .samples import Listed, Samples
from .sections import Sections
from .slices import Repeated, RepeatedQueue, Slice, written_out
from .spec import Spec

_LATE = InvalidMessage(
    "late", "it is older than a sample that is already charted. `reorder` waits for such samples."
)
_LONG_RUN = 10  # readings, from which a stream is worth trying apart from an odd one beside it

Arrivals = Sequence[Sequence[Arrival]]


class Sampled(NamedTuple):
    runs: Runs
    # By their place in `runs`, the samplers that a slice had no room for, with the arrivals that
    # each has not taken. Those are none if only the samples of its last message are left.
    left: dict[int, Sequence[Arrival]]


class WholeSampler:
    """Each reading is a sample."""

    __slots__ = ("_clock", "_reorder", "_spec", "texts")

    within_message = False

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._clock = Clock(spec.config.has_time, fleet=spec.settings.fleet)
        seconds = spec.config.reorder
        self._reorder = Reorder(seconds, self._clock) if seconds else None
        self.texts = Texts()

    def take(self, arrivals: Sequence[Arrival], output: Output) -> Samples:
        return self.take_all([self], [arrivals], output).runs.samples

    @staticmethod
    def take_all(
        samplers: Sequence["WholeSampler"],
        arrivals: Arrivals,
        output: Output,
        room: Slice | None = None,
    ) -> Sampled:
        """For streams that share a reader. It makes no more than it is given, so needs no room."""
        runs = WholeSampler._read(samplers, arrivals, output)
        if not any(sampler._reorder for sampler in samplers):
            return Sampled(WholeSampler._admit_all(samplers, runs, output), {})
        ordered = [s._in_order(runs.run(n), output) for n, s in enumerate(samplers)]
        return Sampled(Runs.joined(ordered), {})

    def finish(self, output: Output) -> Samples:
        """The samples that are still held, when no more will come."""
        return self._admit(self._reorder.release_all(-1) if self._reorder else [], output)

    def snapshot(self) -> Sections:
        if self._reorder is None:
            return self._clock.snapshot()
        return {
            **self._clock.snapshot(),
            **self._reorder.snapshot(),
            **self.texts.snapshot(self._reorder.held_values()),
            **saved_inputs(self._spec.config),
        }

    def newest_held(self) -> list[float] | None:
        """The row of the last sample that it has not yet passed on."""
        return self._reorder.newest_held() if self._reorder else None

    def prune_texts(self) -> None:
        """Call this once the texts of the latest samples have been looked up."""
        self.texts.prune(self._reorder.held_values() if self._reorder else ())

    def forget_offsets(self) -> None:
        """Only a `TagSampler` has anything to do."""

    def restore(self, sections: Sections) -> None:
        self._clock.restore(sections)
        if "reorder" in sections:  # if the config has dropped it, what it held is not lost
            self._reorder = self._reorder or Reorder(0, self._clock)
            self._reorder.restore(sections, saved_places(self._spec.config, sections))
            self.texts.restore(sections)

    @staticmethod
    def _read(samplers: Sequence["WholeSampler"], arrivals: Arrivals, output: Output) -> Runs:
        spec = samplers[0]._spec
        lengths = list(map(len, arrivals))
        texts: Table = {}
        samples = spec.settings.reader.all_at_once(list(chain(*arrivals)), texts)
        if samples is not None:
            runs = Runs.of(samples, lengths)
            if texts:
                WholeSampler._share_out(texts, samplers, runs)
            return runs
        pairs = zip(samplers, arrivals, strict=True)
        if len(samplers) > 1 and sum(lengths) > _LONG_RUN * len(samplers):
            return Runs.joined([s._read([s], [own], output).samples for s, own in pairs])
        listed = [sampler._one_by_one(own, output) for sampler, own in pairs]
        return Runs.listed(listed, len(spec.config.inputs))

    @staticmethod
    def _share_out(texts: Table, samplers: Sequence["WholeSampler"], runs: Runs) -> None:
        """Give each sampler the texts of its own run."""
        if len(samplers) == 1:
            samplers[0].texts.table.update(texts)
            return
        inputs = samplers[0]._spec.config.inputs
        codes = runs.samples.rows[:, [one.kind == "name" for one in inputs]]
        for sampler, (begin, end) in zip(samplers, pairwise(runs.bounds.tolist()), strict=True):
            own = texts.keys() & set(codes[begin:end].ravel().tolist())
            sampler.texts.table.update((code, texts[code]) for code in own)

    def _one_by_one(self, arrivals: Sequence[Arrival], output: Output) -> list[Listed]:
        samples = []
        readings = _readings(self._spec, arrivals, self._clock.last, self.texts, output)
        for reading in readings:
            row = [math.nan] * len(self._spec.config.inputs)
            for j, value in reading.values:
                row[j] = value
            samples.append((reading.time, reading.offset, False, row))
        return samples

    def _in_order(self, samples: Samples, output: Output) -> Samples:
        times, offsets, _, rows = (column.tolist() for column in samples)
        listed = list(zip(times, offsets, rows, strict=True))
        if self._reorder is None:
            return self._admit(listed, output)
        parts = []
        self._reorder.take(listed, lambda ready: parts.append(self._admit(ready, output)))
        if not self._spec.config.reorder and not self._reorder.holding:
            self._reorder = None
        return Samples.joined(parts)

    def _admit(self, samples: list[Sample], output: Output) -> Samples:
        listed = [(time, offset, False, row) for time, offset, row in samples]
        run = Runs.single(Samples.of(listed, len(self._spec.config.inputs)))
        return self._admit_all([self], run, output).samples

    @staticmethod
    def _admit_all(samplers: Sequence["WholeSampler"], runs: Runs, output: Output) -> Runs:
        times, offsets, _, rows = runs.samples
        samplers[0]._spec.settings.reader.blank_out(rows)
        verdicts, worst = Clock.admit_all([sampler._clock for sampler in samplers], runs)
        runs = Runs(Samples(times, offsets, verdicts == AFTER_GAP, rows), runs.bounds)
        if worst <= AFTER_GAP:
            return runs
        output.counts["repeated"] += int((verdicts == REPEAT).sum())
        late = np.flatnonzero(verdicts == LATE)
        for n, offset in zip(runs.run_of(late), offsets[late].tolist(), strict=True):
            output.rejected.append(Rejected(offset, samplers[n]._spec.name, _LATE))
        return runs.keeping(verdicts <= AFTER_GAP)


class TagSampler:
    """Readings hold some of the variables each, and samples are made at an interval."""

    __slots__ = ("_assembler", "_made", "_spec", "_time_places", "texts")

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._assembler = Assembler(spec.config, spec.settings.fleet)
        self._made = RepeatedQueue(self._assembler.interval)
        self._time_places = time_places(spec.config)
        self.texts = Texts()

    @property
    def within_message(self) -> bool:
        """Whether a slice has ended among the samples of the last message that it took."""
        return self._made.samples > 0

    def take(self, arrivals: Sequence[Arrival], output: Output) -> Samples:
        return self.take_all([self], [arrivals], output).runs.samples

    @staticmethod
    def take_all(
        samplers: Sequence["TagSampler"],
        arrivals: Arrivals,
        output: Output,
        room: Slice | None = None,
    ) -> Sampled:
        """For streams that share a reader. With no `room` given, it takes all the arrivals."""
        inputs = len(samplers[0]._spec.config.inputs)
        made = []
        left = {}
        for n, (sampler, own) in enumerate(zip(samplers, arrivals, strict=True)):
            rest = sampler._assemble(own, output, room.room(inputs) if room else math.inf)
            count = sampler._made.samples
            made.append(sampler._made.take(room.grant(count, inputs) if room else count))
            if rest or sampler.within_message:
                left[n] = rest
        return Sampled(samplers[0]._runs(made), left)

    def _assemble(
        self, arrivals: Sequence[Arrival], output: Output, enough: float
    ) -> Sequence[Arrival]:
        """Take whole messages until `enough` samples wait. Returns the arrivals after those."""
        made = self._made
        if made.samples >= enough:
            return arrivals
        result = Assembled(made)
        taken = 0

        def while_there_is_room() -> Iterator[Arrival]:
            nonlocal taken
            for arrival in arrivals:
                if made.samples >= enough and arrival[0] != arrivals[taken - 1][0]:
                    return
                taken += 1
                yield arrival

        latest = self._assembler.latest
        readings = _readings(self._spec, while_there_is_room(), latest, self.texts, output)
        if self._time_places:
            readings = map(self._with_times, readings)
        self._assembler.add_all(readings, result)
        self._report(result, output)
        return arrivals[taken:]

    def _with_times(self, reading: TagReading) -> TagReading:
        """Add the reading's time as a value, for the inputs whose times are kept."""
        places = self._time_places
        seconds = reading.time / 1e9
        reading.values += [(places[j], seconds) for j, _ in reading.values if j in places]
        return reading

    def _report(self, result: Assembled, output: Output) -> None:
        if result.repeated:
            output.counts["repeated"] += result.repeated
        output.rejected += [Rejected(at, self._spec.name, error) for at, error in result.rejected]

    def _runs(self, made: Sequence[list[Repeated]]) -> Runs:
        runs = written_out(made, self._assembler.interval, len(self._spec.config.inputs))
        rows = runs.samples.rows
        self._spec.settings.reader.blank_out(rows)
        rows[np.isinf(rows)] = np.nan
        return runs

    def finish(self, output: Output) -> Samples:
        """A table of tags is complete. Other files may end before an open tick's readings do."""
        made = RepeatedQueue(self._assembler.interval)
        result = Assembled(made)
        if self._spec.config.file.layout:
            self._assembler.finish(result)
        self._report(result, output)
        return self._runs([made.take(made.samples)]).samples

    def snapshot(self) -> Sections:
        return {
            **self._assembler.snapshot(),
            **self._made.snapshot(),
            **self.texts.snapshot(self._held_values()),
            **saved_inputs(self._spec.config),
        }

    def newest_held(self) -> list[float] | None:
        """The row of the last sample that it has not yet passed on."""
        return self._assembler.newest_held()

    def prune_texts(self) -> None:
        """Call this once the texts of the latest samples have been looked up."""
        self.texts.prune(self._held_values())

    def forget_offsets(self) -> None:
        """For a topic whose offsets now stand for other messages."""
        self._made.forget_offsets()

    def restore(self, sections: Sections) -> None:
        places = saved_places(self._spec.config, sections)
        self._assembler.restore(sections, places)
        self._made.restore(sections, places)
        self.texts.restore(sections)

    def _held_values(self) -> Iterator[float]:
        return chain(self._assembler.held_values(), self._made.held_values())


Sampler = WholeSampler | TagSampler


def new_sampler(spec: Spec) -> Sampler:
    return TagSampler(spec) if spec.config.assemble else WholeSampler(spec)


def sample_all(
    samplers: Sequence[Sampler], arrivals: Arrivals, output: Output, room: Slice | None
) -> Sampled:
    """For streams that share a reader, and so the kind of their samplers."""
    return samplers[0].take_all(cast(Any, samplers), arrivals, output, room)


def in_slices(sampler: Sampler, arrivals: Sequence[Arrival], output: Output) -> Iterator[Samples]:
    """All the samples that these arrivals give, a slice at a time."""
    left = {0: arrivals}
    while left:
        runs, left = sample_all([sampler], [left[0]], output, Slice())
        yield runs.samples


def _readings(
    spec: Spec, arrivals: Iterable[Arrival], last: int, texts: Texts, output: Output
) -> Iterator[TagReading]:
    def reject(offset: int, error: InvalidMessage) -> None:
        output.rejected.append(Rejected(offset, spec.name, error))

    return spec.settings.reader.each(arrivals, last, texts.table, reject)

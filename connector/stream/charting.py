"""From a stream's samples to its points and events: through its stages, to Phase I or the chart."""

from collections import deque
from collections.abc import Hashable, Iterable, Mapping, Sequence

import msgspec

from driftline import core

from .announced import Acceptance, Announced
from .chart import StreamChart
from .coverage import NOT_CHARTED
from .events import Condition, TimedEvent
from .history import Phase1Samples
from .joint_steps import chart_runs, chart_stretches, fill_histories
from .liveness import Liveness
from .machine.items import (
    Item,
    Mark,
    ModeChange,
    Notice,
    SpecChange,
    decode_items,
    encode_items,
    with_marks,
)
from .machine.pace import PaceStage
from .machine.stages import Stages
from .mode_set import ModeSet
from .output import Output
from .periods import Exclusion, Periods
from .runs import Runs
from .sampler import Sampler
from .samples import Samples, sample_bytes
from .sections import Sections, SectionsToSave
from .sensors import Sensors
from .spec import Spec
from .stretch import Stretch
from .unscored import Unscored

_ALONE = "alone"
_LEARN = "learn"


class Charting:
    """Events must go out in the order of their samples, since that is how a repeat is known.

    So while a fit runs, all that comes after its history waits, whichever mode it is of.
    """

    __slots__ = (
        "_accepted_at",
        "_exclusion",
        "_pace",
        "_queue",
        "_stages",
        "announced",
        "faults",
        "liveness",
        "modes",
        "sensors",
        "unscored",
    )

    def __init__(
        self,
        spec: Spec,
        sampler: Sampler,
        modes: ModeSet,
        timed: bool,
        now: float,
        left_out: Periods,
    ) -> None:
        self.announced = Announced(spec.name)  # which is saved apart, with each event
        self.faults = _faults_of(spec)
        self.liveness = Liveness(spec.config, now)
        self.modes = modes
        watches_pace = spec.config.has_time and not spec.config.cycle
        self._pace = PaceStage(spec.settings.fleet) if watches_pace else None
        self._stages = Stages.if_needed(spec, sampler, timed, self._pace)
        self._queue: deque[Item] | None = None  # of what the stages gave, while a fit runs
        self.sensors = Sensors(spec.config.columns, self.modes.present.events, spec.settings.fleet)
        self.sensors.use(self.modes.present.events, spec.config.unwatched)
        self.unscored = Unscored()
        self._exclusion = Exclusion(left_out) if left_out else None
        self._accepted_at = 0  # the time of the event of the last state that an operator accepted

    @property
    def chart(self) -> StreamChart | None:
        return self.modes.present.chart

    @property
    def holds_a_stop(self) -> bool:
        return bool(self._stages and self._stages.holds_a_stop())

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def conditions(self) -> set[Condition]:
        """What stands now, of the things that its samples' events begin and end."""
        standing = self._stages.conditions() if self._stages else set()
        if self.modes.in_new_mode:
            standing.add("new_mode")
        if self.unscored.stale:
            standing.add("unscored")
        return standing | set(self.faults)

    @property
    def waiting_bytes(self) -> int:
        """Of the samples that wait for the fit."""
        stretches = [item for item in self._queue or () if isinstance(item, Stretch)]
        queued = sum(one.size * sample_bytes(one.samples.rows.shape[1]) for one in stretches)
        return self.modes.present.history.waiting_bytes + queued

    @staticmethod
    def add_all(chartings: Sequence["Charting"], runs: Runs, output: Output) -> None:
        """Give each its run of new samples. Those that can take the same step take it together."""
        for n, one in enumerate(chartings):
            if one.faults:
                one._announce_faults(runs.run(n), output)
        for staged, members, own in runs.by_key(
            chartings, [bool(one._stages) for one in chartings]
        ):
            if staged:
                Charting._through_stages(members, own, output)
            else:
                Charting._straight_on(members, own, output)

    def finish(self, output: Output) -> None:
        """Chart what the stages still hold, at the end of a file."""
        if self._stages:
            self._take_items(self._stages.finish(output), output)

    def advance(self, output: Output) -> bool:
        """Take Phase I as far as the samples and the fit allow. True if that changed anything."""
        fitted = self._end_phase1(output)
        if not self._queue or self.modes.present.phase == "fitting":
            return fitted
        self._take_items([], output)
        return True

    def note_accepted(self, time: int) -> None:
        self._accepted_at = time

    def accept_again(self, before: int | None = None) -> None:
        """After a restore, do what operators had done: all of it, or that before some offset."""
        for acceptance in self._acceptances_due():
            if self.chart and (before is None or acceptance.offset < before):
                self.chart.accept_again()
                self.modes.present.rules.end()
                self._accepted_at = acceptance.time

    def forget_offsets(self) -> None:
        """For a topic whose offsets now stand for other messages."""
        self.modes.forget_offsets()
        for item in self._queue or ():
            if isinstance(item, Stretch):
                item.samples.offsets[:] = -1
            else:
                item.offset = -1

    def snapshot(self) -> SectionsToSave:
        sections = {**self.sensors.snapshot(), **self.modes.snapshot()}
        sections |= self.unscored.snapshot()
        sections |= self.liveness.snapshot(self.holds_a_stop)
        if self._accepted_at:
            sections["accepted"] = msgspec.msgpack.encode(self._accepted_at)
        if self._stages:
            sections |= self._stages.snapshot()
        elif self._pace:
            sections |= self._pace.snapshot()
        if self._queue:
            sections["queue"] = encode_items(self._queue)
        return sections

    def restore(
        self, sections: Sections, baselines: Mapping[str, core.Baseline], digests: Mapping[str, str]
    ) -> None:
        self.modes.restore(sections, baselines, digests)
        self._note_mode()
        self.sensors.restore(sections)
        self.unscored.restore(sections)
        self.liveness.restore(sections)
        if "accepted" in sections:
            self._accepted_at = msgspec.msgpack.decode(sections["accepted"], type=int)
        if self._stages:
            self._stages.restore(sections)
        elif self._pace:
            self._pace.restore(sections)
        if "queue" in sections:
            self._queue = deque(decode_items(sections["queue"]))
        mode = self.modes.present
        if mode.chart and mode.history.waiting_bytes:  # for a fit that a new file has made needless
            self._queue = deque([Stretch(mode.history.take_waiting(), {}), *(self._queue or ())])
        outside = self._stages.outside_spec(mode.spec.mode) if self._stages else []
        if not self._queue:  # or the stages are ahead of the rules
            mode.rules.keep_only(outside, mode.chart)
            mode.note_specs()

    def _announce_faults(self, samples: Samples, output: Output) -> None:
        """At its first sample, unless they stand already."""
        events = self.modes.present.events
        for reason, text in self.faults.items():
            is_new = reason not in self.announced.snapshot().conditions
            if is_new and reason != "stopped" and len(samples.times):
                self._pass_on([events.at_sample("stale", samples, 0, text, reason=reason)], output)

    def _next_step(self) -> Hashable:
        """For its next samples. Those with a running chart give the group that the chart is in."""
        mode = self.modes.present
        if self._queue or (mode.chart and mode.room is not None):
            return _ALONE
        if mode.chart is None:
            return _ALONE if self._exclusion else _LEARN
        if self.announced.acceptances and self._acceptances_due():
            return _ALONE
        return mode.chart.group

    @staticmethod
    def _straight_on(chartings: Sequence["Charting"], runs: Runs, output: Output) -> None:
        """For streams without stages, which are read alike, and so all have a pace or none has."""
        steps = [one._next_step() for one in chartings]
        paces = [one._pace for one in chartings if one._pace]
        changes = PaceStage.watch_all(paces, runs) if paces else {}
        for n, marks in list(changes.items()):
            # A change at the first row leaves the run whole, so it can still go with the others.
            if steps[n] not in (_ALONE, _LEARN) and all(row == 0 for row, _ in marks):
                chartings[n]._take_items([mark for _, mark in changes.pop(n)], output)
                steps[n] = chartings[n]._next_step()
        for n in [n for n, step in enumerate(steps) if step is _ALONE or n in changes]:
            steps[n] = _ALONE
            items = with_marks(Stretch(runs.run(n), {}), changes.get(n, []))
            chartings[n]._take_items(items, output)
        for step, members, own in runs.by_key(chartings, steps):
            if step is _LEARN:
                Charting._learn_all(members, own, output)
            elif step is not _ALONE:
                chart_runs(members, own, (), output)

    @staticmethod
    def _through_stages(chartings: Sequence["Charting"], runs: Runs, output: Output) -> None:
        """Most give one stretch for a chart that is running, and those are charted together."""
        alike: dict[Hashable, dict[Charting, Stretch]] = {}
        for n, one in enumerate(chartings):
            assert one._stages
            items = one._stages.take(runs.run(n), output)
            step = one._next_step()
            if len(items) == 1 and isinstance(items[0], Stretch) and step not in (_ALONE, _LEARN):
                alike.setdefault(step, {})[one] = items[0]
            else:
                one._take_items(items, output)
        for stretches in alike.values():
            chart_stretches(list(stretches), list(stretches.values()), output)

    def _take_items(self, items: Iterable[Item], output: Output) -> None:
        queue = self._queue or deque()
        queue.extend(items)
        while queue and self.modes.present.phase != "fitting":
            item = queue.popleft()
            if not isinstance(item, Stretch):
                self._take_mark(item, output)
            elif rest := self._take_stretch(item, output):
                queue.appendleft(rest)
        self._queue = queue or None

    def _take_stretch(self, stretch: Stretch, output: Output) -> Stretch | None:
        """Returns the part that Phase I had no room for, if any."""
        mode = self.modes.present
        room = mode.room
        if room is None:
            self._chart_between_acceptances(stretch, output)
            return None
        if self._exclusion and mode.chart is None:
            taken, rest = self._exclusion.split(stretch, room)
        else:
            taken = stretch.part(0, room)
            rest = stretch.part(room) if stretch.size > room else None
        if taken:
            self._learn_from(taken, output)
        return rest

    def _learn_from(self, stretch: Stretch, output: Output) -> None:
        mode = self.modes.present
        if mode.chart:
            first = len(output.charted)
            self._chart_between_acceptances(stretch, output)
            for charted in output.charted[first:]:
                mode.note_charted(charted.of(0))
        else:
            mode.history.add_cycles(stretch.cycles)
            Phase1Samples.add_all([mode.history], Runs.single(stretch.samples))
        self._end_phase1(output)

    def _note_mode(self) -> None:
        present = self.modes.present
        self.sensors.use(present.events, present.spec.config.unwatched)
        self.announced.note_mode(present.spec.mode)
        self.liveness.use(present.spec.config)

    def _take_mark(self, mark: Mark, output: Output) -> None:
        self.accept_again(before=mark.offset)
        mode = self.modes.present
        if isinstance(mark, Notice):
            timed = mode.event(mark.kind, mark, mark.text, mark.reason)
            timed.event.context = mark.context
            self._pass_on([timed], output)
        elif isinstance(mark, SpecChange):
            self._pass_on(mode.take_spec_change(mark), output)
        elif isinstance(mark, ModeChange):
            self._pass_on(self.modes.change(mark), output)
            self._note_mode()
        elif text := mode.take_pace(mark):
            self._pass_on([mode.event("drifted", mark, text, "interval_changed")], output)

    def _end_phase1(self, output: Output) -> bool:
        """True if a fit has ended."""
        mode = self.modes.present
        fitted = False
        if retuned := mode.end_retuning():
            self._pass_on([retuned], output)
            fitted = True
        if mode.tuning.left == 0:
            return False
        while mode.learning:
            if not mode.history.full:
                fill_histories([self], output)
            events = self.modes.end_phase1(output) if mode.history.full else []
            if not events:
                return fitted
            if mode.cannot_learn and not self.modes.in_new_mode:  # which has a `stale` already
                events += self.unscored.note_failed_fit(mode, events[0])
            self._pass_on(events, output)
            fitted = True
        if len((waiting := mode.history.take_waiting()).times):
            self._chart_between_acceptances(Stretch(waiting, {}), output)
        return fitted

    @staticmethod
    def _learn_all(chartings: Sequence["Charting"], runs: Runs, output: Output) -> None:
        histories = [one.modes.present.history for one in chartings]
        Phase1Samples.add_all(histories, runs)
        if filling := [one for one, own in zip(chartings, histories, strict=True) if not own.full]:
            fill_histories(filling, output)
        for one, history in zip(chartings, histories, strict=True):
            if history.full:
                one._end_phase1(output)

    def _chart_between_acceptances(self, stretch: Stretch, output: Output) -> None:
        for acceptance in self._acceptances_due():
            before = int((stretch.samples.offsets <= acceptance.offset).sum())
            if before == stretch.size:
                break
            if before:
                chart_stretches([self], [stretch.part(0, before)], output)
            self.accept_again(before=acceptance.offset + 1)
            stretch = stretch.part(before)
        chart_stretches([self], [stretch], output)

    def _acceptances_due(self) -> list[Acceptance]:
        """Those that were announced after the snapshot that it was restored from."""
        return [one for one in self.announced.acceptances if one.time > self._accepted_at]

    def _pass_on(self, events: list[TimedEvent], output: Output) -> None:
        for timed in events:
            self.announced.pass_on(timed, output)


def _faults_of(spec: Spec) -> dict[Condition, str]:
    """The conditions that stand for as long as a stream has these settings, each with its text."""
    if spec.settings.file_fault is None:
        return {}
    return {
        "bad_baseline": (
            f"{NOT_CHARTED}its baseline file cannot be used, so any scores are against the file's "
            f"last good copy, or a baseline that it learns itself. {spec.settings.file_fault}"
        )
    }

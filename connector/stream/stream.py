"""One monitored stream: readings in, points and events out."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

from driftline import core

from ..broker.client import Partition
from ..decode.readings import Arrival
from ..errors import InvalidMessage
from .announced import Acceptance, Announced
from .chart import StreamChart
from .events import EventFactory, EventFinding, StreamEvent, TimedEvent
from .history import Fit, Fitter, Phase1Samples, fit_at_once
from .liveness import Liveness, PartitionView
from .orders import Command, Refusal, Shelf, check_acceptable
from .output import Output, Rejected
from .reader import Reader
from .runs import Runs
from .sampler import Arrivals, new_sampler, sample_all
from .samples import Samples
from .sections import Sections
from .sensors import Sensors
from .spec import Spec

Phase = Literal["learning", "fitting", "monitoring"]
_ACCEPT_WITHIN = 600  # seconds, for a command that names no alarm, as on a shelved stream


class Stream:
    """Its output depends on the readings alone: not on their batching, nor on when a fit ends.

    A stream that is read from a file has no `source`. `now` is the worker's time in seconds, which
    only `stale`, `resumed` and the closing or raising again of an alarm depend on.
    """

    __slots__ = (
        "_chart", "_events", "_history", "_liveness", "_offset", "_reader", "_sampler",
        "_sensors", "announced", "spec",
    )  # fmt: skip

    def __init__(
        self,
        spec: Spec,
        source: Partition | None = None,
        fitter: Fitter = fit_at_once,
        now: float = 0.0,
    ) -> None:
        timed = bool(spec.config.has_time or source)
        self.spec = spec
        self.announced = Announced(spec.name)  # which is saved apart, with each event
        self._offset = -1
        self._events = EventFactory(spec.name, spec.tags, source, timed)
        self._reader = spec.settings.reader
        self._sampler = new_sampler(spec)
        self._sensors = Sensors(spec.config.variables, self._events, spec.settings.fleet)
        self._history = Phase1Samples(spec.config, fitter, timed)
        self._chart = self._new_chart(spec.baseline) if spec.baseline else None
        self._liveness = Liveness(spec.config, now)

    @property
    def offset(self) -> int:
        """Of the last message that it took."""
        return self._offset

    @property
    def heard_at(self) -> float:
        return self._liveness.heard_at

    @property
    def phase(self) -> Phase:
        if self._chart:
            return "monitoring"
        return "fitting" if self._history.full else "learning"

    @property
    def history_length(self) -> int:
        return len(self._history)

    @property
    def waiting_bytes(self) -> int:
        """Of the samples that wait for the fit."""
        return self._history.waiting_bytes

    @property
    def learned_baseline(self) -> core.Baseline | None:
        """None in Phase I, and for a baseline from a file."""
        return self._chart.baseline if self._chart and self.spec.baseline is None else None

    def take(self, arrivals: Sequence[Arrival], output: Output, now: float = 0.0) -> None:
        self.take_all({self: arrivals}, output, now)

    @staticmethod
    def take_all(
        arrivals: Mapping["Stream", Sequence[Arrival]], output: Output, now: float
    ) -> None:
        """A plant has thousands of streams with a sample each, so those alike go on together."""
        alike: defaultdict[Reader, list[Stream]] = defaultdict(list)
        for stream in arrivals:
            alike[stream._reader].append(stream)
        for streams in alike.values():
            runs = Stream._sample_all(streams, [arrivals[s] for s in streams], now, output)
            Stream._add_all(streams, runs, output)

    def turn_away(
        self, arrivals: Sequence[Arrival], error: InvalidMessage, now: float, output: Output
    ) -> None:
        rejected = [Rejected(offset, self.spec.name, error) for offset, _, _ in arrivals]
        output.rejected += rejected
        self._liveness.note_readings(arrivals, rejected, None, now)

    def finish(self, output: Output) -> None:
        """Chart what `reorder` still holds, at the end of a file."""
        self._add(self._sampler.finish(output), output)

    def advance(self, output: Output) -> bool:
        """Take Phase I as far as the samples and the fit allow. True if a fit has ended."""
        history = self._history
        fitted = False
        while self._chart is None:
            if not history.full:
                self._fill_all([self], output)
            finished = history.finished_fit() if history.full else None
            if finished is None:
                return fitted
            self._end_phase1(*finished, output)
            fitted = True
        self._add(history.take_waiting(), output)
        return fitted

    def cancel_fit(self) -> None:
        self._history.cancel_fit()

    def confirm_alarm(self, position: int, read_all: bool, now: float, output: Output) -> bool:
        """After a restore, make what was announced fit the chart. False if it is too soon to tell.

        They differ if messages were lost, or the state is another config's.
        """
        if self.phase == "fitting" or (self.announced.ahead_of(position) and not read_all):
            return False
        for acceptance in self._acceptances_due():
            self._accept_again(acceptance)
        self.announced.agree_with(*self._alarm(), now, output)
        return True

    def carry_out(self, command: Command, now: float, output: Output) -> None:
        """Raises `Refusal`, having changed nothing."""
        announced = self.announced
        signature = command.signature
        if command.action == "accept":
            check_acceptable(self.spec.config)
        if command.alarm_id and not (announced.alarm and announced.alarm.id == command.alarm_id):
            raise Refusal("no longer has that alarm open")
        if command.action == "ack":
            announced.acknowledge(signature, now, output)
        elif command.action == "shelve":
            announced.shelve(Shelf(signature, command.until), now, output)
        elif command.action == "unshelve":
            announced.unshelve(signature, *self._alarm(), now, output)
        else:
            self._accept(command, now, output)

    def end_shelf_if_due(self, now: float, output: Output) -> None:
        shelf = self.announced.shelf
        if shelf and now >= shelf.until:
            self.announced.unshelve(None, *self._alarm(), now, output)

    def check(self, view: PartitionView, output: Output) -> None:
        """Say so if it is no longer being charted, or is again."""
        self._liveness.check(self.announced, view, output)

    def check_elsewhere(self, now: float, output: Output) -> None:
        self._liveness.check_elsewhere(self.announced, now, output)

    def take_points(self) -> int:
        """How many it has made since the last call. Pass that to `note_written` in due course."""
        return self._liveness.take_points()

    def note_written(self, count: int) -> None:
        self._liveness.note_written(count)

    def note_refused(self, detail: str, now: float) -> None:
        self._liveness.note_refused(detail, now)

    def refusal(self, now: float) -> str | None:
        return self._liveness.refusal(now)

    def note_heard(self, now: float) -> None:
        self._liveness = Liveness(self.spec.config, now)

    def forget_offsets(self) -> None:
        """For a topic whose offsets now stand for other messages."""
        self._offset = -1
        self._history.forget_offsets()

    def snapshot(self) -> Sections:
        """All its state, but for `learned_baseline`, which never changes."""
        return {
            **self._sampler.snapshot(),
            **self._sensors.snapshot(),
            **(self._chart or self._history).snapshot(),
        }

    def restore(
        self,
        sections: Sections,
        learned_baseline: core.Baseline | None,
        offset: int,
        heard_at: float,
    ) -> None:
        """Raises `KeyError`, `ValueError` or `msgspec.DecodeError` if the parts do not fit."""
        self._offset = offset
        self.note_heard(heard_at)
        if learned_baseline:
            self._chart = self._new_chart(learned_baseline)
        self._sampler.restore(sections)
        self._sensors.restore(sections)
        (self._chart or self._history).restore(sections)

    @staticmethod
    def _sample_all(
        streams: Sequence["Stream"], arrivals: Arrivals, now: float, output: Output
    ) -> Runs:
        rejected_before = len(output.rejected)
        runs = sample_all([stream._sampler for stream in streams], arrivals, output)
        rejected: dict[str | None, list[Rejected]] = {}
        for entry in output.rejected[rejected_before:]:
            rejected.setdefault(entry.stream, []).append(entry)
        for stream, own, sampled_at in zip(streams, arrivals, runs.last_offsets(), strict=True):
            stream._offset = own[-1][0]
            own_rejected = rejected.get(stream.spec.name, ()) if rejected else ()
            liveness = stream._liveness
            used_at = liveness.note_readings(own, own_rejected, sampled_at, now)
            liveness.resume_if_over(stream.announced, used_at, sampled_at, now, output)
        return runs

    def _add(self, samples: Samples, output: Output) -> None:
        self._add_all([self], Runs.single(samples), output)

    @staticmethod
    def _add_all(streams: Sequence["Stream"], runs: Runs, output: Output) -> None:
        for step, members, own in runs.by_key(streams, [s._next_step() for s in streams]):
            if step == "learn":
                Stream._learn_all(members, own, output)
            elif step == "accept again":
                for n, stream in enumerate(members):
                    stream._chart_between_acceptances(own.run(n), output)
            else:
                Stream._chart_all(members, own, output)

    def _next_step(self) -> Hashable:
        """Streams with the same one can take it together."""
        if self._chart is None:
            return "learn"
        if self.announced.acceptances and self._acceptances_due():
            return "accept again"
        return self._chart.group

    @staticmethod
    def _learn_all(streams: Sequence["Stream"], runs: Runs, output: Output) -> None:
        Phase1Samples.add_all([stream._history for stream in streams], runs)
        if filling := [stream for stream in streams if not stream._history.full]:
            Stream._fill_all(filling, output)
        for stream in streams:
            if stream._history.full:
                stream.advance(output)

    @staticmethod
    def _fill_all(streams: Sequence["Stream"], output: Output) -> None:
        taken = Phase1Samples.fill_all([stream._history for stream in streams])
        output.counts["learned"] += len(taken.samples.times)
        for n, events in Sensors.watch_all([s._sensors for s in streams], taken).items():
            streams[n]._announce(events, output)

    @staticmethod
    def _chart_all(streams: Sequence["Stream"], runs: Runs, output: Output) -> None:
        of_sensors = Sensors.watch_all([stream._sensors for stream in streams], runs)
        of_charts = StreamChart.add_all([s._chart for s in streams if s._chart], runs, output)
        for stream, count in zip(streams, runs.lengths.tolist(), strict=True):
            stream._liveness.note_points(count)
        for n in sorted(of_sensors.keys() | of_charts.keys()):
            streams[n]._announce(of_sensors.get(n, []) + of_charts.get(n, []), output)

    def _chart_between_acceptances(self, samples: Samples, output: Output) -> None:
        for acceptance in self._acceptances_due():
            before = samples.offsets <= acceptance.offset
            if before.all():
                break
            if before.any():
                self._chart_all([self], Runs.single(samples.part(before)), output)
            self._accept_again(acceptance)
            samples = samples.part(~before)
        self._chart_all([self], Runs.single(samples), output)

    def _alarm(self) -> tuple[bool, StreamEvent | None]:
        """Whether the chart is in alarm, and the event that began it."""
        return (self._chart.in_alarm, self._chart.raised) if self._chart else (False, None)

    def _accept(self, command: Command, now: float, output: Output) -> None:
        chart = self._chart
        if not (chart and chart.in_alarm):
            raise Refusal("has no open alarm, so there is no new state to accept")
        if not chart.baseline.traits.can_accept:
            method = chart.baseline.method
            raise Refusal(f"cannot accept a new normal, as its baseline is of `method: {method}`")
        if not command.alarm_id and now - command.signature.at > _ACCEPT_WITHIN:
            raise Refusal("was not accepted, as its state may have changed since that was asked")
        moved = chart.accept()
        time = self.announced.accept(moved, command.signature, self._offset, now, output)
        chart.note_accepted(time)

    def _acceptances_due(self) -> list[Acceptance]:
        """Those that were announced after the snapshot that the chart was restored from."""
        chart = self._chart
        return [one for one in self.announced.acceptances if chart and one.time > chart.accepted_at]

    def _accept_again(self, acceptance: Acceptance) -> None:
        if chart := self._chart:
            chart.accept_again(acceptance.time)

    def _new_chart(self, baseline: core.Baseline, follows_history: bool = False) -> StreamChart:
        monitor = core.Monitor(baseline, follows_history, fleet=self.spec.settings.fleet)
        return StreamChart(self.spec, monitor, self._events)

    def _end_phase1(self, fit: Fit, history: Samples, output: Output) -> None:
        count = len(history.times)
        try:
            baseline = fit.result()
        except core.InputError as error:
            text = (
                f"could not learn a baseline: {error} Trying again on the next {count:,} samples."
            )
            timed = self._events.at_sample("baseline_failed", history, count - 1, text)
        else:
            self._chart = self._new_chart(baseline, follows_history=True)
            output.learned.append((history, baseline))
            timed = self._ready_event(baseline, history)
        self._announce([(count - 1, timed)], output)

    def _ready_event(self, baseline: core.Baseline, history: Samples) -> TimedEvent:
        findings = [EventFinding(f.kind, list(f.variables), f.message) for f in baseline.findings]
        text = " ".join(["is monitored.", baseline.verdict, *(f.message for f in findings)])
        timed = self._events.at_sample("baseline_ready", history, len(history.times) - 1, text)
        timed.event.verdict = baseline.verdict
        timed.event.lcl = baseline.lcl
        timed.event.ucl = baseline.ucl
        timed.event.findings = findings
        return timed

    def _announce(self, events: list[tuple[int, TimedEvent]], output: Output) -> None:
        """`events` come with their rows."""
        for _, timed in sorted(events, key=lambda entry: entry[0]):
            self.announced.pass_on(timed, output)

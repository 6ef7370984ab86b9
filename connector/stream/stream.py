"""One monitored stream: readings in, points and events out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from driftline import core

from ..broker.client import Partition
from ..decode.readings import Arrival
from ..errors import InvalidMessage
from .announced import Announced
from .charting import Charting
from .events import StreamEvent
from .history import Fitter, fit_at_once
from .liveness import Liveness, PartitionView
from .mode import Mode, Phase
from .mode_set import ModeSet
from .orders import Command, Refusal, Shelf, check_acceptable, check_alarm
from .output import Output, Rejected
from .periods import NO_PERIODS, Periods
from .reader import Reader
from .runs import Runs
from .sampler import Arrivals, Sampled, new_sampler, sample_all
from .sections import Sections, SectionsToSave
from .slices import Slice
from .spec import Spec


class Stream:
    """Its output depends on the readings alone: not on their batching, nor on when a fit ends.

    A stream that is read from a file has no `source`. `now` is the worker's time in seconds, which
    only `stale`, `resumed` and the closing or raising again of an alarm depend on.
    """

    __slots__ = ("_charting", "_offset", "_reader", "_sampler", "spec")

    def __init__(
        self,
        spec: Spec,
        source: Partition | None = None,
        fitter: Fitter = fit_at_once,
        now: float = 0.0,
        *,
        timed: bool = False,
        left_out: Periods = NO_PERIODS,
    ) -> None:
        """With `timed`, readings without a `source` have times of arrival, and not row numbers.

        Phase I learns nothing from the periods in `left_out`. Later ones are charted as usual.
        """
        timed = bool(timed or source or spec.config.has_time)
        self.spec = spec
        self._offset = -1
        self._reader = spec.settings.reader
        self._sampler = new_sampler(spec)
        modes = ModeSet(spec, source, fitter, timed)
        self._charting = Charting(spec, self._sampler, modes, timed, now, left_out)

    @property
    def announced(self) -> Announced:
        return self._charting.announced

    @announced.setter
    def announced(self, announced: Announced) -> None:
        announced.note_mode(self._charting.modes.present.spec.mode)
        self._charting.announced = announced

    @property
    def offset(self) -> int:
        """Of the last message that it took."""
        return self._offset

    @property
    def within_message(self) -> bool:
        """Whether some samples of that message are still to be made, in a later slice."""
        return self._sampler.within_message

    @property
    def heard_at(self) -> float:
        return self._liveness.heard_at

    @property
    def phase(self) -> Phase:
        """Of the mode that it is in. It is `fitting` until all that waited for the fit is taken."""
        charting = self._charting
        return "fitting" if charting.has_queue else charting.modes.present.phase

    @property
    def history_length(self) -> int:
        return len(self._charting.modes.present.history)

    @property
    def history_needed(self) -> int:
        return self._charting.modes.present.spec.config.phase1.samples

    @property
    def waiting_bytes(self) -> int:
        """Of the samples that wait for the fit."""
        return self._charting.waiting_bytes

    @property
    def learned_baseline(self) -> core.Baseline | None:
        """Of the mode that it is in. None in Phase I, and for a baseline from a file."""
        return self._charting.modes.present.learned_baseline

    def learned_baselines(self) -> dict[str, core.Baseline]:
        """Those that its modes save, by the name of the section that each is in."""
        return self._charting.modes.baselines()

    def mode(self, name: str | None) -> Mode:
        """One that it has been in. None is the present one."""
        return self._charting.modes.named(name)

    def take(self, arrivals: Sequence[Arrival], output: Output, now: float = 0.0) -> None:
        self.take_all({self: arrivals}, output, now)

    @staticmethod
    def take_all(
        arrivals: Mapping["Stream", Sequence[Arrival]],
        output: Output,
        now: float,
        room: Slice | None = None,
    ) -> dict["Stream", Sequence[Arrival]]:
        """A plant has thousands of streams with a sample each, so those alike go on together.

        Returns what there was no `room` for, to be passed in again with the next slice.
        """
        left: dict[Stream, Sequence[Arrival]] = {}
        alike: defaultdict[Reader, list[Stream]] = defaultdict(list)
        for stream in arrivals:
            alike[stream._reader].append(stream)
        for streams in alike.values():
            own = [arrivals[stream] for stream in streams]
            runs, rests = Stream._sample_all(streams, own, now, output, room)
            Charting.add_all([stream._charting for stream in streams], runs, output)
            left |= {streams[n]: rest for n, rest in rests.items()}
        return left

    def turn_away(
        self, arrivals: Sequence[Arrival], error: InvalidMessage, now: float, output: Output
    ) -> None:
        rejected = [Rejected(offset, self.spec.name, error) for offset, _, _ in arrivals]
        output.rejected += rejected
        self._liveness.note_readings(arrivals, rejected, None, now)

    def finish(self, output: Output) -> None:
        """Chart what `reorder` and the stages still hold, at the end of a file."""
        Charting.add_all([self._charting], Runs.single(self._sampler.finish(output)), output)
        self._charting.finish(output)

    def advance(self, output: Output) -> bool:
        """Take Phase I as far as the samples and the fit allow. True if that changed anything."""
        return self._charting.advance(output)

    def cancel_fit(self) -> None:
        self._charting.modes.cancel_fits()

    def confirm_alarm(self, position: int, read_all: bool, now: float, output: Output) -> bool:
        """After a restore, make what was announced fit the chart. False if it is too soon to tell.

        They differ if messages were lost, or the state is another config's.
        """
        if self.phase == "fitting" or (self.announced.ahead_of(position) and not read_all):
            return False
        self._charting.accept_again()
        self.announced.agree_with(*self._alarm(), now, output)
        self.announced.keep_only(self._charting.conditions(), now, output, self._charting.faults)
        return True

    def carry_out(self, command: Command, now: float, output: Output) -> None:
        """Raises `Refusal`, having changed nothing."""
        announced = self.announced
        signature = command.signature
        if command.action == "accept":
            check_acceptable(self._charting.modes.present.spec.config)
        check_alarm(
            command, announced.alarm.id if announced.alarm else None, announced.standing_alarm
        )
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
        self._liveness.check(
            self.announced, self.spec, view, output, lambda: self._charting.holds_a_stop
        )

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
        self._charting.liveness = Liveness(self._charting.modes.present.spec.config, now)

    def forget_offsets(self) -> None:
        """For a topic whose offsets now stand for other messages."""
        self._offset = -1
        self._sampler.forget_offsets()
        self._charting.forget_offsets()

    def snapshot(self) -> SectionsToSave:
        """All its state, but for `learned_baselines`, which seldom change."""
        return {**self._sampler.snapshot(), **self._charting.snapshot()}

    def restore(
        self,
        sections: Sections,
        learned_baselines: Mapping[str, core.Baseline],
        offset: int,
        heard_at: float,
        digests: Mapping[str, str] | None = None,
    ) -> None:
        """`digests` are of the settings that it was saved under, if those may have been others.

        Raises `KeyError`, `ValueError` or `msgspec.DecodeError` if the parts do not fit.
        """
        self._offset = offset
        self.note_heard(heard_at)
        self._sampler.restore(sections)
        self._charting.restore(sections, learned_baselines, digests or self.spec.settings.digests)

    @property
    def _liveness(self) -> Liveness:
        return self._charting.liveness

    @staticmethod
    def _sample_all(
        streams: Sequence["Stream"],
        arrivals: Arrivals,
        now: float,
        output: Output,
        room: Slice | None,
    ) -> Sampled:
        rejected_before = len(output.rejected)
        runs, left = sample_all([stream._sampler for stream in streams], arrivals, output, room)
        if left:
            arrivals = [own[: len(own) - len(left.get(n, ()))] for n, own in enumerate(arrivals)]
        rejected: dict[str | None, list[Rejected]] = {}
        for entry in output.rejected[rejected_before:]:
            rejected.setdefault(entry.stream, []).append(entry)
        for stream, own, sampled_at in zip(streams, arrivals, runs.last_offsets(), strict=True):
            if not own:
                continue
            stream._offset = own[-1][0]
            own_rejected = rejected.get(stream.spec.name, ()) if rejected else ()
            charting = stream._charting
            used_at = charting.liveness.note_readings(own, own_rejected, sampled_at, now)
            charting.liveness.resume_if_over(charting.announced, used_at, sampled_at, now, output)
        return Sampled(runs, left)

    def _alarm(self) -> tuple[bool, StreamEvent | None]:
        """Whether it is in alarm, and the event that began it."""
        mode = self._charting.modes.present
        return mode.in_alarm, mode.raised

    def _accept(self, command: Command, now: float, output: Output) -> None:
        chart = self._charting.chart
        if outside := self._charting.modes.present.rules.outside:
            raise Refusal(
                f"cannot accept a new normal while {core.listed(outside)} is out of spec. Change "
                "the spec, or shelve the alarm"
            )
        if not (chart and chart.in_alarm):
            raise Refusal("has no open alarm, so there is no new state to accept")
        if not chart.baseline.traits.can_accept:
            method = chart.baseline.method
            raise Refusal(f"cannot accept a new normal, as its baseline is of `method: {method}`")
        if name := chart.off_target:
            raise Refusal(
                f"cannot accept a new normal, as {name} is off the target that its config sets. "
                "Change the target, or shelve the alarm"
            )
        moved = chart.accept()
        self._charting.modes.present.rules.end()
        time = self.announced.accept(moved, command.signature, self._offset, now, output)
        self._charting.note_accepted(time)

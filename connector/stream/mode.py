"""One mode of a stream: its Phase I, and then its chart. A stream without `mode` has just one."""

from typing import Literal

import msgspec
import numpy as np

from driftline import core

from ..broker.client import Partition
from .alarm_rules import AlarmRules
from .chart import StreamChart
from .cycle_chart import CycleChart
from .events import EventFactory, EventFinding, Kind, Reason, StreamEvent, TimedEvent
from .history import Fit, Fitter, Phase1Cycles, Phase1Samples
from .machine.items import Mark, ModeChange, PaceChange, SpecChange
from .output import Charted, Learned, Output
from .samples import Samples
from .sampling_interval import SamplingInterval
from .sections import Sections
from .spec import Spec
from .wording import interval_text

Phase = Literal["learning", "fitting", "monitoring"]


class Mode:
    __slots__ = (
        "_interval",
        "_left_out",
        "_relearning",
        "chart",
        "events",
        "history",
        "rules",
        "spec",
    )

    def __init__(self, spec: Spec, source: Partition | None, fitter: Fitter) -> None:
        """`spec` is the stream's, with this mode's settings."""
        timed = bool(spec.config.has_time or source)
        self.spec = spec
        self.events = EventFactory(spec.name, spec.tags, source, timed, spec.mode)
        self.history = (Phase1Cycles if spec.config.cycle else Phase1Samples)(
            spec.config, fitter, timed
        )
        self.chart = self._new_chart(spec.baseline) if spec.baseline else None
        self.rules = AlarmRules(spec, self.events)
        self._interval = SamplingInterval()
        self._relearning = False  # whether it gathers a new history while its chart goes on
        self._left_out = False  # whether the last sample was kept out of that history

    @property
    def phase(self) -> Phase:
        if self.learning and self.history.full:
            return "fitting"
        return "monitoring" if self.chart else "learning"

    @property
    def learning(self) -> bool:
        """Whether it gathers a history: its first, or one at a new sampling interval."""
        return self.chart is None or self._relearning

    @property
    def learned_baseline(self) -> core.Baseline | None:
        """None in Phase I, and for a baseline from a file."""
        return self.chart.baseline if self.chart and self.spec.baseline is None else None

    @property
    def in_alarm(self) -> bool:
        return bool(self.rules.outside or (self.chart and self.chart.in_alarm))

    @property
    def raised(self) -> StreamEvent | None:
        """The event that began the present alarm, or that last made it worse."""
        return self.rules.critical or (self.chart.raised if self.chart else None)

    def take_spec_change(self, change: SpecChange) -> list[TimedEvent]:
        events = self.rules.take_spec_change(change, self.chart)
        self.note_specs()
        return events

    def note_specs(self) -> None:
        """A state that is outside a spec never becomes normal by itself."""
        if self.chart:
            self.chart.allow_accepting(not self.rules.outside)

    def end_phase1(self, output: Output) -> TimedEvent | None:
        """Have the full history fitted. Once that is done, an event says how it went."""
        finished = self.history.finished_fit()
        return self._after_fit(*finished, output) if finished else None

    def event(self, kind: Kind, at: Mark, text: str, reason: Reason | None) -> TimedEvent:
        """One that no chart is behind."""
        timed = self.events.at(kind, at.time, at.offset, text, reason=reason)
        if kind in ("cleared", "drifted"):
            timed.event.charts = []
            timed.event.suspects = []
        return timed

    def leave(self, change: ModeChange) -> list[TimedEvent]:
        """End what its chart has begun, as the machine goes over to another mode."""
        events = []
        ended = f"as mode {self.spec.mode} has ended"
        if self.in_alarm:
            events.append(
                self.event("cleared", change, f"has its alarm closed, {ended}", "mode_changed")
            )
        if self.chart and self.chart.in_unseen_conditions:
            text = f"no longer waits for known conditions, {ended}"
            events.append(self.event("resumed", change, text, "unseen_conditions"))
        if self.chart:
            self.chart.put_aside()
        self.rules.end()
        self.note_specs()
        return events

    def take_pace(self, change: PaceChange) -> str | None:
        """Returns what is to be said of it, if anything."""
        if not (self.chart.baseline if self.chart else self.spec.config.chart).traits.joint:
            return None  # it judges each sample alone, whenever that comes
        if not change.lasting and self.chart and self.chart.in_alarm:
            return None  # a few lost samples must not end an alarm
        interval = self._interval
        had_changed = interval.changed
        is_news = change.lasting and change.interval != interval.lasting
        interval.take(change, learning=self.chart is None)
        levels_only = self._allow_for_interval()
        if not (is_news and (interval.changed or had_changed)):
            return None
        self.history.clear()
        if not interval.changed:
            return f"is back at the sampling interval of its baseline, {change.interval:.3g} s"
        assert interval.learned
        needed = self.history.room if self._relearning else None
        return interval_text(change.interval, interval.learned, levels_only, needed)

    def learn_from(self, charted: Charted) -> None:
        """Add to the new history those of these samples that were in control."""
        samples = charted.samples
        left_out = charted.points.alarm | (charted.points.score > 1)
        after_gap = samples.after_gap | np.r_[self._left_out, left_out[:-1]]
        self._left_out = bool(left_out[-1])
        self.history.add_now(samples._replace(after_gap=after_gap).part(~left_out))

    def snapshot(self) -> Sections:
        """All its state, but for `learned_baseline`, which never changes."""
        sections = dict(self.chart.snapshot()) if self.chart else {}
        sections |= self.rules.snapshot()
        if self.rules.critical:  # where the console looks for the open alarm's event
            sections["raised"] = msgspec.msgpack.encode(self.rules.critical)
        if self.learning:
            sections |= self.history.snapshot()
        if self._interval.present:
            sections["interval"] = msgspec.msgpack.encode((self._interval, self._left_out))
        return sections

    def restore(self, sections: Sections, learned_baseline: core.Baseline | None) -> None:
        if learned_baseline:
            self.chart = self._new_chart(learned_baseline)
        if self.chart:
            self.chart.restore(sections)
        self.rules.restore(sections)
        self.note_specs()
        if "interval" in sections:
            self._interval, self._left_out = msgspec.msgpack.decode(
                sections["interval"], type=tuple[SamplingInterval, bool]
            )
        if self._interval.ratio != 1 or self._interval.changed:
            self._allow_for_interval()
        if self.learning:
            self.history.restore(sections)

    def _allow_for_interval(self) -> bool:
        """True if the chart can. A baseline from a file is not learned again: the file decides."""
        can = bool(self.chart and self.chart.allow_for_interval(self._interval.ratio))
        self._relearning = can and self._interval.changed and self.spec.baseline is None
        return can

    def _new_chart(self, baseline: core.Baseline, follows_history: bool = False) -> StreamChart:
        monitor = core.Monitor(baseline, follows_history, fleet=self.spec.settings.fleet)
        return (CycleChart if baseline.cycles else StreamChart)(self.spec, monitor, self.events)

    def _after_fit(
        self, fit: Fit, history: Samples, cycles: list["core.Cycle"], output: Output
    ) -> TimedEvent:
        count = len(history.times)
        try:
            baseline = fit.result()
        except core.InputError as error:
            units = "cycles" if cycles else "samples"
            text = (
                f"could not learn a baseline: {error} Trying again on the next {count:,} {units}."
            )
            return self.events.at_sample("baseline_failed", history, count - 1, text)
        self.chart = self._new_chart(baseline, follows_history=True)
        self.note_specs()
        self._interval.note_learned()
        self._allow_for_interval()
        output.learned.append(Learned.of(self.spec, history, cycles, baseline))
        findings = [EventFinding(f.kind, list(f.variables), f.message) for f in baseline.findings]
        opening = f"is monitored in mode {self.spec.mode}." if self.spec.mode else "is monitored."
        text = " ".join([opening, baseline.verdict, *(finding.message for finding in findings)])
        timed = self.events.at_sample("baseline_ready", history, count - 1, text)
        timed.event.verdict = baseline.verdict
        timed.event.lcl = baseline.lcl
        timed.event.ucl = baseline.ucl
        timed.event.findings = findings
        return timed

"""One mode of a stream: its Phase I, and then its chart. A stream without `mode` has just one."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import compress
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
from .sections import Sections, SectionsToSave
from .spec import Spec, only_tuning_differs
from .tuning import BASELINE, FILED, ORIGIN, Retuning
from .wording import interval_text, retuned_text

Phase = Literal["learning", "fitting", "monitoring"]


def can_go_on(old: Mapping[str, str], new: Mapping[str, str], has_file_copy: bool) -> bool:
    """Whether state that was built under settings with the `old` digests serves the `new` ones."""
    file_removed = "baseline" in old and "baseline" not in new
    return only_tuning_differs(old, new) and (has_file_copy or not file_removed)


class Mode:
    __slots__ = (
        "_failed_fits",
        "_interval",
        "_left_out",
        "_relearning",
        "chart",
        "events",
        "history",
        "rules",
        "spec",
        "tuning",
    )

    def __init__(self, spec: Spec, source: Partition | None, fitter: Fitter, timed: bool) -> None:
        """`spec` is the stream's, with this mode's settings."""
        self.spec = spec
        self.events = EventFactory(spec.name, spec.tags, source, timed, spec.mode)
        self.history = (Phase1Cycles if spec.config.cycle else Phase1Samples)(
            spec.config, fitter, timed
        )
        self.chart = self._new_chart(spec.baseline) if spec.baseline else None
        self.rules = AlarmRules(spec, self.events)
        self.tuning = Retuning(spec.settings, fitter, timed)
        self._interval = SamplingInterval()
        self._failed_fits = 0  # while it has had no chart
        self._relearning = False  # whether it gathers a new history while its chart goes on
        self._left_out = False  # whether the last sample was kept out of that history

    @property
    def phase(self) -> Phase:
        if self.room == 0:
            return "fitting"
        return "monitoring" if self.chart else "learning"

    @property
    def learning(self) -> bool:
        """Whether it gathers a history: its first, or one for a new interval or new settings."""
        return self.chart is None or self._relearning or self.tuning.relearn

    @property
    def cannot_learn(self) -> bool:
        """Whether it has no chart, as one Phase I after another has failed."""
        return self.chart is None and self._failed_fits > 1

    @property
    def room(self) -> int | None:
        """The most samples that it can take before it needs a new baseline. None is any number."""
        left = self.tuning.left
        if not self.learning:
            return left
        return self.history.room if left is None else min(left, self.history.room)

    @property
    def learned_baseline(self) -> core.Baseline | None:
        """None in Phase I, and for a baseline from a file."""
        return self.chart.baseline if self.chart and self.spec.baseline is None else None

    def baselines(self) -> dict[str, core.Baseline]:
        """Those that are saved with it, by the name of the section that each is in."""
        held = {
            BASELINE: self.learned_baseline,
            FILED: self.spec.baseline,
            ORIGIN: self.tuning.origin,
        }
        return {name: baseline for name, baseline in held.items() if baseline}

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

    def end_retuning(self) -> TimedEvent | None:
        """Have a chart with the new settings take over, if it is time and its baseline is there."""
        fit = self.tuning.finished_fit() if self.tuning.left == 0 else None
        if fit is None:
            return None
        time, offset = self.tuning.last
        try:
            baseline = fit.result()
        except core.InputError as error:
            text = f"goes on with its old limits, as it cannot apply its new settings: {error}"
            return self.events.at("baseline_failed", time, offset, text, reason="retuned")
        self._hand_over_to(baseline)
        self._allow_for_interval()
        if self.tuning.goes_back and not self.spec.baseline:
            self.tuning.end()
        needed = self.spec.config.phase1.samples if self.tuning.relearn else None
        text = retuned_text(self.spec.mode, bool(self.spec.baseline), needed)
        timed = self.events.at("baseline_ready", time, offset, text, reason="retuned")
        _describe_baseline(timed.event, baseline, [])
        return timed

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
        was_as_learned = interval.as_learned
        is_news = change.lasting and change.interval != interval.lasting
        interval.take(change, learning=self.chart is None)
        if was_as_learned and interval.as_learned:
            return None
        levels_only = self._allow_for_interval()
        if not (is_news and (interval.changed or had_changed)):
            return None
        self.history.clear()
        if not interval.changed:
            return f"is back at the sampling interval of its baseline, {change.interval:.3g} s"
        assert interval.learned
        needed = self.history.room if self._relearning else None
        return interval_text(change.interval, interval.learned, levels_only, needed)

    def note_charted(self, charted: Charted) -> None:
        """For a chart that is to be replaced. A new history gets only the samples in control."""
        if self.tuning.left is not None:
            self.tuning.note_charted(charted.samples)
        if not self.learning:
            return
        assert charted.stretch
        samples, _, cycles = charted.stretch
        left_out = charted.points.alarm | (charted.points.score > 1)
        after_gap = samples.after_gap | np.r_[self._left_out, left_out[:-1]]
        self._left_out = bool(left_out[-1])
        self.history.add_cycles(list(compress(cycles, (~left_out).tolist())))
        self.history.add_now(samples._replace(after_gap=after_gap).part(~left_out))

    def snapshot(self) -> SectionsToSave:
        """All its state, but for `baselines`, which seldom change."""
        sections = dict(self.chart.snapshot()) if self.chart else {}
        sections |= self.rules.snapshot()
        sections |= self.tuning.snapshot()
        if self.rules.critical:  # where the console looks for the open alarm's event
            sections["raised"] = msgspec.msgpack.encode(self.rules.critical)
        if self._failed_fits and not self.chart:
            sections["failed_fits"] = msgspec.msgpack.encode(self._failed_fits)
        if self._interval.present or self.tuning.relearn:
            sections["interval"] = msgspec.msgpack.encode((self._interval, self._left_out))
        return {**sections, **self.history.snapshot()} if self.learning else sections

    def restore(
        self, sections: Sections, baselines: Mapping[str, core.Baseline], digests: Mapping[str, str]
    ) -> None:
        """`digests` are of the settings that it was saved under, which `can_go_on` has allowed."""
        self.tuning.restore(sections, baselines.get(ORIGIN))
        if digests != self.spec.settings.digests:
            self._restore_to_retune(sections, baselines, digests)
        else:
            if BASELINE in baselines:
                self.chart = self._new_chart(baselines[BASELINE])
            if self.chart:
                self.chart.restore(sections)
        self.rules.restore(sections)
        self.note_specs()
        if "failed_fits" in sections:
            self._failed_fits = msgspec.msgpack.decode(sections["failed_fits"], type=int)
        if "interval" in sections:
            self._interval, self._left_out = msgspec.msgpack.decode(
                sections["interval"], type=tuple[SamplingInterval, bool]
            )
        if not self._interval.as_learned:
            self._allow_for_interval()
        self.history.restore(sections)
        if not self.learning:
            self.history.clear()

    def _restore_to_retune(
        self, sections: Sections, baselines: Mapping[str, core.Baseline], digests: Mapping[str, str]
    ) -> None:
        if "monitor" not in sections:  # Phase I just goes on, unless there is now a file
            return
        old = baselines.get(BASELINE) or baselines.get(FILED)
        if old:
            self.chart = self._new_chart(old)
            self.chart.restore(sections)
            self._hand_over_to(self.spec.baseline or old)
        elif self.chart:  # from one file to another, in a snapshot that has no copy of the first
            with suppress(core.InputError):
                self.chart.take_over(sections)
        else:
            raise ValueError("its baseline is missing")
        self.tuning.begin(old, digests, self.chart.recent_times())

    def _hand_over_to(self, baseline: core.Baseline) -> None:
        old = self.chart
        assert old
        if baseline is not old.baseline:
            self.chart = self._new_chart(baseline)
            self.chart.take_over(old)
            self.note_specs()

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
            self._failed_fits += self.chart is None
            units = "cycles" if cycles else "samples"
            text = (
                f"could not learn a baseline: {error} Trying again on the next {count:,} {units}."
            )
            return self.events.at_sample("baseline_failed", history, count - 1, text)
        if self.chart and self.chart.in_alarm:  # a smaller `phase1.samples` has filled the history
            self._hand_over_to(baseline)
        else:
            self.chart = self._new_chart(baseline, follows_history=True)
        self.tuning.end()
        self.note_specs()
        self._interval.note_learned()
        self._allow_for_interval()
        output.learned.append(Learned.of(self.spec, history, cycles, baseline))
        findings = [EventFinding(f.kind, list(f.variables), f.message) for f in baseline.findings]
        opening = f"is monitored in mode {self.spec.mode}." if self.spec.mode else "is monitored."
        text = " ".join([opening, baseline.verdict, *(finding.message for finding in findings)])
        timed = self.events.at_sample("baseline_ready", history, count - 1, text)
        _describe_baseline(timed.event, baseline, findings)
        return timed


def _describe_baseline(
    event: StreamEvent, baseline: core.Baseline, findings: list[EventFinding]
) -> None:
    event.verdict = baseline.verdict
    event.lcl = baseline.lcl
    event.ucl = baseline.ucl
    event.findings = findings

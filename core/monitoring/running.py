"""What stands behind a `Monitor`: the state of one chart, and the events of its rows."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Integers
from ..baseline import Baseline
from ..compiling.stacks import Fleet
from ..conditions.given import RunningLags, UnseenConditions, has_lags
from ..diagnosis.open_alarm import present_suspects, with_cause_first
from ..diagnosis.suspects import Suspect, window_length
from ..points import Event
from ..settings import CHARTS
from .acceptance import AlarmRows
from .call import Call
from .ignoring import RECENTRED_EVERY, Ignoring
from .kernel import Results, chart_until_event
from .lookback import ROWS_BEFORE, Lookback, blank_samples
from .recent import Recent
from .saved_state import SavedState
from .tracker import NOTHING, Tracker
from .worsening import Worsening

_SCANNED_AT_ONCE = 500  # rows of an open alarm; those after its end are scanned in vain


class RunningChart:
    """It checks no arguments and takes no lock. `Monitor` does both, and documents the methods."""

    def __init__(self, baseline: Baseline, follows_history: bool, fleet: Fleet) -> None:
        self.baseline = baseline
        self.window = window_length(baseline)  # the last rows, in which suspects are looked for
        self.fleet = fleet
        self.tracker = baseline.traits.module.start(baseline, follows_history, self.fleet)
        self.unseen = UnseenConditions(baseline) if baseline.conditions else None
        self.lags = RunningLags(baseline, follows_history) if has_lags(baseline) else None
        recent = blank_samples(baseline, self.window)
        if follows_history and not baseline.given:
            recent[-1, baseline.watched_columns] = baseline.last_row
        self.lookback = Lookback(baseline, Recent(self.fleet, recent), None)
        self.worsening: Worsening | None = None  # while an alarm is open
        self.may_accept = True
        self.ignoring: Ignoring | None = None
        self.calm = True  # whether its rows can go through with others', without a review

    def suspects(self) -> tuple[Suspect, ...]:
        if self.worsening is None:
            return ()
        effects = self.lookback.readings()[1][-1]
        rows = max(self.lookback.alarm_age, 1)
        found = present_suspects(self.baseline, self.worsening, effects, rows, self.lookback.live())
        return self.ignoring.that_matter(found) if self.ignoring else found

    def ignore(self, ignoring: Ignoring | None) -> None:
        self.ignoring = ignoring if ignoring and ignoring.has_work else None
        self._note_calm()

    def restart(self) -> None:
        self.tracker.restart()
        self.worsening = None
        self.unseen = self.unseen and UnseenConditions(self.baseline)
        if self.lags:
            self.lags.forget()
        blank = blank_samples(self.baseline, self.window)
        recent = Recent(self.fleet, blank, self.lookback.recent.count)
        self.lookback = Lookback(self.baseline, recent, None)
        self._note_calm()

    def saved(self) -> SavedState:
        lookback = self.lookback
        given = [part.flat() for part in (self.unseen, self.lags) if part]
        return SavedState(
            seen=lookback.recent.count,
            fields=self.tracker.saved_values(),
            recent=lookback.recent.rows(),
            repeats=self.tracker.saved_repeats(),
            accepted=self.tracker.saved_acceptance(),
            given=np.concatenate(given) if given else NOTHING,
            alarm_rows=lookback.alarm_rows.flat() if lookback.alarm_rows else NOTHING,
            worsening=self.worsening.flat() if self.worsening else NOTHING,
        )

    def resume(self, saved: SavedState) -> None:
        """Every part is made anew, and they take the old ones' places only once all are sound."""
        baseline = self.baseline
        tracker = baseline.traits.module.start(baseline, False, self.fleet)
        tracker.resume(saved.fields, saved.accepted)
        tracker.resume_repeats(saved.repeats)
        tracker.resume_count(saved.seen)
        of_unseen, of_lags = np.split(saved.given, [UnseenConditions.SAVED_VALUES])
        unseen = UnseenConditions.from_flat(baseline, of_unseen) if self.unseen else None
        lags = RunningLags.from_flat(baseline, of_lags) if self.lags else None
        alarm_rows = None
        if len(saved.alarm_rows):
            alarm_rows = AlarmRows.from_flat(saved.alarm_rows, len(baseline.watched))
        lookback = Lookback(baseline, Recent(self.fleet, saved.recent, saved.seen), alarm_rows)
        worsening = _new_worsening(tracker, lookback) if tracker.alarm else None
        if worsening and len(saved.worsening):  # an earlier release saved none
            worsening.resume(saved.worsening)
        self.tracker = tracker
        self.unseen = unseen
        self.lags = lags
        self.lookback = lookback
        self.worsening = worsening
        if self.ignoring:
            self.ignoring.centre_on(tracker.yardstick().mean)
        self._note_calm()

    def _note_calm(self) -> None:
        self.calm = not (self.tracker.alarm or self.tracker.needs_review or self.ignoring)

    def accept(self) -> Event:
        changes = self.tracker.accept(self.lookback)
        if self.ignoring:
            changes = self.ignoring.that_matter(changes)
            self._accept_offsets(self.ignoring)
        self.lookback.alarm_rows = None
        self.worsening = None
        self._note_calm()
        return Event("cleared", self.lookback.recent.count, (), changes, "accepted")

    def _accept_offsets(self, ignoring: Ignoring) -> None:
        """The tracker has taken a new normal from rows without their offsets. Put those back."""
        moves = ignoring.accept(self.tracker.yardstick().mean)
        self.tracker.move_normal(moves)
        self.lookback = self.lookback.moved(moves, self.fleet)

    def chart_alone(self, call: Call, begin: int, end: int) -> list[Event]:
        """Chart rows in stretches, each as far as an event or the tracker's next review."""
        events = []
        while begin < end:
            lasted = self.worsening.lasted if self.worsening else 0
            review = self.tracker.review(self.lookback, lasted)
            if review.accept and self.may_accept:
                events.append(self.accept())
                continue
            until = end if review.next_after is None else min(end, begin + review.next_after)
            chart = self._chart_less_offsets if self.ignoring else self._chart_stretch
            begin, found = chart(call, begin, until)
            events += found
        self._note_calm()
        return events

    def _chart_stretch(self, call: Call, begin: int, until: int) -> tuple[int, list[Event]]:
        """Returns where it stopped, and the events of its last row."""
        events = []
        was_in_alarm = self.tracker.alarm
        news = None
        if self.worsening:
            until = min(until, begin + _SCANNED_AT_ONCE)
            news = self.worsening.scan(self.lookback.as_charted(call.samples[begin:until]))
            until = begin + news[0] + 1 if news else until
        earlier = self.lookback.recent.rows()[-ROWS_BEFORE:]
        stops, eventful, _ = chart_stretches([self], call, np.array([begin]), np.array([until]))
        stop = int(stops[0])
        if was_in_alarm:
            scored = ~np.isnan(call.results.points["score"][begin:stop])
            self._keep_alarm_rows(np.concatenate([earlier, call.samples[begin:stop]]), scored)
        if eventful[0]:
            events += self.events_at(call.results, stop - 1, was_in_alarm)
        if news and self.worsening and stop == until:
            events.append(self._worsened(self.worsening, call.results, stop - 1, news[1]))
        return stop, events

    def _chart_less_offsets(self, call: Call, begin: int, until: int) -> tuple[int, list[Event]]:
        """The same, without what is ignored."""
        ignoring = self.ignoring
        assert ignoring
        due = RECENTRED_EVERY - self.lookback.recent.count % RECENTRED_EVERY
        span = slice(begin, min(until, begin + due))
        rows = call.inputs.rows[span]
        offsets = ignoring.offsets(rows)
        part = call.less(offsets, self.baseline.watched_columns, span)
        if not self.lookback.recent.count and ignoring.is_large(offsets[0]):
            part = part.after_gap()  # the history ended with this offset, and so has the forecast
        count, found = self._chart_stretch(part, 0, len(rows))
        ignoring.advance(rows[:count])
        events = []
        for event in found:
            if event.kind == "raised":
                search = partial(self._search_among, part.results, count - 1)
                suspects = ignoring.behind_alarm(event.suspects, search)
            else:
                suspects = ignoring.that_matter(event.suspects)
            if suspects or event.kind != "drifted":
                events.append(replace(event, suspects=suspects))
        if count == due:
            ignoring.recentre(part.results.means[count - 1])
        if part.results.points["drifted"][count - 1] and not self.baseline.traits.joint:
            self._accept_offsets(ignoring)  # a shift of parts is normal once it has been told
        return begin + count, events

    def _search_among(self, results: Results, row: int, variables: Flags) -> tuple[Suspect, ...]:
        """The suspects of the row that it has just charted, if there were only these variables."""
        lookback = self.lookback.moved(np.where(variables, 0, np.nan), Fleet())
        if not lookback.has_values(1):
            return ()
        scores = {"level": 1.0, **self._out_of_limits(results, row)}
        return self.tracker.suspects(scores, results.points[row], lookback)

    def events_at(self, results: Results, row: int, was_in_alarm: bool) -> list[Event]:
        """Of the row that it has just charted."""
        lookback = self.lookback
        point = results.points[row]
        index = lookback.recent.count - 1
        events = []
        if point.alarm and not was_in_alarm:
            out = self._out_of_limits(results, row)
            suspects = self.tracker.suspects(out, point, lookback)
            events.append(Event("raised", index, tuple(out), suspects))
            self._begin_alarm_rows()
            self.worsening = _new_worsening(self.tracker, lookback)
        elif was_in_alarm and not point.alarm:
            events.append(Event("cleared", index))
            self.worsening = None
            lookback.alarm_rows = None
        return events + self.tracker.notices(point, lookback)

    def _worsened(self, worsening: Worsening, results: Results, row: int, cause: int) -> Event:
        """The rows so far are of another state, so they will not be accepted as normal."""
        lookback = self.lookback
        out = self._out_of_limits(results, row)
        found = self.tracker.suspects({"level": 1.0, **out}, results.points[row], lookback)
        effects = lookback.readings()[1][-1]
        suspects = found
        if lookback.live()[cause] or not found:  # a dead sensor's relations break when others move
            suspects = with_cause_first(self.baseline, worsening, effects, found, cause)
        self._begin_alarm_rows()
        return Event("raised", lookback.recent.count - 1, tuple(out), suspects, "worsened")

    def _out_of_limits(self, results: Results, row: int) -> dict[str, float]:
        scores = dict(zip(CHARTS, results.scores[row].tolist(), strict=True))
        return {name: scores[name] for name in self.baseline.charts if abs(scores[name]) > 1}

    def _begin_alarm_rows(self) -> None:
        """With the row that it has just charted."""
        self.lookback.alarm_rows = None
        self._keep_alarm_rows(self.lookback.recent.rows()[-1 - ROWS_BEFORE :], np.array([True]))

    def _keep_alarm_rows(self, samples: Floats, scored: Flags) -> None:
        if not self.may_accept:  # these rows must not become normal later either
            self.lookback.alarm_rows = None
        elif self.baseline.traits.can_accept:
            self.lookback.note_alarm_rows(samples, scored)


def _new_worsening(tracker: Tracker[Any], lookback: Lookback) -> Worsening:
    return Worsening(tracker.yardstick(), lookback.charted()[-1], tracker.baseline.min_duration)


def chart_stretches(
    charts: Sequence[RunningChart], call: Call, begins: Integers, ends: Integers
) -> tuple[Integers, Flags, Integers]:
    """Returns where each stopped, whether for an event, and how many rows it had seen before."""
    slots = [chart.tracker.slot for chart in charts]
    stops, eventful = chart_until_event(slots, call.inputs, call.results, begins, ends)
    rings = [chart.lookback.recent for chart in charts]
    return stops, eventful, Recent.add_all(rings, call.samples, begins, stops)

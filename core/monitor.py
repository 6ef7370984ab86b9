"""Phase II: charting new samples against a baseline."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Flags, Floats, Integers, floats, table
from .baseline import Baseline
from .compiling.stacks import Fleet
from .conditions.given import RunningLags, UnseenConditions, has_lags, split
from .diagnosis.open_alarm import present_suspects, with_cause_first
from .diagnosis.suspects import Suspect, window_length
from .errors import InputError
from .monitoring import handover
from .monitoring.acceptance import AlarmRows
from .monitoring.ignoring import RECENTRED_EVERY, Ignoring
from .monitoring.kernel import Inputs, Results, chart_until_event
from .monitoring.lookback import ROWS_BEFORE, Lookback, blank_samples
from .monitoring.recent import Recent
from .monitoring.saved_state import OtherBaseline, SavedState, mark_of
from .monitoring.tracker import NOTHING, Tracker
from .monitoring.worsening import Worsening
from .points import Event, JointPoints, Points
from .settings import CHARTS
from .stats.gaps import gap_flags

_SCANNED_AT_ONCE = 500  # rows of an open alarm; those after its end are scanned in vain


class _Call(NamedTuple):
    """The rows of one call, which may be those of several monitors, and their results."""

    samples: Floats  # as a `Lookback` keeps them
    inputs: Inputs
    results: Results

    def less(self, offsets: Floats, columns: list[int], rows: slice) -> "_Call":
        """Some of the rows, less these offsets of the watched `columns`. The results are shared."""
        samples = self.samples[rows].copy()
        samples[:, columns] -= offsets
        readings = np.where(np.isnan(offsets), np.nan, self.inputs.readings[rows])
        inputs = Inputs(self.inputs.rows[rows] - offsets, readings, self.inputs.after_gap[rows])
        return _Call(samples, inputs, self.results.part(rows))

    def after_gap(self) -> "_Call":
        """The same, with its first row only seeding the forecast."""
        flags = np.arange(len(self.samples)) == 0
        flags[np.flatnonzero(self.inputs.after_gap)] = True
        return self._replace(inputs=self.inputs._replace(after_gap=flags))


class Monitor:
    """The running chart of one stream.

    It can be copied, pickled and sent to another process. Threads that share it take turns.

    Args:
        baseline: What `fit` gave.
        follows_history: Whether the rows come straight after the history. If not, the first one
            only seeds the forecast.
        fleet: Where a worker keeps the state of the streams that it charts together.

    >>> from driftline.core import fit
    >>> rows = np.random.default_rng(0).normal([200, 150], [0.4, 0.2], (2100, 2))
    >>> rows[2050:, 1] += 2
    >>> monitor = Monitor(fit(rows[:2000], ["nozzle", "cavity"], method="adaptive"))
    >>> [event] = monitor.update(rows[2000:]).events
    >>> event.kind, event.index, event.suspects[0].name
    ('raised', 50, 'cavity')
    >>> monitor.accept().reason, monitor.alarm
    ('accepted', False)
    """

    def __init__(
        self, baseline: Baseline, follows_history: bool = False, *, fleet: Fleet | None = None
    ) -> None:
        self.baseline = baseline
        self.window = window_length(baseline)  # the last rows, in which suspects are looked for
        self._fleet = fleet or Fleet()
        self._mark = mark_of(baseline)
        self._tracker = baseline.traits.module.start(baseline, follows_history, self._fleet)
        self._unseen = UnseenConditions(baseline) if baseline.conditions else None
        self._lags = RunningLags(baseline, follows_history) if has_lags(baseline) else None
        recent = blank_samples(baseline, self.window)
        if follows_history and not baseline.given:
            recent[-1, baseline.watched_columns] = baseline.last_row
        self._lookback = Lookback(baseline, Recent(self._fleet, recent), None)
        self._worsening: Worsening | None = None  # while an alarm is open
        self._may_accept = True
        self._ignoring: Ignoring | None = None
        self._calm = True  # whether its rows can go through with others', without a review

    def __getstate__(self) -> tuple[Baseline, Floats, Ignoring | None]:
        with self._fleet.lock:
            return self.baseline, self.state(), self._ignoring

    def __setstate__(self, saved: tuple[Baseline, Floats, Ignoring | None]) -> None:
        baseline, state, ignoring = saved
        Monitor.__init__(self, baseline)
        self.restore(state)
        self._ignoring = deepcopy(ignoring)
        self._note_calm()

    @property
    def alarm(self) -> bool:
        """Whether the chart is in alarm after its last row."""
        with self._fleet.lock:
            return self._tracker.alarm

    @property
    def in_unseen_conditions(self) -> bool:
        """Whether its last word was `stale`: the given variables are where they never were."""
        return self._unseen is not None and self._unseen.stale

    def update(self, rows: ArrayLike, after_gap: ArrayLike | None = None) -> Points:
        """Chart the next rows. How they are split between calls does not change a bit.

        Args:
            rows: One for each sample, with a column for each of the baseline's `names`. NaN or an
                infinity is a missing value.
            after_gap: True for each row that comes long after the one before it, and so only seeds
                the forecast again.
        """
        samples = table(rows, "rows", len(self.baseline.names))
        gaps = gap_flags(after_gap, len(samples))
        return update_together([self], samples, gaps, np.array([0, len(samples)])).of(0)

    def accept(self) -> Event | None:
        """Take the present state as normal. If that ends an alarm, its `cleared` is returned.

        The present state is that of the later half of the alarm, or else of the last rows.
        """
        if not self.baseline.traits.can_accept:
            method = self.baseline.method
            raise InputError(f"method {method} keeps its target. Use calibrated or adaptive.")
        with self._fleet.lock:
            if self._lookback.alarm_rows is None and not self._lookback.has_values(self.window):
                raise InputError("there are no recent values to take as normal.")
            in_alarm = self._tracker.alarm
            cleared = self._accept()
            self._note_calm()
        return cleared if in_alarm else None

    def suspects(self) -> tuple[Suspect, ...]:
        """The variables behind the open alarm, as they are now. There are none without an alarm."""
        with self._fleet.lock:
            if self._worsening is None:
                return ()
            effects = self._lookback.readings()[1][-1]
            rows = max(self._lookback.alarm_age, 1)
            found = present_suspects(self.baseline, self._worsening, effects, rows)
            return self._ignoring.that_matter(found) if self._ignoring else found

    def ignore(self, bands: Mapping[str, float], muted: Collection[str] = ()) -> None:
        """Say what does not matter. It is not part of `state`: call it before `restore`.

        Args:
            bands: For some variables, how far from normal the level may shift without an alarm.
                One that is not watched, or is differenced, is passed over.
            muted: Variables whose values count as missing.
        """
        with self._fleet.lock:
            self._ignoring = None
            if bands or muted:
                ignoring = Ignoring(self.baseline, bands, muted, self._tracker.yardstick().mean)
                self._ignoring = ignoring if ignoring.has_work else None
            self._note_calm()

    def ignored_offsets(self) -> dict[str, list[float]]:
        """What it has tracked of the shifts that it ignores, to be saved beside `state`."""
        return self._ignoring.saved() if self._ignoring else {}

    def restore_ignored_offsets(self, offsets: Mapping[str, Sequence[float]]) -> None:
        """Go on from where another monitor stood, after `restore`.

        Args:
            offsets: What `ignored_offsets` gave. The bands may have been others then.
        """
        if self._ignoring:
            self._ignoring.resume(offsets)

    def allow_accepting(self, allowed: bool) -> None:
        """Say whether the chart may accept an alarm's state by itself, as at `accept_after`.

        Args:
            allowed: False while the process is known to be bad. It is not part of `state`.
        """
        self._may_accept = allowed

    def restart(self) -> None:
        """End any alarm without accepting it, and forget the rows that led to it.

        This is for a chart that is put aside, as when a machine changes recipe. If the fault is
        still there when rows come again, it raises a new alarm.
        """
        with self._fleet.lock:
            self._tracker.restart()
            self._worsening = None
            self._unseen = self._unseen and UnseenConditions(self.baseline)
            if self._lags:
                self._lags.forget()
            blank = blank_samples(self.baseline, self.window)
            recent = Recent(self._fleet, blank, self._lookback.recent.count)
            self._lookback = Lookback(self.baseline, recent, None)
            self._note_calm()

    def allow_for_interval(self, ratio: float) -> bool:
        """Say that rows now come at another interval than the history's did.

        The charts of the forecast's errors would take that for a fault, so they rest, and `level`
        alone raises alarms. A variable with a lag is not charted, as its lag is counted in rows.
        It is not part of `state`: call it again after `restore`.

        Args:
            ratio: The present interval over the history's. 1 wakes the other charts again.

        Returns:
            False, having changed nothing, if the chart has no `level` to go on with.
        """
        with self._fleet.lock:
            allowed = self._tracker.allow_for_interval(ratio)
            if allowed and self._lags:
                self._lags.resting = ratio != 1
            return allowed

    def state(self) -> Floats:
        """All that `update` changes, as one flat copy."""
        with self._fleet.lock:
            return self._saved().flat(self._mark)

    def restore(self, state: Floats) -> None:
        """Go on from where another monitor stood. If the state is refused, nothing changes.

        Args:
            state: What `state` gave, in this release or an earlier one, on a monitor of the same
                baseline.

        Raises:
            InputError: If the state is damaged, or is another baseline's.
        """
        flat = floats(state, "state")
        if flat.ndim != 1:
            raise InputError(f"state must be one flat array, but has shape {flat.shape}.")
        with self._fleet.lock, np.errstate(all="ignore"):
            try:
                self._resume(SavedState.parse(flat, self._saved(), self._mark))
            except OtherBaseline:
                raise InputError("the state belongs to another baseline.") from None
            except ValueError as error:
                raise InputError(f"the state cannot be used: {error}.") from None

    def take_over(self, old: "Monitor | Floats") -> None:
        """On a new monitor, go on from one that has another baseline of the same variables.

        An open alarm stays open until this monitor's own charts are in control. A normal that was
        accepted or followed is kept, but for the variables whose target differs.

        Args:
            old: That monitor, or else its `state` if its baseline is lost. The normal is then lost
                too, and the two baselines must have had the same method and `smoothing`.

        Raises:
            InputError: If a state is of no such baseline.
        """
        with self._fleet.lock, np.errstate(all="ignore"):
            if isinstance(old, Monitor):
                self._resume(self._taken_over(old, keep_normal=True))
                return
            stand_in = Monitor(self.baseline)
            try:
                stand_in._resume(SavedState.parse(old, self._saved(), None))
            except ValueError:
                raise InputError("the state belongs to a baseline of another kind.") from None
            self._resume(self._taken_over(stand_in, keep_normal=False))

    def _taken_over(self, old: "Monitor", keep_normal: bool) -> SavedState:
        """The old monitor's state, as one of this baseline."""
        saved = old._saved()
        new = Monitor(self.baseline)
        if old.baseline.names != self.baseline.names:  # other summaries of the same cycles
            saved = new._saved()._replace(seen=saved.seen)
        if keep_normal and handover.has_same_state(old._tracker, new._tracker):
            fields = handover.copied_values(old._tracker, new._tracker)
            recent = handover.last_rows(saved.recent, self.window)
            return saved._replace(fields=fields, recent=recent)
        alike = handover.charts_the_same(old.baseline, self.baseline)
        if alike and keep_normal:
            handover.pass_normal(old._tracker, new._tracker)
        samples = saved.recent[:, : len(self.baseline.names)]
        new.allow_accepting(False)
        with handover.alarm_held(new._tracker, old.alarm):
            new.update(handover.rows_to_repeat(samples, old._lookback.alarm_age, self.window))
        own = new._saved()._replace(seen=saved.seen, worsening=NOTHING)
        if not alike:
            return own
        return own._replace(
            repeats=saved.repeats if len(saved.repeats) == len(own.repeats) else own.repeats,
            given=saved.given if len(saved.given) == len(own.given) else own.given,
            alarm_rows=saved.alarm_rows,
        )

    def _saved(self) -> SavedState:
        lookback = self._lookback
        given = [part.flat() for part in (self._unseen, self._lags) if part]
        return SavedState(
            seen=lookback.recent.count,
            fields=self._tracker.saved_values(),
            recent=lookback.recent.rows(),
            repeats=self._tracker.saved_repeats(),
            accepted=self._tracker.saved_acceptance(),
            given=np.concatenate(given) if given else NOTHING,
            alarm_rows=lookback.alarm_rows.flat() if lookback.alarm_rows else NOTHING,
            worsening=self._worsening.flat() if self._worsening else NOTHING,
        )

    def _resume(self, saved: SavedState) -> None:
        """Every part is made anew, and they take the old ones' places only once all are sound."""
        baseline = self.baseline
        tracker = baseline.traits.module.start(baseline, False, self._fleet)
        tracker.resume(saved.fields, saved.accepted)
        tracker.resume_repeats(saved.repeats)
        tracker.resume_count(saved.seen)
        of_unseen, of_lags = np.split(saved.given, [UnseenConditions.SAVED_VALUES])
        unseen = UnseenConditions.from_flat(baseline, of_unseen) if self._unseen else None
        lags = RunningLags.from_flat(baseline, of_lags) if self._lags else None
        alarm_rows = None
        if len(saved.alarm_rows):
            alarm_rows = AlarmRows.from_flat(saved.alarm_rows, len(baseline.watched))
        lookback = Lookback(baseline, Recent(self._fleet, saved.recent, saved.seen), alarm_rows)
        worsening = _new_worsening(tracker, lookback) if tracker.alarm else None
        if worsening and len(saved.worsening):  # an earlier release saved none
            worsening.resume(saved.worsening)
        self._tracker = tracker
        self._unseen = unseen
        self._lags = lags
        self._lookback = lookback
        self._worsening = worsening
        if self._ignoring:
            self._ignoring.centre_on(tracker.yardstick().mean)
        self._note_calm()

    def _note_calm(self) -> None:
        self._calm = not (self._tracker.alarm or self._tracker.needs_review or self._ignoring)

    def _accept(self) -> Event:
        changes = self._tracker.accept(self._lookback)
        if self._ignoring:
            changes = self._ignoring.that_matter(changes)
            self._accept_offsets(self._ignoring)
        self._lookback.alarm_rows = None
        self._worsening = None
        return Event("cleared", self._lookback.recent.count, (), changes, "accepted")

    def _accept_offsets(self, ignoring: Ignoring) -> None:
        """The tracker has taken a new normal from rows without their offsets. Put those back."""
        moves = ignoring.accept(self._tracker.yardstick().mean)
        self._tracker.move_normal(moves)
        self._lookback = self._lookback.moved(moves, self._fleet)

    def _chart_alone(self, call: _Call, begin: int, end: int) -> list[Event]:
        """Chart rows in stretches, each as far as an event or the tracker's next review."""
        events = []
        while begin < end:
            lasted = self._worsening.lasted if self._worsening else 0
            review = self._tracker.review(self._lookback, lasted)
            if review.accept and self._may_accept:
                events.append(self._accept())
                continue
            until = end if review.next_after is None else min(end, begin + review.next_after)
            chart = self._chart_less_offsets if self._ignoring else self._chart_stretch
            begin, found = chart(call, begin, until)
            events += found
        self._note_calm()
        return events

    def _chart_stretch(self, call: _Call, begin: int, until: int) -> tuple[int, list[Event]]:
        """Returns where it stopped, and the events of its last row."""
        events = []
        was_in_alarm = self._tracker.alarm
        news = None
        if self._worsening:
            until = min(until, begin + _SCANNED_AT_ONCE)
            news = self._worsening.scan(self._lookback.as_charted(call.samples[begin:until]))
            until = begin + news[0] + 1 if news else until
        earlier = self._lookback.recent.rows()[-ROWS_BEFORE:]
        stops, eventful, _ = _chart([self], call, np.array([begin]), np.array([until]))
        stop = int(stops[0])
        if was_in_alarm:
            scored = ~np.isnan(call.results.points["score"][begin:stop])
            self._keep_alarm_rows(np.concatenate([earlier, call.samples[begin:stop]]), scored)
        if eventful[0]:
            events += self._events_at(call.results, stop - 1, was_in_alarm)
        if news and self._worsening and stop == until:
            events.append(self._worsened(self._worsening, call.results, stop - 1, news[1]))
        return stop, events

    def _chart_less_offsets(self, call: _Call, begin: int, until: int) -> tuple[int, list[Event]]:
        """The same, without what is ignored."""
        ignoring = self._ignoring
        assert ignoring
        due = RECENTRED_EVERY - self._lookback.recent.count % RECENTRED_EVERY
        span = slice(begin, min(until, begin + due))
        rows = call.inputs.rows[span]
        offsets = ignoring.offsets(rows)
        part = call.less(offsets, self.baseline.watched_columns, span)
        if not self._lookback.recent.count and ignoring.is_large(offsets[0]):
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
        lookback = self._lookback.moved(np.where(variables, 0, np.nan), Fleet())
        if not lookback.has_values(1):
            return ()
        scores = {"level": 1.0, **self._out_of_limits(results, row)}
        return self._tracker.suspects(scores, results.points[row], lookback)

    def _events_at(self, results: Results, row: int, was_in_alarm: bool) -> list[Event]:
        """Of the row that it has just charted."""
        lookback = self._lookback
        point = results.points[row]
        index = lookback.recent.count - 1
        events = []
        if point.alarm and not was_in_alarm:
            out = self._out_of_limits(results, row)
            suspects = self._tracker.suspects(out, point, lookback)
            events.append(Event("raised", index, tuple(out), suspects))
            lookback.alarm_rows = None
            self._keep_alarm_rows(lookback.recent.rows()[-1 - ROWS_BEFORE :], np.array([True]))
            self._worsening = _new_worsening(self._tracker, lookback)
        elif was_in_alarm and not point.alarm:
            events.append(Event("cleared", index))
            self._worsening = None
            lookback.alarm_rows = None
        return events + self._tracker.notices(point, lookback)

    def _worsened(self, worsening: Worsening, results: Results, row: int, cause: int) -> Event:
        """The rows so far are of another state, so they will not be accepted as normal."""
        lookback = self._lookback
        out = self._out_of_limits(results, row)
        found = self._tracker.suspects({"level": 1.0, **out}, results.points[row], lookback)
        effects = lookback.readings()[1][-1]
        suspects = with_cause_first(self.baseline, worsening, effects, found, cause)
        lookback.alarm_rows = None
        self._keep_alarm_rows(lookback.recent.rows()[-1 - ROWS_BEFORE :], np.array([True]))
        return Event("raised", lookback.recent.count - 1, tuple(out), suspects, "worsened")

    def _out_of_limits(self, results: Results, row: int) -> dict[str, float]:
        scores = dict(zip(CHARTS, results.scores[row].tolist(), strict=True))
        return {name: scores[name] for name in self.baseline.charts if abs(scores[name]) > 1}

    def _keep_alarm_rows(self, samples: Floats, scored: Flags) -> None:
        if not self._may_accept:  # these rows must not become normal later either
            self._lookback.alarm_rows = None
        elif self.baseline.traits.can_accept:
            self._lookback.note_alarm_rows(samples, scored)


def _new_worsening(tracker: Tracker[Any], lookback: Lookback) -> Worsening:
    return Worsening(tracker.yardstick(), lookback.charted()[-1], tracker.baseline.min_duration)


def group_of(monitor: Monitor) -> Hashable:
    """Monitors of one group can be updated together."""
    stacks = monitor._tracker.slot.stack, monitor._lookback.recent.slot.stack
    unwatched = tuple(monitor.baseline.names.index(name) for name in monitor.baseline.unwatched)
    return *stacks, unwatched, bool(monitor._lags)


def update_together(
    monitors: Sequence[Monitor], samples: Floats, after_gap: Flags, bounds: Integers
) -> JointPoints:
    """`update` for many monitors of one group. Monitor n has the rows from `bounds[n]` on.

    One call of the kernel takes all that are calm, each as far as its first event. Only the others
    are then looked at one by one.
    """
    begins = bounds[:-1]
    ends = bounds[1:]
    first = monitors[0].baseline
    if samples.shape != (bounds[-1], len(first.names)) or len(begins) != len(monitors):
        raise ValueError("the rows do not suit the monitors")
    with monitors[0]._fleet.lock:
        inputs, effects, events = _less_conditions(monitors, samples, after_gap, bounds)
        if monitors[0]._lags and effects is not None:
            samples = np.hstack([samples, effects])
        call = _Call(samples, inputs, Results.blank(len(samples), len(first.watched)))
        calm_ends = np.where([monitor._calm for monitor in monitors], ends, begins)
        stops, eventful, starts = _chart(monitors, call, begins, calm_ends)
        for n in np.flatnonzero((stops < ends) | eventful).tolist():
            stop = int(stops[n])
            found = monitors[n]._events_at(call.results, stop - 1, False) if eventful[n] else []
            found += monitors[n]._chart_alone(call, stop, int(ends[n]))
            if found:
                events[n] = sorted(events.get(n, []) + found, key=lambda event: event.index)
    baselines = [monitor.baseline for monitor in monitors]
    return JointPoints(bounds, baselines, starts, events, call.results, effects)


def _chart(
    monitors: Sequence[Monitor], call: _Call, begins: Integers, ends: Integers
) -> tuple[Integers, Flags, Integers]:
    """Returns where each stopped, whether for an event, and how many rows it had seen before."""
    slots = [monitor._tracker.slot for monitor in monitors]
    stops, eventful = chart_until_event(slots, call.inputs, call.results, begins, ends)
    rings = [monitor._lookback.recent for monitor in monitors]
    return stops, eventful, Recent.add_all(rings, call.samples, begins, stops)


def _less_conditions(
    monitors: Sequence[Monitor], samples: Floats, after_gap: Flags, bounds: Integers
) -> tuple[Inputs, Floats | None, dict[int, list[Event]]]:
    """The rows to chart, the effects of any given variables on them, and their events."""
    if monitors[0]._unseen is None:
        if (first := monitors[0].baseline).unwatched:
            samples = samples.take(first.watched_columns, axis=1)
        return Inputs(samples, samples, after_gap), None, {}
    readings = np.empty((len(samples), len(monitors[0].baseline.watched)))
    effects = np.empty(readings.shape)
    gaps = after_gap.copy() if len(after_gap) else np.zeros(len(samples), np.bool_)
    events = {}
    for n, monitor in enumerate(monitors):
        assert monitor._unseen
        rows = slice(bounds[n], bounds[n + 1])
        readings[rows], effects[rows], unseen = split(monitor.baseline, samples[rows])
        start = monitor._lookback.recent.count
        if found := monitor._unseen.events(samples[rows], effects[rows], unseen, start):
            events[n] = found
        if monitor._lags:
            effects[rows], is_back = monitor._lags.effects(samples[rows], effects[rows], gaps[rows])
            gaps[rows] |= is_back
    return Inputs(readings - effects, readings, gaps), effects, events

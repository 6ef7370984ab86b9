"""A mode's one open alarm, from two sources: its chart, and its variables' specs.

A variable that leaves its spec raises a critical alarm, in the place of any that is open. That ends
only when every variable is back and the chart is in control too.
"""

import math

import msgspec

from .chart import StreamChart
from .events import EventFactory, EventSuspect, StreamEvent, TimedEvent
from .machine.items import Breach, SpecChange
from .output import Charted
from .sections import Sections
from .spec import Spec
from .trend import Trend
from .wording import room_text, spec_text

_FAR_WORSE = 2.5  # times the distance from normal that was told


class _Standing(msgspec.Struct):
    outside: list[str] = []  # the variables that have left their spec, and are not yet back
    critical: StreamEvent | None = None  # the last `raised`, if a spec has had a part in this alarm
    trended: list[str] = []  # the columns of the trend


class AlarmRules:
    __slots__ = ("_events", "_spec", "_state", "_trend")

    def __init__(self, spec: Spec, events: EventFactory) -> None:
        self._spec = spec
        self._events = events
        self._state = _Standing(trended=[] if spec.config.cycle else list(spec.config.alarm_specs))
        self._trend = Trend(len(self._state.trended)) if self._state.trended else None

    @property
    def outside(self) -> list[str]:
        return self._state.outside

    @property
    def critical(self) -> StreamEvent | None:
        return self._state.critical

    @property
    def follows_trends(self) -> bool:
        """Whether it must see every sample, and not only those with events."""
        return self._trend is not None

    def take_spec_change(self, change: SpecChange, chart: StreamChart | None) -> list[TimedEvent]:
        state = self._state
        state.outside = [name for name in state.outside if name not in change.back]
        state.outside += [
            breach.variable for breach in change.left if breach.variable not in state.outside
        ]
        if change.left:
            timed = self._out_of_spec(change, chart)
            state.critical = timed.event
            return [timed]
        if state.outside or not state.critical or (chart and chart.in_alarm):
            return []
        state.critical = None
        timed = self._events.at("cleared", change.time, change.offset, "is back within its spec")
        timed.event.charts = []
        timed.event.suspects = []
        timed.event.context = change.context
        return [timed]

    def take_charted(
        self, charted: Charted, events: list[tuple[int, TimedEvent]]
    ) -> list[tuple[int, TimedEvent]]:
        """The chart's events for these samples, with their rows, as they are to be told."""
        told = []
        done = 0
        for row, timed in events:
            self._follow(charted, done, row + 1)
            done = row + 1
            if charted.stretch:
                timed.event.context = charted.stretch.context(row)
            self._add_room(timed.event)
            critical = self._state.critical
            if critical and (critical.kind, critical.time) == (timed.event.kind, timed.event.time):
                timed = timed._replace(time=timed.time + 1)  # or InfluxDB would keep only one
            if self._is_told(timed.event):
                told.append((row, timed))
        self._follow(charted, done, len(charted.samples.times))
        return told

    def end(self) -> None:
        """Any alarm is over, as its mode has ended or an operator has accepted it."""
        self._state.outside = []
        self._state.critical = None

    def keep_only(self, outside: list[str], chart: StreamChart | None) -> None:
        """After a restore: the config may have dropped the spec that a variable was outside."""
        state = self._state
        state.outside = [name for name in state.outside if name in outside]
        if not (self._spec.config.alarm_specs and (state.outside or (chart and chart.in_alarm))):
            state.critical = None

    def snapshot(self) -> Sections:
        if not (self._spec.config.alarm_specs or self._state.critical):
            return {}
        sections = self._trend.snapshot() if self._trend else {}
        return {"alarm_rules": msgspec.msgpack.encode(self._state), **sections}

    def restore(self, sections: Sections) -> None:
        if "alarm_rules" not in sections:
            return
        saved = msgspec.msgpack.decode(sections["alarm_rules"], type=_Standing)
        if self._trend and saved.trended == self._state.trended:
            self._trend.restore(sections)
        self._state.outside = saved.outside
        self._state.critical = saved.critical

    def _follow(self, charted: Charted, begin: int, end: int) -> None:
        if self._trend and end > begin:
            samples = charted.samples.part(slice(begin, end))
            columns = [self._spec.config.columns.index(name) for name in self._state.trended]
            self._trend.add(samples._replace(rows=samples.rows.take(columns, axis=1)))

    def _is_told(self, event: StreamEvent) -> bool:
        """While a spec has a part in the alarm, the chart can only add a cause, or end it last."""
        state = self._state
        if not state.critical or event.kind not in ("raised", "cleared"):
            return True
        if event.kind == "cleared":
            if not state.outside:
                state.critical = None
            return not state.outside
        if self._variable_of(event) in state.outside and not _far_worse(event, state.critical):
            return False
        event.reason = "worsened"
        if state.outside:
            event.severity = "critical"
        state.critical = event
        return True

    def _variable_of(self, event: StreamEvent) -> str | None:
        """That of its first suspect. A cycle's summaries have names that begin with it."""
        name = event.suspects[0].name if event.suspects else ""
        if not self._spec.config.cycle:
            return name
        return max(
            (one for one in self._spec.config.variables if name.startswith(one)),
            key=len,
            default=None,
        )

    def _out_of_spec(self, change: SpecChange, chart: StreamChart | None) -> TimedEvent:
        text = spec_text(change.left, self._spec.config.units, change.cycle)
        timed = self._events.at("raised", change.time, change.offset, text, reason="out_of_spec")
        event = timed.event
        event.severity = "critical"
        event.charts = []
        event.since = event.time
        event.context = change.context
        event.cycle = change.cycle
        event.suspects = [
            self._suspect(one, event.time, len(change.left), chart) for one in change.left
        ]
        return timed

    def _suspect(
        self, breach: Breach, since: str | int, count: int, chart: StreamChart | None
    ) -> EventSuspect:
        """Its target is its normal, or the limit if there is none yet."""
        name, value, limit = breach.variable, breach.value, breach.limit
        target = limit
        if chart and name in chart.baseline.watched and name not in chart.baseline.differenced:
            target = float(chart.baseline.mean[chart.baseline.watched.index(name)])
        return EventSuspect(
            name=name,
            share=1 / count,
            change="level",
            value=value,
            target=target,
            shift=value - target,
            scatter=0.0,
            usual_scatter=0.0,
            since=since,
            unit=self._spec.config.units.get(name),
            limit=limit,
            room=-abs(value - limit),
        )

    def _add_room(self, event: StreamEvent) -> None:
        """Say how far each suspect is from the limit that it has moved towards."""
        config = self._spec.config
        if event.kind not in ("raised", "drifted"):
            return
        sentences = []
        for suspect in event.suspects or ():
            if suspect.name not in config.alarm_specs or suspect.change != "level":
                continue
            rising = suspect.value > suspect.target
            limit = config.alarm_specs[suspect.name].bounds[rising]
            if math.isinf(limit):
                continue
            suspect.limit = limit
            suspect.room = limit - suspect.value if rising else suspect.value - limit
            slope = self._slope(suspect.name)
            if slope and suspect.room > 0 and (slope > 0) == rising:
                suspect.seconds_left = suspect.room / abs(slope)
            sentences.append(room_text(suspect, rising))
        if sentences:
            event.message = ". ".join([event.message, *sentences[:2]])

    def _slope(self, name: str) -> float | None:
        if not (self._trend and self._events.timed):
            return None
        return self._trend.slope(self._state.trended.index(name))


def _far_worse(event: StreamEvent, told: StreamEvent) -> bool:
    """Whether a chart's event says more of its first suspect than that which was last told."""
    if event.reason != "worsened" or not event.suspects:
        return False
    now = event.suspects[0]
    before = [abs(one.value - one.target) for one in told.suspects or () if one.name == now.name]
    return not before or abs(now.value - now.target) > _FAR_WORSE * before[0]

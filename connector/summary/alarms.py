"""One stream's alarms, put together from its events.

Events that a sample caused have that sample's time, and an operator's have the worker's. After a
backlog the two clocks disagree, so the order of the times is not the order of the events. An event
is therefore matched to its alarm by `alarm_id`, and by time only where it has none.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from .spans import MINUTE, Span
from .store import Event
from .streams import StoredStream

FOR_EVER = 2**63  # the end of what has not ended
_SAID_AGAIN = "is still out of control"  # how a `raised` begins when a shelf has ended
_CLOCKS_AGREE = 5 * MINUTE  # by which a machine's clock may be ahead of the worker's
_SEVERITIES = ("critical", "warning", "notice")


@dataclass
class Alarm:
    """From a `raised` to its `cleared`, with each `raised` between that replaced the last."""

    stream: str
    raises: list[Event]  # the one that began it is first
    acknowledged: Event | None  # the first time
    cleared: Event | None
    end: int
    suspect: str  # the likeliest one when it was raised, if it had any

    @property
    def start(self) -> int:
        return self.raises[0].time

    @property
    def span(self) -> Span:
        return Span(self.start, self.end)

    @property
    def is_open(self) -> bool:
        return self.end == FOR_EVER

    @property
    def severity(self) -> str:
        """The worst that it had. The first release stored none."""
        had = {event.severity for event in self.raises}
        return next((severity for severity in _SEVERITIES if severity in had), "warning")

    @property
    def time_to_acknowledge(self) -> int | None:
        return max(self.acknowledged.time - self.start, 0) if self.acknowledged else None


def alarms_of(stream: StoredStream) -> list[Alarm]:
    """In order, and none overlaps the next."""
    events = [*_raised_long_ago(stream), *stream.events]
    parents = _parents(stream, events)
    groups: dict[Event, list[Event]] = defaultdict(list)
    firsts: dict[Event, Event] = {}
    for event in events:
        if event.kind == "raised" or event in parents:
            groups[_first_raise(event, parents, firsts)].append(event)
    alarms = [_alarm(stream, first, own) for first, own in groups.items()]
    alarms.sort(key=lambda alarm: alarm.start)
    for alarm, following in pairwise(alarms):
        alarm.end = min(alarm.end, following.start)
    return alarms


def _raised_long_ago(stream: StoredStream) -> list[Event]:
    """A stand-in for a `raised` that is too old to be found, if the first points are in alarm."""
    if not (stream.steps and stream.steps[0].all_in_alarm):
        return []
    start = stream.steps[0].start
    early = (event for event in stream.events if event.time < start + stream.step)
    if any(event.kind in ("raised", "shelved") for event in early):
        return []
    text = "Its points are in alarm, but the event that raised it was not found."
    return [Event(0, stream.name, "raised", message=text)]


def _parents(stream: StoredStream, events: list[Event]) -> dict[Event, Event]:
    """For each event of an alarm but its first, the `raised` that it is about or replaces."""
    raises = [event for event in events if event.kind == "raised"]
    # Of long ago only the last `raised` is read, so it stands in for the one that it replaced.
    by_id = {event.alarm_id: event for event in raises if event.alarm_id}
    by_id |= {event.id: event for event in raises if event.id}
    parents = {}
    last: Event | None = None
    is_open = False
    for event in events:
        parent = by_id.get(event.alarm_id)
        standing = last if is_open else None
        if event.kind == "raised":
            if event.reason or event.message.startswith(f"{stream.name} {_SAID_AGAIN}"):
                parent = parent or standing
            last = event
            is_open = True
        elif event.kind == "cleared":
            parent = parent or standing
            is_open = is_open and parent is not last
        elif event.kind == "acknowledged":
            parent = parent or standing or _raised_soon_after(event, raises) or last
        if parent:
            parents[event] = parent
    return parents


def _raised_soon_after(event: Event, raises: list[Event]) -> Event | None:
    return next((one for one in raises if 0 <= one.time - event.time <= _CLOCKS_AGREE), None)


def _first_raise(event: Event, parents: dict[Event, Event], firsts: dict[Event, Event]) -> Event:
    """`firsts` keeps the answers so far."""
    chain = {event}
    while event not in firsts and event in parents and parents[event] not in chain:
        event = parents[event]
        chain.add(event)
    first = firsts.get(event, event)
    firsts.update(dict.fromkeys(chain, first))
    return first


def _alarm(stream: StoredStream, first: Event, events: list[Event]) -> Alarm:
    raises = [first, *(one for one in events if one.kind == "raised" and one is not first)]
    acknowledged = next((event for event in events if event.kind == "acknowledged"), None)
    cleared = next((event for event in events if event.kind == "cleared"), None)
    end = max(cleared.time, first.time) if cleared else _end_by_points(stream, raises)
    return Alarm(stream.name, raises, acknowledged, cleared, end, _first_suspect(stream, first))


def _end_by_points(stream: StoredStream, raises: list[Event]) -> int:
    """Where no `cleared` was found, points that are out of alarm show that it is over."""
    if stream.spec_names:  # points do not show the alarm of a spec
        return FOR_EVER
    last = max(event.time for event in raises)
    calm = stream.first_step(last, lambda step: not step.any_in_alarm)
    return calm.start if calm else FOR_EVER


def _first_suspect(stream: StoredStream, raised: Event) -> str:
    """The names are stored with commas between, and a variable's own name may have one."""
    variables = (name for name in stream.config.variables if raised.suspects.startswith(name))
    known = max(variables, key=len, default="")
    return known + raised.suspects.removeprefix(known).partition(", ")[0]

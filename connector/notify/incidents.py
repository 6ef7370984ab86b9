"""The rules for what one route is told, and when.

An incident is an alarm, or a time in which a stream is not charted. Each route keeps every open
incident, and whether it was told of it. One that cannot be told at once, because of a shelf, of
`unacknowledged_for` or of its age, is told later if it is then still open.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Literal, get_args

from ..config.notify import RouteConfig
from ..stream.events import StreamEvent
from .events import GROUP_REASONS, OwnReason, read_event
from .ledger import Changes, Incident, StreamRecord
from .outbox import Outbox

# `history` is from before the route's first start. `old` came while the route was long away.
Age = Literal["history", "old", "new"]

_UNSHELVING = 60.0  # seconds after a shelf's time, within which a worker sends `unshelved`
_LONGEST_SHELF = 366 * 86_400.0  # for a `shelved` event whose end cannot be read


class Incidents:
    """Times are in seconds since 1970, and events are JSON text."""

    def __init__(
        self, config: RouteConfig, outbox: Outbox, streams: Mapping[str, StreamRecord] = {}
    ) -> None:
        self.changes: Changes = {}  # since the last save
        self._config = config
        self._outbox = outbox
        self._streams = dict(streams)
        self._takes_all = config.format == "webhook" and config.unacknowledged_for is None
        self._note_letters()
        self._untold = {name: None for name, one in streams.items() if self._has_news(one)}

    def open_on(self, subject: str) -> dict[str, Incident]:
        """The incidents of one subject, by stream."""
        streams = self._streams.items()
        return {name: one.incidents[subject] for name, one in streams if subject in one.incidents}

    def told(self) -> Iterator[tuple[str, str]]:
        """The stream and the event of each open incident that the route was told of."""
        for name, record in self._streams.items():
            yield from ((name, one.told) for one in record.incidents.values() if one.told)

    def apply(
        self,
        text: str,
        published_at: float,
        now: float,
        age: Age = "new",
        place: tuple[int, int] | None = None,
    ) -> None:
        """`place` is the partition and offset of an event from the alarm topic."""
        event = read_event(text)
        record = self._streams.get(event.stream) or StreamRecord()
        if place and record.place and place[0] == record.place[0] and place <= record.place:
            return
        record.place = place or record.place
        was_empty = record.is_empty
        is_news = age == "new" or (age == "old" and self._config.format == "webhook")
        subject = _subject(event)
        if subject and event.kind in ("raised", "stale"):
            incident = self._begin(record, subject, text, published_at)
            # An escalation must first see the later events, which may acknowledge or end it.
            if is_news and (incident.told or self._config.unacknowledged_for is None):
                self._tell_if_due(record, incident, now)
        elif subject and subject in record.incidents:
            if told := record.incidents.pop(subject).told:
                self._outbox.add(text, "ends", told)
        else:
            _note_command(record, event, published_at)
            if is_news:
                self._pass_on(record, text, now)
        if not (was_empty and record.is_empty):
            self._store(event.stream, record)

    def forget_places(self) -> None:
        """For an alarm topic whose offsets may now stand for other events."""
        for name, record in list(self._streams.items()):
            record.place = None
            self._store(name, record)

    def forget_shelf(self, stream: str) -> None:
        if (record := self._streams.get(stream)) and record.shelved_until:
            record.shelved_until = None
            self._store(stream, record)

    def tell_what_is_due(self, now: float) -> None:
        """Call this only when the route has read every event, since a later one may end it."""
        for name in list(self._untold):
            if self._outbox.is_full:
                return
            record = self._streams[name]
            told = [self._tell_if_due(record, one, now) for one in record.incidents.values()]
            if any(told):
                self._store(name, record)

    def _note_letters(self) -> None:
        """A kill can save a letter and not its stream's record. Its end must still follow."""
        for letter in self._outbox.letters.values():
            record = self._streams.get(letter.stream)
            for incident in record.incidents.values() if record else ():
                if letter.role == "begins" and incident.event == letter.event != incident.told:
                    incident.told = letter.event
                    self.changes["stream", letter.stream] = record

    def _begin(self, record: StreamRecord, subject: str, text: str, at: float) -> Incident:
        """An event that replaces an open one keeps its wait, unless that was acknowledged."""
        incident = record.incidents.setdefault(subject, Incident(text, at))
        if read_event(incident.event).id != read_event(text).id and incident.acknowledged:
            incident.acknowledged = False
            incident.waiting_since = at
        incident.event = text
        return incident

    def _tell_if_due(self, record: StreamRecord, incident: Incident, now: float) -> bool:
        if _is_shelved(record, now) or not self._is_news(incident):
            return False
        wait = None if incident.told else self._config.unacknowledged_for
        if wait and (incident.acknowledged or now < incident.waiting_since + wait):
            return False
        self._outbox.add(incident.event, "begins", incident.told, is_escalation=bool(wait))
        incident.told = incident.event
        return True

    def _pass_on(self, record: StreamRecord, text: str, now: float) -> None:
        """For an event that neither begins nor ends an incident."""
        event = read_event(text)
        followed = {"acknowledged": ["alarm"], "shelved": record.incidents}.get(event.kind, ())
        incidents = [record.incidents[one] for one in followed if one in record.incidents]
        told = next((one.told for one in incidents if one.told), None)
        needs_a_person = (
            event.kind == "baseline_failed"
            and self._config.unacknowledged_for is None
            and not _is_shelved(record, now)
        )
        if told and self._config.format != "alertmanager":
            self._outbox.add(text, "follows", told)
        elif (self._takes_all or needs_a_person) and self._chooses(event):
            self._outbox.add(text, "informs")

    def _chooses(self, event: StreamEvent) -> bool:
        is_covered = event.reason in GROUP_REASONS or self._config.covers(event.stream, event.tags)
        return is_covered and self._config.admits(event.severity)

    def _is_news(self, incident: Incident) -> bool:
        event = read_event(incident.event)
        is_told = incident.told is not None and read_event(incident.told).id == event.id
        return not is_told and self._chooses(event)

    def _has_news(self, record: StreamRecord) -> bool:
        return any(map(self._is_news, record.incidents.values()))

    def _store(self, name: str, record: StreamRecord) -> None:
        if record.is_empty:
            self._streams.pop(name, None)
        else:
            self._streams[name] = record
        self.changes["stream", name] = self._streams.get(name)
        if self._has_news(record):
            self._untold[name] = None
        else:
            self._untold.pop(name, None)


def _subject(event: StreamEvent) -> str | None:
    """Which of a stream's incidents the event begins or ends. One dead sensor is no incident."""
    if event.kind in ("raised", "cleared"):
        return "alarm"
    if event.kind in ("stale", "resumed") and event.variable is None:
        return event.reason if event.reason in get_args(OwnReason) else "stale"
    return None


def _note_command(record: StreamRecord, event: StreamEvent, published_at: float) -> None:
    if event.kind == "acknowledged" and (alarm := record.incidents.get("alarm")):
        alarm.acknowledged |= event.alarm_id in (None, read_event(alarm.event).id)
    elif event.kind == "shelved":
        try:
            record.shelved_until = datetime.fromisoformat(event.until or "").timestamp()
        except (ValueError, OverflowError):
            record.shelved_until = published_at + _LONGEST_SHELF
    elif event.kind == "unshelved":
        record.shelved_until = None
        for incident in record.incidents.values():
            incident.waiting_since = published_at


def _is_shelved(record: StreamRecord, now: float) -> bool:
    return record.shelved_until is not None and now < record.shelved_until + _UNSHELVING

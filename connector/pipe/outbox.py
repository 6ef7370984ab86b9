"""The events that a kill could lose. They are saved before they go out, and are then repeated.

Nothing tells a pipe that Telegraf has stored a line. A repeat has the same id and time, so in
InfluxDB it only overwrites itself.
"""

import msgspec

from ..embedded import Results

_KEEP_SECONDS = 60.0  # several of Telegraf's flush intervals
# The last event of each of these subjects says how a stream stands, so it is kept however old.
_SUBJECTS = {"raised": "alarm", "cleared": "alarm", "stale": "charted", "resumed": "charted"}


class SentEvent(msgspec.Struct, array_like=True):
    """This is a stored format."""

    line: bytes
    made_at: float  # seconds since 1970
    subject: str | None


class Outbox:
    def __init__(self, left_over: list[SentEvent]) -> None:
        self._sent: list[SentEvent] = []
        self.unsent = left_over

    def add(self, results: Results, now: float) -> None:
        lines = results.line_protocol(points=False).split(b"\n")
        for event, line in zip(results.events, lines, strict=False):
            subject = None if "variable" in event else _SUBJECTS.get(event["kind"])
            self.unsent.append(SentEvent(line, now, subject and f"{subject} {event['stream']}"))

    def take_lines(self) -> bytes:
        lines = b"".join(event.line + b"\n" for event in self.unsent)
        self._sent += self.unsent
        self.unsent = []
        return lines

    def in_doubt(self, now: float) -> list[SentEvent]:
        """What to write again after a kill, in order."""
        last = {event.subject: event for event in self._sent if event.subject}
        self._sent = [
            event
            for event in self._sent
            if now - event.made_at < _KEEP_SECONDS or last.get(event.subject or "") is event
        ]
        return self._sent + self.unsent

    def forget_sent(self) -> None:
        self._sent = []

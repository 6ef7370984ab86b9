"""The plant's record of what went wrong and when, and which streams each incident concerns."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from urllib.parse import unquote

from ..config.source import Source
from ..decode.times import LATEST
from ..errors import UserError
from ..stream.periods import Periods
from .incident_table import read_table
from .incident_times import row_spans, time_spans


@dataclass(frozen=True)
class Incident:
    """A period in which something was wrong.

    `start` and `end` are both included. They are nanoseconds, or row numbers for a history without
    times. An empty `stream` stands for every stream, and `place` is the incident's `file:line`.
    """

    start: int
    end: int
    stream: str = ""
    note: str = ""
    place: str = ""

    @property
    def is_open(self) -> bool:
        """Whether it had not ended when the file was written."""
        return self.end == LATEST

    def concerns(self, stream_name: str) -> bool:
        """Whether `stream` is this stream's name, entry or `split_by` value, or a pattern for one.

        Case does not matter, and several may be listed with commas or semicolons.
        """
        if not self.stream:
            return True
        parts = _folded(stream_name).split("/")
        names = {"/".join(parts[a:b]) for a, b in combinations(range(len(parts) + 1), 2)}
        names |= set(map(unquote, names))
        written = _folded(self.stream).replace("[", "[[]")  # a bracket is only a bracket
        patterns = [written, *re.split(r" ?[,;] ?", written)]
        return any(fnmatchcase(name, pattern) for name in names for pattern in patterns)


def read_incidents(path: Path, config: Source, timed: bool | None = None) -> list[Incident]:
    """The incidents in a file, the earliest first. Raises `UserError` with the line at fault.

    `config` is the stream's, for its time zone and date order. `timed` says whether the history
    has times, and by default follows from the config.
    """
    table = read_table(path, config.split_by)
    timed = config.has_time if timed is None else timed
    spans = time_spans(table, config) if timed else row_spans(table.rows)
    incidents = [
        Incident(start, end, row.stream, row.note, row.place)
        for row, (start, end) in zip(table.rows, spans, strict=True)
    ]
    incidents.sort(key=lambda incident: incident.start)
    last_start = {incident.stream: incident.start for incident in incidents}
    for incident in incidents:
        if incident.is_open and incident.start < last_start[incident.stream]:
            raise UserError(
                f"{incident.place}: has no `end`, but a later incident follows, so it cannot "
                "still be open. Give its end. For a single moment, repeat the start."
            )
    return incidents


def periods_of(incidents: Iterable[Incident], stream_name: str) -> Periods:
    """The periods of those incidents that concern a stream."""
    return Periods([(one.start, one.end) for one in incidents if one.concerns(stream_name)])


def without_overlaps(incidents: Iterable[Incident]) -> list[Incident]:
    """Join the incidents of one `stream` that overlap, since one alarm is all they can raise."""
    joined: list[Incident] = []
    latest: dict[str, int] = {}  # for each `stream`, the index of its latest incident
    for incident in sorted(incidents, key=lambda incident: incident.start):
        at = latest.get(incident.stream.casefold())
        if at is None or joined[at].end <= incident.start != joined[at].start:
            latest[incident.stream.casefold()] = len(joined)
            joined.append(incident)
            continue
        earlier = joined[at]
        joined[at] = replace(
            earlier,
            end=max(earlier.end, incident.end),
            note="; ".join(dict.fromkeys(filter(None, [earlier.note, incident.note]))),
            place=f"{earlier.place}, {incident.place.rpartition(':')[2]}",
        )
    return joined


def _folded(name: str) -> str:
    """The same for every case, and for either way of encoding an accent."""
    return unicodedata.normalize("NFC", name).casefold()

"""The periods that `fit --exclude` and `--incidents` leave out of a history."""

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from driftline.core import Integers

from ..config.stream import StreamConfig
from ..decode.times import ELAPSED, NUMBER, TimeReader, format_time
from ..errors import InvalidMessage, UserError
from ..evaluation.incidents import Incident, read_incidents
from ..stream.periods import Periods
from .history_choice import moment

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class LeftOut:
    """What `--exclude` and `--incidents` say to leave out of Phase I."""

    periods: Sequence[str] = ()
    incidents: Path | None = None

    def __bool__(self) -> bool:
        return bool(self.periods or self.incidents)


class BadPeriod(UserError):
    """An `--exclude` or an incidents file that cannot be read for some entry."""


class Exclusions:
    """Gives each stream its periods, and keeps track of which of them held any sample."""

    def __init__(self, left_out: LeftOut) -> None:
        """Raises `UserError` for what can be seen to be wrong before the history is read."""
        for text in left_out.periods:
            if "/" not in text:
                raise UserError(f"--exclude {text}: needs a start and an end, as FROM/TO.")
        if left_out.incidents and not left_out.incidents.exists():
            raise UserError(f"{left_out.incidents}: there is no such file.")
        self._left_out = left_out
        self._by_clock: dict[object, list[Incident]] = {}
        self._given: list[_WatchedPeriods] = []

    def of(self, name: str, config: StreamConfig, timed: bool, span: tuple[int, int]) -> Periods:
        """Those of one stream, within the `span` that is read. Raises `BadPeriod`."""
        clock = config.time_reader(), timed, tuple(config.split_by)
        if clock not in self._by_clock:
            self._by_clock[clock] = self._read(config, timed)
        own = [one for one in self._by_clock[clock] if one.concerns(name)]
        self._given.append(_WatchedPeriods(own, span, timed))
        return self._given[-1]

    def warn_of_unmatched(self, every_stream: bool) -> None:
        """An incident of some other stream is worth a warning only if `every_stream` was read."""
        matched = {one.place for periods in self._given for one in periods.matched}
        causes = {}
        for periods in self._given:
            for one in periods.incidents:
                causes[one.place] = f"the history has no sample {periods.in_words(one)}"
        others = [one for own in self._by_clock.values() for one in own if one.place not in causes]
        if every_stream:
            causes |= {one.place: f"the history has no stream `{one.stream}`" for one in others}
        elif others and all(place.startswith("--exclude") for place in causes):
            causes[str(self._left_out.incidents)] = "each of its incidents is of another stream"
        unmatched = [place for place in causes if place not in matched]
        for place in unmatched[:_MOST_WARNINGS]:
            print(f"Warning: {place} matches nothing: {causes[place]}.", file=sys.stderr)
        if more := len(unmatched[_MOST_WARNINGS:]):
            print(f"Warning: {more:,} more periods match nothing.", file=sys.stderr)

    def _read(self, config: StreamConfig, timed: bool) -> list[Incident]:
        path = self._left_out.incidents
        try:
            periods = [_period(text, config, timed) for text in self._left_out.periods]
            return periods + (read_incidents(path, config, timed) if path else [])
        except UserError as error:
            raise BadPeriod(str(error)) from None


class _WatchedPeriods(Periods):
    """Periods that note which of their incidents have held a sample."""

    def __init__(self, incidents: list[Incident], span: tuple[int, int], timed: bool) -> None:
        clipped = [(max(one.start, span[0]), min(one.end, span[1] - 1)) for one in incidents]
        super().__init__((start, end) for start, end in clipped if start <= end)
        self.incidents = incidents
        self.matched: set[Incident] = set()
        self._timed = timed

    def contain(self, times: Integers) -> NDArray[np.bool_]:
        inside = super().contain(times)
        if inside.any():
            held = times[inside]
            for one in set(self.incidents) - self.matched:
                if ((held >= one.start) & (held <= one.end)).any():
                    self.matched.add(one)
        return inside

    def in_words(self, incident: Incident) -> str:
        written = format_time if self._timed else "row {}".format
        end = "on" if incident.is_open else f"to {written(incident.end)}"
        return f"from {written(incident.start)} {end}"


def _period(text: str, config: StreamConfig, timed: bool) -> Incident:
    place = f"--exclude {text}"
    if timed:
        start, end = _times(text, config)
    elif rows := re.fullmatch(r" *(\d{1,15}) */ *(\d{1,15}) *", text):
        start, end = int(rows[1]), int(rows[2])
    else:
        raise UserError(
            f"{place}: the history has no times, so give row numbers, such as 100/250, or set "
            "`time` on the stream."
        )
    if end < start:
        raise UserError(f"{place}: ends before it starts.")
    return Incident(start, end, place=place)


def _times(text: str, config: StreamConfig) -> tuple[int, int]:
    """Dates may have slashes too, so each slash is tried as the divider, the middle one first."""
    slashes = [at for at, character in enumerate(text) if character == "/"]
    middle = (len(slashes) - 1) / 2
    for _, at in sorted(enumerate(slashes), key=lambda slash: abs(slash[0] - middle)):
        with suppress(UserError, InvalidMessage):
            return _time(text[:at].strip(), config), _time(text[at + 1 :].strip(), config)
    hint = (
        ""
        if config.date_order or len(slashes) < 2
        else " For a date such as 03/04/2026, set `date_order`."
    )
    raise UserError(
        f"--exclude {text}: is not two times, such as 2026-01-31T08:00/2026-01-31T14:30, or two "
        f"ages, such as 7d/6d.{hint}"
    )


def _time(text: str, config: StreamConfig) -> int:
    if config.time_format in ELAPSED and NUMBER.fullmatch(text):
        return config.time_reader().read(text)
    return moment(text, TimeReader(zone=config.zone, date_order=config.date_order), 0)

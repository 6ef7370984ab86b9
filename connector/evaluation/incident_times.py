"""Reads the start and the end of each incident, as times or as row numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ..config.source import Source
from ..decode.dates import DAY, SECOND, AmbiguousDate, split, time_of_day
from ..decode.times import LATEST, NUMBER, UNITS, TimeReader
from ..decode.zones import zone_named
from ..errors import InvalidMessage, UserError, shown
from ..history.times.date_order import date_of
from ..history.times.forms import rounded_example
from ..history.times.zones import named_zone
from .incident_table import IncidentRow, IncidentTable

Span = tuple[int, int]  # both ends are included

_NO_END = ("", "-", "open", "ongoing", "n/a", "na", "nan", "nat", "null", "none")
_SPREADSHEET_DAYS = (32_874, 55_000)  # 1990 to 2050
_EARLIEST_EPOCH = 6.3e8  # 1990, in seconds
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by the number of digits
_CLOCK_ALONE = re.compile(r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")


def row_spans(rows: Sequence[IncidentRow]) -> list[Span]:
    """The incidents of a history that has no times. One with no end lasts until `LATEST`."""
    spans = []
    for row in rows:
        start = _row_number(row, row.start)
        end = _row_number(row, row.end) if _has_end(row) else LATEST
        spans.append(_in_order(row, start, end))
    return spans


def time_spans(table: IncidentTable, config: Source) -> list[Span]:
    """The incidents in nanoseconds. One with no end lasts until `LATEST`.

    The stream's `date_order` is tried first. Without one, the order of the day and the month must
    follow from the dates or the header: incidents are not evenly spaced, as samples are.
    """
    reader = replace(config.time_reader(), hourly=False)
    if zone := named_zone(table.time_titles):
        reader = replace(reader, zone=zone_named(zone[1] or zone[0]))
    stated = _order_in(table.time_titles) or config.date_order
    readings: list[list[Span]] = []
    failures: list[tuple[int, UserError]] = []  # each with the number of rows read before it
    for order in dict.fromkeys(filter(None, [stated, *_likely_orders(table)])):
        clock = _Clock(replace(reader, date_order=order), table.is_sheet)
        read: list[Span] = []
        try:
            read.extend(map(clock.span, table.rows))
            readings.append(read)
        except UserError as error:
            failures.append((len(read), error))
        if readings and order == stated:
            break
    if not readings:
        raise max(failures, key=lambda failure: failure[0])[1]
    for row, *spans in zip(table.rows, *readings, strict=True):
        if len(set(spans)) > 1:
            raise UserError(f"{row.place}: {AmbiguousDate(row.start)}")
    return readings[0]


@dataclass(frozen=True)
class _Clock:
    """Reads an incident's times, which need not be written as those of the history are."""

    reader: TimeReader
    is_sheet: bool

    def span(self, row: IncidentRow) -> Span:
        if not row.start:
            raise UserError(f"{row.place}: has no `start`.")
        start = self._read(row, row.start)
        if not _has_end(row):
            return start, LATEST
        if _CLOCK_ALONE.fullmatch(row.end) and (date := date_of(row.start)):
            end = self._read(row, f"{date} {row.end}")
            return start, end if end >= start else self._day_later(end)
        end = self._read(row, row.end, start)
        # A sheet cannot tell a date from its midnight, so there the start shows which is meant.
        if self._is_day(row.end) and (self._is_day(row.start) or not self.is_sheet or end < start):
            end = self._day_later(end) - 1
        return _in_order(row, start, end)

    def _read(self, row: IncidentRow, text: str, after: int = 0) -> int:
        if rounded_example([text, text]):
            raise UserError(
                f"{row.place}: the time {text} was rounded by a spreadsheet. "
                "Export it again with all its digits."
            )
        for form in self._formats(text):
            with suppress(InvalidMessage):
                return replace(self.reader, format=form).read(text, after)
        raise UserError(
            f"{row.place}: {shown(text)} is not a time that is understood. "
            "Write it as 2026-03-31 14:30."
        )

    def _formats(self, text: str) -> list[str | None]:
        """The values of `time_format` to try, in order."""
        own = self.reader.format
        if not NUMBER.fullmatch(text):
            return [None] if own in UNITS else [own, None]
        number = float(text.replace(",", "."))
        if own and (own not in UNITS or number < _EARLIEST_EPOCH) and "%" not in own:
            return [own, None]
        if _SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1]:
            return ["excel"]
        if own and "%" in own:
            return [own, None]
        return [_COMPACT.get(len(text)) if text.startswith(("19", "20")) else None, None]

    def _is_day(self, text: str) -> bool:
        """Whether this is a date with no time of day."""
        if NUMBER.fullmatch(text):
            return text.isdecimal() and self._formats(text)[0] in ("excel", _COMPACT[8])
        try:
            clock = split(text)[1]
            return not clock or (self.is_sheet and time_of_day(clock)[0] == 0)
        except ValueError:
            return False

    def _day_later(self, time: int) -> int:
        """The same time on the next day's clock, which summer time may put 23 or 25 hours on."""
        moment = datetime.fromtimestamp(time // SECOND, self.reader.zone)
        later = int((moment + timedelta(days=1)).timestamp()) * SECOND + time % SECOND
        return min(later, LATEST - DAY)


def _likely_orders(table: IncidentTable) -> list[str]:
    """The day is first wherever dates are written with points."""
    with_points = all("." in (date_of(row.start) or ".") for row in table.rows)
    return ["day_first"] if with_points else ["day_first", "month_first"]


def _order_in(titles: str) -> str | None:
    """The `date_order` that a header such as `Start (dd/mm/yyyy)` states."""
    if re.search(r"(?i)\b(dd|tt)\W?mm", titles):
        return "day_first"
    return "month_first" if re.search(r"(?i)(?<!yy\W)\bmm\W?dd", titles) else None


def _has_end(row: IncidentRow) -> bool:
    return row.end.casefold() not in _NO_END


def _row_number(row: IncidentRow, text: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,15}|\d{1,3}(?:[,. ']\d{3}){1,4})(?:[.,]00?)?", text)):
        raise UserError(
            f"{row.place}: {shown(text)} is not a row number, and the history has no times. "
            "Set `time` on the stream, or give row numbers."
        )
    return int(re.sub(r"\D", "", match[1]))


def _in_order(row: IncidentRow, start: int, end: int) -> Span:
    if end < start:
        raise UserError(
            f"{row.place}: the end, {shown(row.end)}, is before the start, {shown(row.start)}."
        )
    return start, end

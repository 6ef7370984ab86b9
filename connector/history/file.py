"""The readings in a history's files, whether tables or messages, oldest first and in batches."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path

import msgspec

from ..config.stream import StreamConfig
from ..decode.readings import ABSENT, TIME, Options, Reading, find
from ..decode.times import TimeReader
from ..errors import InvalidMessage, UserError
from .progress import Progress, no_progress, portion
from .sources.members import Member, members
from .sources.messages import NumberedReading, holds_messages, message_readings
from .spool import Spool, open_spool, sorted_on_disk
from .tables.locate import open_tables
from .times.row_order import RowOrder
from .times.row_times import TimedRow, timed
from .times.settle import settle_time

BATCH = 5000
_LINES = 2**40  # a row's offset is its file's number times this, plus its line
_TELLING_MESSAGES = 500  # enough messages to show whether the newest is first
# The progress that is shown once the tables are parsed, and once the order of their rows is known.
_PARSED = 0.2
_ORDERED = 0.35


@contextmanager
def open_history(
    paths: Sequence[Path], config: StreamConfig, options: Options, progress: Progress
) -> Iterator["HistoryFile"]:
    """Parse the tables among these files and folders. Their rows are kept until the exit."""
    with open_spool(portion(progress, 0, _PARSED)) as spool:
        yield HistoryFile(members(paths), config, options, spool)


class HistoryFile:
    """One or more files, read as a single history of one stream.

    `settled` holds config keys that were worked out from the files, such as `date_order`. The
    stream must be run with them.

    A table's times are read here and not by the stream, because sorting needs them. So a table's
    reading has nanoseconds under `TIME`, or else the `InvalidMessage` that says why it has none.
    """

    def __init__(
        self, members: Sequence[Member], config: StreamConfig, options: Options, spool: Spool
    ) -> None:
        self._members = members
        self._config = config
        self._options = options
        self.settled: dict[str, object] = {}
        kinds = {holds_messages(member, config.file): member for member in members}
        if len(kinds) > 1:
            raise UserError(f"{kinds[True]}: holds messages, but {kinds[False]} is a table.")
        self._tables = [] if True in kinds else open_tables(members, config, spool)
        if self._tables and TIME in self._tables[0].columns.times:
            self._settle({"time": [TIME]})
        if self._tables and (kind := self._tables[0].kind) != "wide":
            self._settle({"file": config.file.model_copy(update={"layout": kind})})
        if self._config.has_time:
            self._settle(settle_time(self._config, str(members[0]), self._stamps, self._captions()))
        if self._config.has_time and self._tables:
            self.settled |= {"time": [TIME], "time_format": "ns"}

    def batches(self, progress: Progress) -> Iterator[list[NumberedReading]]:
        rows = self._rows(progress) if self._tables else self._ordered_messages(progress)
        return iter(lambda: list(islice(rows, BATCH)), [])

    def place(self, offset: int) -> str:
        """The `file:line` of a reading, for a message to the user."""
        member, line = divmod(offset, _LINES)
        return f"{self._members[member]}:{line}"

    def _settle(self, keys: dict[str, object]) -> None:
        self.settled |= keys
        self._config = self._config.model_copy(update=keys)

    def _captions(self) -> list[str]:
        """What the header's other rows say about the time column, such as its unit."""
        if not self._tables:
            return []
        table = self._tables[0]
        return table.layout.captions(min(table.columns.times.values()))

    def _stamps(self) -> Iterator[str]:
        """The times as they are written, in the order of the files."""
        rows = self._table_rows(with_readings=False) if self._tables else self._message_times()
        return (row.stamp for row in rows if row.stamp)

    def _rows(self, progress: Progress) -> Iterator[NumberedReading]:
        config = self._config
        if not config.has_time:
            rows = self._table_rows(portion(progress, _PARSED, 1), with_readings=True)
            return ((row.offset, row.reading) for row in rows)
        rows = _with_times(self._in_order(progress), config.time_reader())
        apart = any(table.kind != "wide" or table.columns.lacking for table in self._tables)
        if apart and not config.assemble:
            return _joined(rows)
        return ((row.offset, row.reading) for row in rows)

    def _in_order(self, progress: Progress) -> Iterable[TimedRow]:
        """The tables' rows, oldest first. A look at their times shows if they need sorting."""
        long = any(table.tags for table in self._tables)
        with_times = partial(timed, reader=self._config.time_reader(), long=long)
        stamps = self._table_rows(portion(progress, _PARSED, _ORDERED), with_readings=False)
        order = RowOrder(with_times(stamps))
        if backwards := order.newest_first:
            order = RowOrder(with_times(self._table_rows(with_readings=False, backwards=True)))
        if order.repeated_hour and not order.scattered and not self._config.time_zone:
            zone = order.summer_time_zone or "Europe/Berlin"
            print(
                f"{self.place(order.repeated_hour.offset)}: the time steps back by up to an hour. "
                f"If summer time ended, set `time_zone`, such as {zone}, to keep those rows.",
                file=sys.stderr,
            )
        rows = self._table_rows(
            portion(progress, _ORDERED, 1), with_readings=True, backwards=backwards
        )
        return order.arranged(with_times(rows))

    def _table_rows(
        self, progress: Progress = no_progress, *, with_readings: bool, backwards: bool = False
    ) -> Iterator[TimedRow]:
        """The rows of all the tables, from the spool. Their times are still text."""
        for table in reversed(self._tables) if backwards else self._tables:
            first_offset = self._members.index(table.member) * _LINES
            start, end = table.member.span
            share = (
                portion(progress, 1 - end, 1 - start)
                if backwards
                else portion(progress, start, end)
            )
            for line, part, cells in table.parts(share, backwards):
                reading = table.reading(part, cells, self._config) if with_readings else {}
                yield TimedRow(
                    first_offset + line, part.stream(cells), part.series, part.stamp(cells), reading
                )

    def _messages(self, progress: Progress) -> Iterator[NumberedReading]:
        for at, member in enumerate(self._members):
            for line, reading in message_readings(member, self._config, self._options, progress):
                yield at * _LINES + line, reading

    def _message_times(self) -> Iterator[TimedRow]:
        paths = self._config.time or [TIME]
        for offset, reading in self._messages(no_progress):
            parts = [find(reading, path) for path in paths]
            if all(part not in (ABSENT, None, "") for part in parts):
                yield TimedRow(offset, "", "", " ".join(map(str, parts)), {})

    def _ordered_messages(self, progress: Progress) -> Iterator[NumberedReading]:
        """The messages in the order of the files, or reversed if the newest is first."""
        head = islice(self._message_times(), _TELLING_MESSAGES if self._config.has_time else 0)
        if not RowOrder(timed(head, self._config.time_reader())).newest_first:
            yield from self._messages(progress)
            return
        good = (message for message in self._messages(progress) if isinstance(message[1], dict))
        packed = ((-at, msgspec.json.encode(message)) for at, message in enumerate(good))
        for message in sorted_on_disk(packed):
            yield msgspec.json.decode(message, type=tuple[int, Reading])
        yield from (e for e in self._messages(no_progress) if isinstance(e[1], InvalidMessage))


def _with_times(rows: Iterable[TimedRow], reader: TimeReader) -> Iterator[TimedRow]:
    """Put each row's time into its reading, or else the error that says why it has none."""
    for row in rows:
        try:
            row.reading[TIME] = reader.read(row.stamp) if row.time is None else row.time
        except InvalidMessage as error:
            row.reading[TIME] = error
        yield row


def _joined(rows: Iterable[TimedRow]) -> Iterator[NumberedReading]:
    """Merge a stream's readings that have the same time into one sample.

    This is for tags that come in separate rows or files, when the config has no `assemble`.
    """
    for _, same_time in groupby(rows, attrgetter("time", "stamp")):
        streams: dict[str, list[tuple[int, Reading]]] = {}
        seen: dict[tuple[str, ...], int] = {}
        for row in same_time:
            # A tag's second value at this time belongs to a second sample.
            key = row.stream, *row.reading
            seen[key] = seen.get(key, -1) + 1
            samples = streams.setdefault(row.stream, [])
            if seen[key] == len(samples):
                samples.append((row.offset, {}))
            samples[seen[key]][1].update(row.reading)
        for samples in streams.values():
            yield from samples

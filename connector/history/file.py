"""The readings in a history's files, oldest first, in batches."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice
from operator import attrgetter

import msgspec

from ..config.stream import StreamConfig
from ..decode.readings import ABSENT, TIME, Options, Reading, find
from ..decode.times import TimeReader
from ..errors import InvalidMessage, UserError
from .grids import Progress
from .layouts import no_progress
from .locate import open_tables
from .members import Member
from .messages import Numbered, holds_messages, message_readings
from .ordering import in_time_order
from .row_order import RowOrder, backwards
from .row_times import TimedRow, timed
from .time_columns import settle_time

BATCH = 5000
_LINES = 2**40  # an offset is its file's place times this, plus its line
_TELLING_MESSAGES = 500  # show whether the newest is first
_SCAN_SHARE = 0.25  # of the progress, for the pass that finds the order of the rows


class HistoryFile:
    """`settled` has the keys with which the stream reads these readings.

    A table's times are read here, since only its series settle some of them. Its readings have
    nanoseconds under `TIME`, or else the `InvalidMessage` that says why not.
    """

    def __init__(self, members: Sequence[Member], config: StreamConfig, options: Options) -> None:
        self._members = members
        self._config = config
        self._options = options
        self.settled: dict[str, object] = {}
        kinds = {holds_messages(member, config.file): member for member in members}
        if len(kinds) > 1:
            raise UserError(f"{kinds[True]}: holds messages, but {kinds[False]} is a table.")
        self._tables = [] if True in kinds else open_tables(members, config)
        if self._tables and TIME in self._tables[0].columns.times:
            self._settle({"time": [TIME]})
        if self._tables and (kind := self._tables[0].kind) != "wide":
            self._settle({"file": config.file.model_copy(update={"layout": kind})})
        if self._config.has_time:
            self._settle(settle_time(self._config, str(members[0]), self._stamps, self._captions()))
        if self._config.has_time and self._tables:
            self.settled |= {"time": [TIME], "time_format": "ns"}

    def batches(self, progress: Progress) -> Iterator[list[Numbered]]:
        rows = self._rows(progress) if self._tables else self._ordered_messages(progress)
        return iter(lambda: list(islice(rows, BATCH)), [])

    def place(self, offset: int) -> str:
        member, line = divmod(offset, _LINES)
        return f"{self._members[member]}:{line}"

    def _settle(self, keys: dict[str, object]) -> None:
        self.settled |= keys
        self._config = self._config.model_copy(update=keys)

    def _captions(self) -> list[str]:
        """What a table says of its times, besides their name."""
        if not self._tables:
            return []
        table = self._tables[0]
        return table.layout.captions(min(table.columns.times.values()))

    def _stamps(self) -> Iterator[str]:
        entries = self._entries(no_progress, False) if self._tables else self._message_times()
        return (entry.stamp for entry in entries if entry.stamp)

    def _rows(self, progress: Progress) -> Iterator[Numbered]:
        config = self._config
        if not config.has_time:
            return ((entry.offset, entry.reading) for entry in self._entries(progress, True))
        entries = _with_times(self._in_order(progress), config.time_reader())
        apart = any(table.kind != "wide" or table.columns.lacking for table in self._tables)
        if apart and not config.assemble:
            return _joined(entries)
        return ((entry.offset, entry.reading) for entry in entries)

    def _in_order(self, progress: Progress) -> Iterable[TimedRow]:
        long = any(table.tags for table in self._tables)
        with_times = partial(timed, reader=self._config.time_reader(), long=long)
        scan = self._entries(lambda done: progress(done * _SCAN_SHARE), False)
        order = RowOrder(with_times(scan))
        entries = self._entries(lambda done: progress(1 - (1 - done) * (1 - _SCAN_SHARE)), True)
        if order.newest_first:
            order = RowOrder(with_times(backwards(self._entries(no_progress, False))))
            entries = backwards(entries)
        if order.repeated_hour and not order.scattered and not self._config.time_zone:
            zone = order.summer_time_zone or "Europe/Berlin"
            print(
                f"{self.place(order.repeated_hour.offset)}: the time steps back by up to an hour. "
                f"If summer time ended, set `time_zone`, such as {zone}, to keep those rows.",
                file=sys.stderr,
            )
        return order.arranged(with_times(entries))

    def _entries(self, progress: Progress, with_readings: bool) -> Iterator[TimedRow]:
        for table in self._tables:
            start = self._members.index(table.member) * _LINES
            for line, part, cells in table.parts(progress):
                reading = table.reading(part, cells, self._config) if with_readings else {}
                yield TimedRow(
                    start + line, part.stream(cells), part.series, part.stamp(cells), reading
                )

    def _messages(self, progress: Progress) -> Iterator[Numbered]:
        for at, member in enumerate(self._members):
            for line, reading in message_readings(member, self._config, self._options, progress):
                yield at * _LINES + line, reading

    def _message_times(self) -> Iterator[TimedRow]:
        paths = self._config.time or [TIME]
        for offset, reading in self._messages(no_progress):
            parts = [find(reading, path) for path in paths]
            if all(part not in (ABSENT, None, "") for part in parts):
                yield TimedRow(offset, "", "", " ".join(map(str, parts)), {})

    def _ordered_messages(self, progress: Progress) -> Iterator[Numbered]:
        """As the worker would have them, unless the newest is first."""
        head = islice(self._message_times(), _TELLING_MESSAGES if self._config.has_time else 0)
        if not RowOrder(timed(head, self._config.time_reader())).newest_first:
            yield from self._messages(progress)
            return
        good = (entry for entry in self._messages(progress) if isinstance(entry[1], dict))
        packed = ((-at, msgspec.json.encode(entry)) for at, entry in enumerate(good))
        for entry in in_time_order(packed):
            yield msgspec.json.decode(entry, type=tuple[int, Reading])
        yield from (e for e in self._messages(no_progress) if isinstance(e[1], InvalidMessage))


def _with_times(entries: Iterable[TimedRow], reader: TimeReader) -> Iterator[TimedRow]:
    for entry in entries:
        try:
            entry.reading[TIME] = reader.read(entry.stamp) if entry.time is None else entry.time
        except InvalidMessage as error:
            entry.reading[TIME] = error
        yield entry


def _joined(entries: Iterable[TimedRow]) -> Iterator[Numbered]:
    """Without `assemble`, a sample is a stream's values that have the same time."""
    for _, same_time in groupby(entries, attrgetter("time", "stamp")):
        streams: dict[str, list[tuple[int, Reading]]] = {}
        seen: dict[tuple[str, ...], int] = {}
        for entry in same_time:
            # A tag's second value at this time belongs to a second sample.
            key = entry.stream, *entry.reading
            seen[key] = seen.get(key, -1) + 1
            samples = streams.setdefault(entry.stream, [])
            if seen[key] == len(samples):
                samples.append((entry.offset, {}))
            samples[seen[key]][1].update(entry.reading)
        for samples in streams.values():
            yield from samples

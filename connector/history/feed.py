"""The past readings of one configured stream, routed just as the worker would route them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from ..broker.connect import connect
from ..config.model import Config
from ..config.stream import StreamConfig
from ..decode.readings import TIME, Arrival
from ..errors import InvalidMessage, UserError
from ..files.configured import load_baselines
from ..routing.catalog import Catalog
from ..routing.entry import EntryRouter, Routed
from ..stream.output import Output, Rejected
from .file import open_history
from .progress import Progress

_SHOWN = 10
_LEFT_OUT = {
    "stopped": "while stopped",
    "settling": "while settling",
    "between_cycles": "between cycles",
}


class Feed:
    """The history that `fit`, `replay` or `init` reads, with a count of the rows that were bad.

    `file`, `kafka` and `influxdb` each yield batches of readings, grouped by stream. Rows that
    cannot be used are added to `output.rejected`.
    """

    def __init__(self, config: Config, stream: str | None, output: Output, baselines: bool) -> None:
        self.entry, self._values = config.choose(stream)
        self._config = config.model_copy(
            update={"streams": {self.entry: config.streams[self.entry]}}
        )
        self._baselines = load_baselines(self._config) if baselines else {}
        self._output = output
        self._place: Callable[[int], str] = str
        self.catalog = Catalog(self._config, self._baselines)
        self.rows = 0
        self.skipped = 0
        self._from_kafka = False

    @property
    def stream_config(self) -> StreamConfig:
        return self._config.streams[self.entry]

    @property
    def timed(self) -> bool:
        """Whether its samples have times, and not row numbers. Ask once the source is chosen."""
        return self._from_kafka or self.stream_config.has_time

    def settle(self, **changes: object) -> None:
        """Override keys of the stream's config with those that suit this source."""
        self._config.streams[self.entry] = self._config.streams[self.entry].with_keys(changes)
        self.catalog = Catalog(self._config, self._baselines)

    def file(self, paths: Sequence[Path], progress: Progress) -> Iterator[Routed]:
        """The readings in these files, folders and archives, oldest first."""
        stream = self._config.streams[self.entry]
        with open_history(paths, stream, self.catalog.options(self.entry), progress) as file:
            self.settle(**file.settled)
            entry = EntryRouter(self.catalog, self.entry, self._values)
            self._place = file.place
            for batch in file.batches(progress):
                arrivals = []
                for line, reading in batch:
                    self.rows += 1
                    if isinstance(reading, InvalidMessage):
                        self._output.rejected.append(Rejected(line, None, reading))
                    else:
                        arrivals.append((line, self.rows, reading))
                yield self._without_bad_times(self._assigned(entry, arrivals))

    def influxdb(self, measurement: str, span: tuple[int, int]) -> Iterator[Routed]:
        """The readings of one measurement between two times, which are in nanoseconds."""
        from .sources.influxdb import influx_readings

        self.settle(time=["time"], time_format="ns")
        entry = EntryRouter(self.catalog, self.entry, self._values)
        self._place = "InfluxDB, row {}".format
        influx = self._config.service_influxdb()
        for arrivals in influx_readings(influx, entry.config, self._values, measurement, span):
            self.rows += len(arrivals)
            yield self._assigned(entry, arrivals)

    def kafka(self, since: int, finished: Callable[[], bool]) -> Iterator[Routed]:
        """The topic's readings from the time `since`, until its end or until `finished()`."""
        self._from_kafka = True
        return self._kafka_batches(since, finished)

    def _kafka_batches(self, since: int, finished: Callable[[], bool]) -> Iterator[Routed]:
        from .sources.kafka import entry_partitions, routed_batches, starts_since

        topics = self._config.streams[self.entry].topics
        with closing(connect(self._config.service_kafka(), transactions=False)) as client:
            if not (partitions := entry_partitions(client, self.catalog, self.entry)):
                raise UserError(f"Kafka has no topic {topics}.")
            starts = starts_since(client, partitions, since)
            for batch in routed_batches(client, self.catalog, self.entry, starts, self._output):
                self._place = partial("{}, offset {}".format, batch.source or topics)
                self.rows += batch.messages
                yield self._chosen(batch.routed)
                if finished():
                    return

    def report_rejections(self) -> None:
        """Print the first few skipped rows to stderr. Call this after each batch."""
        room = max(_SHOWN - self.skipped, 0)
        for offset, _, error in self.take_rejections()[:room]:
            print(f"{self._place(offset)}: skipped: {error}", file=sys.stderr)

    def take_rejections(self) -> list[Rejected]:
        """Remove and return the rows rejected so far. It is an error if most rows are bad."""
        rejected = sorted(self._output.rejected, key=lambda entry: entry.offset)
        self._output.rejected.clear()
        if rejected and self.skipped + len(rejected) > self.rows / 2:
            raise UserError(f"{self._place(rejected[0].offset)}: {rejected[0].error}")
        self.skipped += len(rejected)
        return rejected

    def report_totals(self) -> None:
        if repeated := self._output.counts["repeated"]:
            print(f"Dropped {repeated:,} exact repeats.", file=sys.stderr)
        if unscored := self._output.counts["unscored"]:
            print(
                f"Unscored samples, which have no value or restart the forecast: {unscored:,}.",
                file=sys.stderr,
            )
        for outcome, words in _LEFT_OUT.items():
            if count := self._output.counts[outcome]:
                print(f"Left out {words}: {count:,}.", file=sys.stderr)
        if self.skipped:
            print(f"Skipped {self.skipped:,} of {self.rows:,} rows.", file=sys.stderr)

    def _assigned(self, entry: EntryRouter, arrivals: list[Arrival]) -> Routed:
        routed: Routed = {}
        entry.assign(arrivals, routed, self._output)
        return self._chosen(routed)

    def _without_bad_times(self, routed: Routed) -> Routed:
        """Reject rows whose time cannot be read.

        This comes after routing, because a bad row of some other stream is no error.
        """
        kept: Routed = {}
        for spec, arrivals in routed.items():
            for arrival in arrivals:
                if isinstance(error := arrival[2].get(TIME), InvalidMessage):
                    self._output.rejected.append(Rejected(arrival[0], spec.name, error))
                else:
                    kept.setdefault(spec, []).append(arrival)
        return kept

    def _chosen(self, routed: Routed) -> Routed:
        return {s: a for s, a in routed.items() if not self._values or s.values == self._values}

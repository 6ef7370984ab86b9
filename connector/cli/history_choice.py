"""Which history a command reads: files, or a span of time in Kafka or InfluxDB."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config.base import seconds
from ..config.load import load_config
from ..config.model import Config
from ..config.stream import StreamConfig
from ..decode.times import LATEST, TimeReader
from ..errors import InvalidMessage, UserError
from ..history.feed import Feed
from ..history.progress import Progress
from ..history.sources.members import history_name
from ..routing.entry import Routed


@dataclass(frozen=True)
class HistoryChoice:
    files: Sequence[Path]
    service: str | None = None
    since: str | None = None
    until: str | None = None
    measurement: str | None = None

    @property
    def name(self) -> str:
        """For a message to the user."""
        return self.service or history_name(self.files)

    def load_config(self, path: Path) -> Config:
        """Only the services that the history is in need to be configured."""
        if bool(self.files) == bool(self.service):
            raise UserError("Give a FILE, or `--from kafka` or `--from influxdb`, but not both.")
        return load_config(path, services=[self.service, "schema_registry"] if self.service else ())

    def span(self, config: StreamConfig) -> tuple[int, int]:
        """In nanoseconds, without its end. A time that has no zone is in the stream's."""
        reader = TimeReader(zone=config.time_reader().zone, date_order=config.date_order)
        since = moment(self.since, reader, 0)
        until = moment(self.until, reader, LATEST)
        if since >= until:
            raise UserError(f"--since {self.since} is not before --until {self.until}.")
        return since, until

    def batches(
        self, feed: Feed, progress: Progress, finished: Callable[[], bool] | None = None
    ) -> Iterator[Routed]:
        """They may go beyond the span. Kafka is read no further once `finished()` is true."""
        if self.files:
            return feed.file(self.files, progress)
        span = self.span(feed.stream_config)
        if self.service == "kafka":
            return feed.kafka(span[0], finished or (lambda: False))
        configured = feed.stream_config.where.get("measurement", ())
        measurement = self.measurement or next(iter(configured), None)
        if measurement is None:
            raise UserError("Name the measurement that holds the raw values with --measurement.")
        return feed.influxdb(measurement, span)


def moment(text: str | None, reader: TimeReader, default: int) -> int:
    """A time, or a duration before now, in nanoseconds."""
    if text is None:
        return default
    try:
        return max(time.time_ns() - int(seconds(text) * 1e9), 0)
    except ValueError:
        try:
            return reader.read(text)
        except InvalidMessage:
            raise UserError(
                f"`{text}` is not a time such as 2026-01-31T08:00, or an age such as 7d."
            ) from None

"""The worker: read, chart, write, commit."""

import threading
import time
from collections.abc import Mapping, Sequence

import msgspec
import structlog

from driftline.core import Baseline

from ..config.model import Config
from ..decode.flat import decode
from ..errors import InvalidMessage
from ..influx.lines import event_line, point_lines
from ..influx.sink import Sink, Unavailable
from ..log.base import Log, Message, Partition, Record
from ..pipeline.output import Output, Rejected
from ..pipeline.sampler import Sampler
from ..pipeline.stream import Origin, Stream
from .dead_letters import dead_message

log = structlog.get_logger()


class Worker:
    def __init__(
        self, config: Config, baselines: Mapping[str, Baseline], source: Log, sink: Sink
    ) -> None:
        self._config, self._baselines, self._log, self._sink = config, baselines, source, sink
        self._kafka = config.services()[0]
        self._missing = {stream.topic for stream in config.streams.values()}
        self._topics = frozenset(self._missing)
        self._looked_at = -float("inf")
        self._streams: dict[Partition, list[tuple[Sampler, Stream]]] = {}
        self.committed: dict[Partition, int] = {}

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self.step()
        finally:
            self._log.close()
            self._sink.close()

    def step(self) -> None:
        if self._missing and time.monotonic() - self._looked_at > 2:
            self._look_for_topics()
        batches = self._log.poll(0.2)
        if (partitions := self._log.reassigned()) is not None:
            self._take(partitions)
        elif batches:
            self._process(batches)

    def _look_for_topics(self) -> None:
        found = self._log.topics(self._missing).keys()
        if self._looked_at < 0:
            self._log.create_topic(self._kafka.alarm_topic)
            self._log.create_topic(self._kafka.dead_letter_topic)
            for topic in self._missing - found:
                log.warning("waiting for a topic that does not exist yet", topic=topic)
        self._looked_at = time.monotonic()
        if found:
            self._missing -= found
            self._log.subscribe(self._topics - self._missing)

    def _take(self, partitions: list[Partition]) -> None:
        self._streams = {
            partition: self._streams.get(partition)
            or [
                (
                    Sampler(name, stream),
                    Stream(name, stream.tags, stream, self._baselines.get(name), Origin(partition)),
                )
                for name, stream in self._config.streams.items()
                if stream.topic == partition.topic
            ]
            for partition in partitions or self._streams
        }
        committed = self._log.committed(partitions)
        for partition, (first, end) in self._log.bounds(partitions).items():
            fresh = first if self._kafka.start_from == "earliest" else end
            self._log.start(partition, committed.get(partition, fresh))

    def _process(self, batches: Mapping[Partition, Sequence[Record]]) -> None:
        output, messages = Output(), []
        for partition, records in batches.items():
            arrivals, by_offset = [], {record.offset: record for record in records}
            for record in records:
                try:
                    arrivals.append((record.offset, record.timestamp * 10**6, decode(record.value)))
                except InvalidMessage as error:
                    output.rejected.append(Rejected(record.offset, None, error))
            for sampler, stream in self._streams[partition]:
                stream.add(sampler.take(arrivals, output), output)
            topic = self._kafka.dead_letter_topic
            for offset, name, cause in output.rejected:
                messages.append(dead_message(topic, cause, name, partition, by_offset[offset]))
            output.rejected.clear()
        lines = [line for charted in output.points for line in point_lines(charted)]
        for event, moment, _ in output.events:
            log.info(event.message, kind=event.kind)
            lines.append(event_line(event, moment))
            key = event.stream.encode()
            messages.append(Message(self._kafka.alarm_topic, key, msgspec.json.encode(event)))
        # Points go first: writing one twice is harmless, skipping one is not.
        while lines:
            try:
                self._sink.write(lines)
                break
            except Unavailable as error:
                log.warning("InfluxDB is unavailable; trying again", cause=str(error))
                time.sleep(1)
        offsets = {partition: records[-1].offset + 1 for partition, records in batches.items()}
        self._log.commit(messages, offsets)
        self.committed.update(offsets)

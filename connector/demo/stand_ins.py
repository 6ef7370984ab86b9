"""What stands in for Kafka and InfluxDB, where the worker and the console share a process."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from operator import itemgetter

from ..broker.client import Message, Partition, Record
from ..broker.memory import MemoryClient
from ..console.archive import Point, Steps, lowest
from ..decode.formats import line_protocol
from ..decode.readings import TIME, Options

_KEPT = 10_000  # points of each stream in each measurement


class SharedClient(MemoryClient):
    """One of several threads' clients. None sees another's transaction while it is open."""

    _turn = threading.Lock()

    def poll(self, timeout: float, most: int = 10_000) -> Mapping[Partition, Sequence[Record]]:
        with self._turn:
            return super().poll(timeout, most)

    def bounds(self, partitions: Collection[Partition]) -> dict[Partition, tuple[int, int]]:
        with self._turn:
            return super().bounds(partitions)

    def commit(self, messages: Sequence[Message], offsets: Mapping[Partition, int]) -> None:
        with self._turn:
            super().commit(messages, offsets)

    def read(
        self,
        starts: Mapping[Partition, int],
        wait: bool = True,
        ends: Mapping[Partition, int] | None = None,
    ) -> Iterator[tuple[Partition, Record]]:
        with self._turn:
            return iter(list(super().read(starts, wait, ends)))


class MemoryArchive:
    """A sink whose latest points the console can read back."""

    def __init__(self) -> None:
        self._decode = line_protocol.decoder(Options("line_protocol"))
        self._turn = threading.Lock()
        self._points = defaultdict[tuple[str, str], deque[Point]](lambda: deque(maxlen=_KEPT))

    def write(self, lines: Sequence[bytes]) -> None:
        readings = self._decode(None, b"\n".join(lines))
        with self._turn:
            for reading in readings:
                point: Point = {"time" if key == TIME else key: reading[key] for key in reading}
                self._points[point["measurement"], point.get("stream", "")].append(point)

    def latest(
        self,
        measurement: str,
        tags: Mapping[str, str],
        most: int,
        since: int | None = None,
        until: int | None = None,
        quick: bool = False,
    ) -> list[Point]:
        return self._oldest_first(measurement, tags, since, until)[::-1][:most]

    def extremes(
        self,
        measurement: str,
        tags: Mapping[str, str],
        steps: Steps,
        numbers: Sequence[str],
        texts: Sequence[str] = (),
    ) -> list[Point]:
        thinned: dict[tuple[str, int], Point] = {}
        for point in self._oldest_first(measurement, tags, steps.since, steps.until):
            variable = point.get("variable", "")
            start = point["time"] - point["time"] % steps.length
            step = thinned.setdefault((variable, start), {"variable": variable, "time": start})
            step.update({name: point[name] for name in texts if name in point})
            for name in point.keys() & numbers:
                value: float = point[name]
                step[name] = max(value, step.get(name, value))
                step[lowest(name)] = min(value, step.get(lowest(name), value))
        return list(thinned.values())

    def _oldest_first(
        self, measurement: str, tags: Mapping[str, str], since: int | None, until: int | None
    ) -> list[Point]:
        with self._turn:
            kept = [p for key, own in self._points.items() if key[0] == measurement for p in own]
        last = math.inf if until is None else until
        chosen = (p for p in kept if (since or 0) <= p["time"] <= last)
        return sorted((p for p in chosen if tags.items() <= p.items()), key=itemgetter("time"))

    def close(self) -> None:
        """There is nothing to release."""

"""Charting without a worker, for `Engine`, `replay` and `evaluate`."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..decode.readings import Arrival
from .output import Output
from .slices import Slice
from .spec import Spec
from .stream import Stream


class StreamSet:
    """Streams by name. Each is made by `new_stream` when it is first needed."""

    def __init__(self, new_stream: Callable[[Spec], Stream]) -> None:
        self.streams: dict[str, Stream] = {}
        self._new_stream = new_stream
        self._sizes: Counter[str] = Counter()  # by entry

    def add(self, stream: Stream) -> None:
        self.streams[stream.spec.name] = stream
        self._sizes[stream.spec.entry] += 1

    def stream(self, spec: Spec) -> Stream | None:
        """None if it is new, and its entry has `max_streams` already."""
        if spec.name not in self.streams and self._sizes[spec.entry] < spec.config.max_streams:
            self.add(self._new_stream(spec))
        return self.streams.get(spec.name)

    @staticmethod
    def chart(
        arrivals: Mapping[Stream, Sequence[Arrival]], output: Output, now: float = 0.0
    ) -> Iterator[None]:
        """Chart the readings. It yields after each slice, so that the output can be emptied."""
        while arrivals:
            arrivals = Stream.take_all(arrivals, output, now, Slice())
            yield

    def finish(self, output: Output) -> Iterator[Stream]:
        """Chart what each stream still holds back, when no more will come, and yield it."""
        for stream in self.streams.values():
            stream.finish(output)
            yield stream

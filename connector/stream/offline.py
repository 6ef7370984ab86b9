"""Charting without a worker: each stream is made when its first reading comes, and fits at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ..decode.readings import Arrival
from ..decode.times import LATEST
from ..errors import InvalidMessage, UserError
from .output import Output
from .periods import NO_PERIODS, Periods
from .slices import Slice
from .spec import Spec
from .stream import Stream

ALL_TIME = (0, LATEST)


class OfflineStreams:
    def __init__(
        self,
        output: Output,
        left_out: Callable[[Spec], Periods] = lambda _: NO_PERIODS,
        span: tuple[int, int] = ALL_TIME,
        timed: bool = False,
    ) -> None:
        """Readings outside `span` are passed over. `left_out` and `timed` are as for `Stream`."""
        self.streams: dict[str, Stream] = {}
        self._output = output
        self._left_out = left_out
        self._span = span
        self._timed = timed

    def take(self, routed: Mapping[Spec, Sequence[Arrival]]) -> Iterator[Stream]:
        """Chart these readings. It yields a stream each time that it has added to the output."""
        for spec, arrivals in routed.items():
            wanted = self._within_span(spec, arrivals)
            left = {self._stream(spec): wanted} if wanted else {}
            while left:
                left = Stream.take_all(left, self._output, 0.0, Slice())
                yield self.streams[spec.name]

    def finish(self) -> None:
        """Chart what the streams still hold back, at the end of the history."""
        for stream in self.streams.values():
            stream.finish(self._output)

    def _stream(self, spec: Spec) -> Stream:
        if spec.name not in self.streams:
            if len(self.streams) >= spec.config.max_streams:
                raise UserError(
                    f"The history holds over {spec.config.max_streams:,} streams, which is "
                    "`max_streams`. Check `split_by`."
                )
            stream = Stream(spec, timed=self._timed, left_out=self._left_out(spec))
            self.streams[spec.name] = stream
        return self.streams[spec.name]

    def _within_span(self, spec: Spec, arrivals: Sequence[Arrival]) -> Sequence[Arrival]:
        if self._span == ALL_TIME:
            return arrivals
        since, until = self._span
        wanted = []
        time = since
        for arrival in arrivals:
            _, received, reading = arrival
            try:
                time = spec.settings.reader.time(reading, received, time)
            except InvalidMessage:
                wanted.append(arrival)  # for the stream to reject
                continue
            if since <= time < until:
                wanted.append(arrival)
        return wanted

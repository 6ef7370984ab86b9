"""Charting a history: each stream is made when its first reading comes, and fits at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ..decode.readings import Arrival
from ..decode.times import LATEST
from ..errors import InvalidMessage, UserError
from .output import Output
from .periods import NO_PERIODS, Periods
from .spec import Spec
from .stream import Stream
from .stream_set import StreamSet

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
        self._set = StreamSet(lambda spec: Stream(spec, timed=timed, left_out=left_out(spec)))
        self.streams = self._set.streams
        self._output = output
        self._span = span

    def take(self, routed: Mapping[Spec, Sequence[Arrival]]) -> Iterator[Stream]:
        """Chart these readings. It yields a stream each time that it has added to the output."""
        for spec, arrivals in routed.items():
            if wanted := self._within_span(spec, arrivals):
                stream = self._stream(spec)
                for _ in self._set.chart({stream: wanted}, self._output):
                    yield stream

    def finish(self) -> None:
        """Chart what the streams still hold back, at the end of the history."""
        for _ in self.finish_each():
            pass

    def finish_each(self) -> Iterator[Stream]:
        """The same, but it yields each stream once that has added to the output."""
        return self._set.finish(self._output)

    def _stream(self, spec: Spec) -> Stream:
        if stream := self._set.stream(spec):
            return stream
        raise UserError(
            f"The history holds over {spec.config.max_streams:,} streams, which is "
            "`max_streams`. Check `split_by`."
        )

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

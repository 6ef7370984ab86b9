"""The streams of one partition that wait for the fit of their Phase I."""

from collections.abc import Iterable

from ..stream.output import Output
from ..stream.stream import Stream

_FITS_ASKED = 32  # on each turn; more than ever run at once


class FittingStreams:
    def __init__(self) -> None:
        self._waiting_bytes: dict[Stream, int] = {}  # in the order in which their fits began

    def __bool__(self) -> bool:
        return bool(self._waiting_bytes)

    @property
    def waiting_bytes(self) -> int:
        """Of the samples that cannot be charted until a fit ends."""
        return sum(self._waiting_bytes.values())

    def note(self, streams: Iterable[Stream]) -> None:
        """Look at streams that have just taken samples, or been restored."""
        for stream in streams:
            if stream.phase == "fitting":
                self._waiting_bytes[stream] = stream.waiting_bytes

    def advance(self, output: Output) -> list[Stream]:
        """Go on with the streams whose fits have ended, and return them.

        Fits end in about the order in which they began, so only the first few are asked.
        """
        advanced = []
        unfinished = 0
        for stream in list(self._waiting_bytes):
            if stream.advance(output):
                advanced.append(stream)
            if stream.phase != "fitting":
                del self._waiting_bytes[stream]
            elif (unfinished := unfinished + 1) == _FITS_ASKED:
                break
        return advanced

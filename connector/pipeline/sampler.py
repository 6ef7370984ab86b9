"""From one stream's readings to its samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..config.stream import StreamConfig
from ..decode.flat import numbers
from ..decode.times import parse_time
from ..errors import InvalidMessage
from .clock import AFTER_GAP, LATE, admit, new_clock
from .output import Output, Rejected
from .samples import Samples

# A message's offset, its time in Kafka in nanoseconds, and its fields.
Arrival = tuple[int, int, dict[str, Any]]


class Sampler:
    def __init__(self, name: str, config: StreamConfig) -> None:
        self._name, self._config, self.clock = name, config, new_clock()

    def assembly(self) -> bytes:
        return b""

    def restore_assembly(self, data: bytes) -> None:
        pass

    def take(self, arrivals: Sequence[Arrival], output: Output) -> Samples:
        config, found = self._config, []
        for offset, time, fields in arrivals:
            try:
                time = parse_time(fields.get(config.time)) if config.time else time
                found.append((time, offset, numbers(fields, config.variables)))
            except InvalidMessage as error:
                output.rejected.append(Rejected(offset, self._name, error))
        times, offsets = (np.array([entry[n] for entry in found], np.int64) for n in (0, 1))
        rows = np.array([entry[2] for entry in found]).reshape(-1, len(config.variables))
        verdicts = admit(times, rows, config.has_time, self.clock)
        for offset in offsets[verdicts == LATE].tolist():
            late = InvalidMessage("late", "it is older than a sample that is already charted.")
            output.rejected.append(Rejected(offset, self._name, late))
        return Samples(times, offsets, verdicts == AFTER_GAP, rows).part(verdicts <= AFTER_GAP)

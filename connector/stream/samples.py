"""A run of one stream's samples, and a queue of them that is compact enough to keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from driftline.core import Floats, Integers

Listed = tuple[int, int, bool, list[float]]  # one sample


class Samples(NamedTuple):
    times: Integers  # nanoseconds, all different
    offsets: Integers  # of the messages that they came from
    after_gap: NDArray[np.bool_]
    rows: Floats  # NaN where a value is missing

    @classmethod
    def of(cls, listed: Sequence[Listed], variables: int) -> "Samples":
        return cls(
            np.array([sample[0] for sample in listed], np.int64),
            np.array([sample[1] for sample in listed], np.int64),
            np.array([sample[2] for sample in listed], np.bool_),
            np.array([sample[3] for sample in listed], np.float64).reshape(-1, variables),
        )

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def part(self, which: slice | NDArray[np.bool_]) -> "Samples":
        return Samples(
            self.times[which], self.offsets[which], self.after_gap[which], self.rows[which]
        )


def sample_bytes(variables: int) -> int:
    """What one sample takes when it is packed."""
    return 8 * (variables + 3)


def packed(samples: Samples) -> bytes:
    words = np.empty((len(samples.times), samples.rows.shape[1] + 3), "<i8")
    words[:, 0] = samples.times
    words[:, 1] = samples.offsets
    words[:, 2] = samples.after_gap
    words[:, 3:] = samples.rows.view(np.int64)
    return words.tobytes()


def unpacked(data: bytes, variables: int) -> Samples:
    words = np.frombuffer(data, "<i8").reshape(-1, variables + 3)
    rows = words[:, 3:].astype(np.int64, order="C").view(np.float64)
    return Samples(words[:, 0].copy(), words[:, 1].copy(), words[:, 2] > 0, rows)


class SampleQueue:
    """Samples as bytes, so that adding some leaves the earlier bytes as they were."""

    __slots__ = ("_data", "_sample_bytes", "_variables")

    def __init__(self, variables: int) -> None:
        self._variables = variables
        self._sample_bytes = sample_bytes(variables)
        self._data = bytearray()

    def __len__(self) -> int:
        return len(self._data) // self._sample_bytes

    def add(self, samples: Samples) -> None:
        self._data += packed(samples)

    def add_packed(self, data: bytes) -> None:
        self._data += data

    def peek(self) -> Samples:
        return unpacked(bytes(self._data), self._variables)

    def take_packed(self, most: int) -> bytes:
        """The first samples, which it then no longer has."""
        size = most * self._sample_bytes
        taken = bytes(self._data[:size])
        self._data = self._data[size:]
        return taken

    def drain(self) -> Samples:
        return unpacked(self.take_packed(len(self)), self._variables)

    def forget_offsets(self) -> None:
        samples = self.drain()
        samples.offsets[:] = -1
        self.add(samples)

    def snapshot(self) -> bytearray:
        return self._data

    def restore(self, data: bytes | bytearray) -> None:
        self._data = bytearray(data)

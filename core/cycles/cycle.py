"""`Cycle`: what is kept of one cycle's samples. It needs no baseline."""

import json
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Integers
from ..errors import InputError

POINTS = 48  # the most that are kept of a step's curves
STATISTICS = ("level", "least", "greatest", "scatter")

_INSTANT = 1e-9  # seconds: the interval of a cycle that has only one time
_VERSION = 1
# The version, the checksum of the rest, and then: cut, duration, interval, and four lengths.
_STAMP = struct.Struct("<BI")
_HEADER = struct.Struct("<?ddIIII")


@dataclass(frozen=True, eq=False, slots=True)
class Cycle:
    """One shot, stroke or batch. If a step recurs, its stretches are joined into one.

    Attributes:
        steps: The names of those that have a sample.
        cut: Whether its start or its end was not seen.
        duration: The seconds from its first sample to its last.
        interval: The usual seconds between its samples.
        means: Of each variable, or NaN if it had no value.
        times: For each step: when it began, how long it lasted, and the seconds of samples that
            were lost where it borders on another.
        statistics: For each step, each of `STATISTICS`, and each variable.
        lost: For each step and variable, the share of its samples that is missing.
        bounds: Step k has the points of the curves from `bounds[k]` up to `bounds[k + 1]`.
        places: For each point: how far through its step it is, from 0 to 1, and its seconds into
            the cycle.
        curves: For each point and variable, the value less `means`, or NaN if samples were lost.
    """

    steps: tuple[str, ...]
    cut: bool
    duration: float
    interval: float
    means: Floats
    times: Floats
    statistics: Floats
    lost: Floats
    bounds: Integers
    places: NDArray[np.float32]
    curves: NDArray[np.float32]

    @classmethod
    def of(
        cls,
        seconds: ArrayLike,
        rows: ArrayLike,
        step_numbers: ArrayLike,
        step_names: Sequence[str],
        cut: bool,
    ) -> "Cycle":
        """Sum up a cycle's samples.

        Args:
            seconds: Of each sample, rising from 0.
            rows: One for each sample, with NaN for a missing value.
            step_numbers: Each sample's place in `step_names`.
            step_names: One step, named "", if the cycle has none.
            cut: Whether its start or its end was not seen.
        """
        from .kernels import summarise  # here, so that reading a baseline loads no numba

        seconds = np.array(seconds, np.float64)
        rows = np.array(rows, np.float64, order="C")
        numbers = np.array(step_numbers, np.int64)
        if rows.ndim != 2 or not rows.size or not seconds.shape == numbers.shape == rows.shape[:1]:
            raise InputError("a cycle needs a time, a row and a step for each of its samples.")
        present = np.flatnonzero(np.bincount(numbers, minlength=len(step_names)))
        steps = tuple(step_names[k] for k in present.tolist())
        numbers = present.searchsorted(numbers)
        duration = float(seconds[-1] - seconds[0])
        interval = _usual_interval(seconds)
        summary = summarise(seconds, rows, numbers, len(steps), interval)
        return cls(steps, bool(cut), duration, interval, *summary)

    def extremes(self, variable: int) -> tuple[float, float]:
        """The least and the greatest value in this column, or NaN if it had none."""
        least = self.statistics[:, STATISTICS.index("least"), variable]
        greatest = self.statistics[:, STATISTICS.index("greatest"), variable]
        return float(np.fmin.reduce(least)), float(np.fmax.reduce(greatest))

    def to_bytes(self) -> bytes:
        names = json.dumps(self.steps).encode()
        lengths = len(names), len(self.steps), len(self.means), len(self.places)
        arrays = (
            getattr(self, name).astype(kind).tobytes() for name, kind, _ in _layout(*lengths[1:])
        )
        header = _HEADER.pack(self.cut, self.duration, self.interval, *lengths)
        body = b"".join([header, names, *arrays])
        return _STAMP.pack(_VERSION, zlib.crc32(body)) + body

    @classmethod
    def from_bytes(cls, data: bytes) -> "Cycle":
        """Raises `ValueError` if these are not what `to_bytes` gave."""
        if len(data) < _STAMP.size + _HEADER.size:
            raise ValueError("a stored cycle is cut short")
        version, checksum = _STAMP.unpack_from(data)
        if version != _VERSION:
            raise ValueError(f"a stored cycle has version {version}, and not {_VERSION}")
        body = memoryview(data)[_STAMP.size :]
        if zlib.crc32(body) != checksum:
            raise ValueError("a stored cycle is damaged")
        cut, duration, interval, text, *lengths = _HEADER.unpack_from(body)
        offset = _HEADER.size + text
        steps = tuple(json.loads(bytes(body[_HEADER.size : offset])))
        arrays = {}
        for name, kind, shape in _layout(*lengths):
            array = np.frombuffer(body, kind, int(np.prod(shape)), offset)
            arrays[name] = array.reshape(shape).copy()
            offset += array.nbytes
        return cls(steps, cut, duration, interval, **arrays)


def _usual_interval(seconds: Floats) -> float:
    """The median time between samples that do not share their time."""
    steps = seconds[1:] - seconds[:-1]
    steps = np.sort(steps[steps > 0])
    return float(steps[(len(steps) - 1) // 2]) if len(steps) else _INSTANT


def _layout(steps: int, variables: int, points: int) -> list[tuple[str, str, tuple[int, ...]]]:
    """The stored arrays in order, each with its type and shape."""
    return [
        ("means", "<f8", (variables,)),
        ("times", "<f8", (steps, 3)),
        ("statistics", "<f8", (steps, len(STATISTICS), variables)),
        ("lost", "<f8", (steps, variables)),
        ("bounds", "<i8", (steps + 1,)),
        ("places", "<f4", (points, 2)),
        ("curves", "<f4", (points, variables)),
    ]

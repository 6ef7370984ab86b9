"""A long run of one stream's samples, such as its Phase I history, held in little memory."""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from driftline.core import Floats

from .samples import Samples, sample_bytes, unpacked

_BLOCK_SAMPLES = 128  # a multiple of 8, so that a bit for each value makes whole bytes
_STAMP_WORDS = 3  # a packed sample begins with its time, its offset and its gap flag
_DIGITS = 9  # as many as always fit in 4 bytes
_MOST_DECIMALS = 22  # a higher power of ten is not exact as a float


class _Values(NamedTuple):
    """A table of floats, each of which comes back the same to the bit.

    Most sources send only a few decimals. Such a value is held in 4 bytes, as a whole number that
    gives it when divided by its column's power of ten. Any other value takes its usual 8.
    """

    scales: bytes  # each column's power of ten
    is_short: bytes  # a bit for each value
    short: bytes
    long: bytes

    @classmethod
    def of(cls, table: Floats) -> Self:
        with np.errstate(all="ignore"):  # a value that overflows, or is missing, is not short
            largest = np.fmax.reduce(np.abs(table), initial=0)
            scales = 10 ** (_DIGITS - np.ceil(np.log10(largest))).clip(0, _MOST_DECIMALS)
            numbers = np.rint(table * scales).astype(np.int32)
            is_short = (numbers / scales).view(np.int64) == table.view(np.int64)
        parts = scales, np.packbits(is_short), numbers[is_short], table[~is_short]
        return cls(*(part.tobytes() for part in parts))

    def table(self) -> Floats:
        scales = np.frombuffer(self.scales)
        bits = np.unpackbits(np.frombuffer(self.is_short, np.uint8))
        is_short = bits.view(np.bool_).reshape(-1, len(scales))
        numbers = np.zeros(is_short.shape, np.int32)
        numbers[is_short] = np.frombuffer(self.short, np.int32)
        table = numbers / scales
        table[~is_short] = np.frombuffer(self.long)
        return table


class _Block(NamedTuple):
    """A fixed number of samples. Times and offsets rise evenly, so their steps compress well."""

    stamp_steps: bytes
    values: _Values

    @classmethod
    def of(cls, data: bytearray) -> Self:
        words = np.frombuffer(data, "<i8").reshape(_BLOCK_SAMPLES, -1)
        steps = words[:, :_STAMP_WORDS].copy()
        steps[1:] -= words[:-1, :_STAMP_WORDS]
        values = words[:, _STAMP_WORDS:].astype(np.int64).view(np.float64)
        return cls(zlib.compress(steps.T.tobytes(), level=1), _Values.of(values))

    def packed(self) -> bytes:
        steps = np.frombuffer(zlib.decompress(self.stamp_steps), "<i8").reshape(_STAMP_WORDS, -1)
        columns = steps.cumsum(axis=1).T, self.values.table().view(np.int64)
        return np.concatenate(columns, axis=1, dtype="<i8").tobytes()


@dataclass(slots=True)
class SampleLog:
    """Samples are only ever added to it. `bytes(log)` gives them all, in their packed form.

    They are held in small blocks that never change. One growing buffer for each of thousands of
    streams would be moved again and again, and leave holes that the process cannot give back.
    """

    variables: int
    _blocks: list[_Block] = field(default_factory=list, init=False, repr=False)
    _rest: bytearray = field(default_factory=bytearray, init=False, repr=False)  # under a block

    def __len__(self) -> int:
        """The number of samples."""
        return len(self._blocks) * _BLOCK_SAMPLES + len(self._rest) // sample_bytes(self.variables)

    def __bytes__(self) -> bytes:
        return self.bytes_from(0)

    def add_packed(self, data: bytes) -> None:
        self._rest += data
        size = self._block_bytes
        if whole := len(self._rest) // size * size:
            self._blocks += [_Block.of(self._rest[at : at + size]) for at in range(0, whole, size)]
            self._rest = self._rest[whole:]

    def bytes_from(self, start: int) -> bytes:
        """The same as `bytes(log)[start:]`, without unpacking the blocks before `start`."""
        skipped = min(start // self._block_bytes, len(self._blocks))
        parts = [block.packed() for block in self._blocks[skipped:]]
        return b"".join([*parts, self._rest])[start - skipped * self._block_bytes :]

    def samples(self) -> Samples:
        return unpacked(bytes(self), self.variables)

    def discard(self) -> None:
        """Free its memory now, although a snapshot's writer still refers to it. Add no more."""
        self._blocks = []
        self._rest = bytearray()

    @property
    def _block_bytes(self) -> int:
        return _BLOCK_SAMPLES * sample_bytes(self.variables)

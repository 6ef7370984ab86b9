"""A summary of what one column or tag holds, gathered over a whole history in bounded memory."""

import math
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from driftline.core import Floats

from ...decode.readings import number
from ...errors import InvalidMessage
from ...history.tables.cells import Cell
from ...history.tables.numerals import to_number, to_quantity
from ...history.tables.units import SHORT, is_short, unit_of
from ..measurements import LEAST_JUDGED

_KEPT = 2000  # numbers and times; at most twice as many numbers, spread over the whole
_MOST_WORDS = 30  # kinds; more than a historian has states for
_DAMAGED = 0.1  # of the cells, at most
_OVERLOAD = 1e30  # instruments write 9.9E+37, and the like, for no reading
_LIMITS = frozenset([-32768, -32767, 32767, 65535, -2147483648, 2147483647, 4294967295])
_LOGGER_CODES = frozenset([-7999, -6999, 6999, 7999, -888.88, -8888, 8888, -999.25])
_MOST_FIGURES = 17  # of a float
_LIKELY_SETTING = 999  # the one code that is also a usual limit or set point


def _full_displays() -> Iterator[float]:
    """The numbers with which an instrument fills its display, such as 9999, -99.9 or 888.8."""
    for figure, before, after in product("89", range(2, _MOST_FIGURES), range(_MOST_FIGURES)):
        text = f"{figure * before}.{figure * after}".removesuffix(".")
        is_exact = repr(float(text)).removesuffix(".0") == text
        if is_exact and (after or figure == "9"):
            yield -float(text)
            if before > 2:  # 99.9 is a likely reading
                yield float(text)


_CODES = _LIMITS | _LOGGER_CODES | frozenset(_full_displays())


class ColumnProfile:
    """Counts of a column's numbers and words, and an evenly spread selection of its numbers."""

    def __init__(self) -> None:
        self.cells = 0  # that are not empty
        self.numbers = 0
        self.texts = 0
        self.words: Counter[str] = Counter()
        self.unit = ""
        self.times = array("q")  # the first few, if they are given
        self.codes: set[float] = set()  # numbers that often mean no reading
        self.of_first_stream: ColumnProfile | None = None  # in a table that has several
        self._kept = array("d")
        self._stride = 1

    def add(self, cells: Sequence[Cell], decimal: str) -> None:
        """Take in the column's next cells. Many at once cost much less than one at a time."""
        filled = [cell for cell in cells if cell != ""]
        self.cells += len(filled)
        numbers = _plain_numbers(filled) if decimal == "point" and not self.unit else None
        if numbers is None:
            numbers = self._read_each(filled, decimal)
        self._add_numbers(numbers)

    def add_of_first_stream(self, cells: Sequence[Cell], decimal: str) -> None:
        self.of_first_stream = self.of_first_stream or ColumnProfile()
        self.of_first_stream.add(cells, decimal)

    @property
    def times_wanted(self) -> int:
        return _KEPT - len(self.times)

    def values(self, missing: Sequence[float] = ()) -> Floats:
        """The selection of its numbers, oldest first, without those in `missing`."""
        kept = np.array(self._kept)
        if np.sign(np.diff(self.times)).sum() < 0:
            kept = kept[::-1]
        return kept[~np.isin(kept, missing)]

    def readings(self, missing: Sequence[float]) -> float:
        """An estimate of how many numbers it has that are not in `missing`."""
        return self.numbers * len(self.values(missing)) / max(len(self._kept), 1)

    @property
    def is_numeric(self) -> bool:
        return bool(self.numbers) and not self.is_text

    @property
    def is_text(self) -> bool:
        """Whether it is a column of text, and not one of numbers with some damaged cells."""
        if len(self.words) > _MOST_WORDS:
            return self.texts > _DAMAGED * self.cells
        return self.texts > 0 and not self.numbers

    def sentinels(self) -> list[float]:
        """The numbers that seem to stand for "no reading", such as -9999.

        They are well-known codes, or a negative number that recurs, and lie far from the readings.
        """
        suspects = sorted(self.codes)
        rest = self.values(suspects)
        if len(rest) and (lowest := float(rest.min())) < 0 and lowest.is_integer():
            others = rest[rest > lowest]
            if len(rest) - len(others) > 2 and len(np.unique(others)) > LEAST_JUDGED:
                suspects.append(lowest)
                rest = others
        if not len(rest):
            return [code for code in suspects if code != _LIKELY_SETTING]
        low, high = np.quantile(rest, [0.01, 0.99]).tolist()
        reach = max(2 * (high - low), 0.1 * abs(high))
        return [
            code
            for code in suspects
            if not low - reach <= code <= high + reach or (code in self.codes and code < 0 <= low)
        ]

    def span(self) -> tuple[float, float]:
        """Its lowest and its highest reading."""
        rest = self.values(self.sentinels())
        return float(rest.min(initial=math.inf)), float(rest.max(initial=-math.inf))

    def _read_each(self, cells: Sequence[Cell], decimal: str) -> list[float]:
        """The finite numbers among these cells. Their words and their unit are noted."""
        numbers: list[float] = []
        for cell in cells:
            value = to_number(cell, decimal)
            if isinstance(value, str) and (unit := unit_of(cell)):
                if not self.numbers and not numbers:
                    self.unit = unit
                elif not self.unit and is_short(unit):
                    self.unit = SHORT
                value = to_quantity(cell, decimal, self.unit)
            elif self.unit and is_short(self.unit) and not isinstance(value, str):
                self.unit = SHORT  # so its K was no kelvin
            if isinstance(value, str):
                self._add_word(value)
            elif math.isfinite(value):
                numbers.append(value)
        return numbers

    def _add_word(self, text: str) -> None:
        if not is_blank(text):
            self.texts += 1
            if len(self.words) <= _MOST_WORDS:
                self.words[text] += 1

    def _add_numbers(self, numbers: list[float]) -> None:
        for value in dict.fromkeys(numbers):
            if (value in _CODES or abs(value) >= _OVERLOAD) and len(self.codes) < _MOST_WORDS:
                self.codes.add(float(value))
        first_kept = -self.numbers % self._stride
        self._kept.extend(numbers[first_kept :: self._stride])
        while len(self._kept) >= 2 * _KEPT:
            self._kept = self._kept[::2]
            self._stride *= 2
        self.numbers += len(numbers)


def is_blank(cell: Cell) -> bool:
    """Whether a cell is a word, such as null, that always means "no reading"."""
    try:
        return math.isnan(number(cell, "", ()))
    except InvalidMessage:
        return False


def _plain_numbers(cells: Sequence[Cell]) -> list[float] | None:
    """The fast path, for cells that are all plain numbers: the finite ones. Otherwise None."""
    try:
        return list(filter(math.isfinite, map(float, cells)))
    except (ValueError, OverflowError):
        return None

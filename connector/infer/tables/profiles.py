"""A summary of what one column or tag holds, gathered over a whole history in bounded memory."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence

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
_FULL_DISPLAY = re.compile(r"-?9{3,}(\.9*)?|-99(\.9+)?|-?8{3,}\.8+|-88\.8+")
_LEAST_CODE = 88  # in size
_LIKELY_SETTING = 999  # the one code that is also a usual limit or set point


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

    def add(self, cell: Cell, decimal: str) -> None:
        if cell == "":
            return
        self.cells += 1
        value = to_number(cell, decimal)
        if isinstance(value, str) and (unit := unit_of(cell)):
            if not self.numbers:
                self.unit = unit
            elif not self.unit and is_short(unit):
                self.unit = SHORT
            value = to_quantity(cell, decimal, self.unit)
        elif self.unit and is_short(self.unit) and not isinstance(value, str):
            self.unit = SHORT  # so its K was no kelvin
        if isinstance(value, str):
            self._add_word(value)
        elif math.isfinite(value):
            self._add_number(value)

    def add_of_first_stream(self, cell: Cell, decimal: str) -> None:
        self.of_first_stream = self.of_first_stream or ColumnProfile()
        self.of_first_stream.add(cell, decimal)

    @property
    def wants_time(self) -> bool:
        return len(self.times) < _KEPT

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

    def _add_word(self, text: str) -> None:
        if not is_blank(text):
            self.texts += 1
            if len(self.words) <= _MOST_WORDS:
                self.words[text] += 1

    def _add_number(self, value: float) -> None:
        if abs(value) >= _LEAST_CODE and len(self.codes) < _MOST_WORDS and _is_code(value):
            self.codes.add(value)
        if not self.numbers % self._stride:
            self._kept.append(value)
            if len(self._kept) == 2 * _KEPT:
                self._kept = self._kept[::2]
                self._stride *= 2
        self.numbers += 1


def is_blank(cell: Cell) -> bool:
    """Whether a cell is a word, such as null, that always means "no reading"."""
    try:
        return math.isnan(number(cell, "", ()))
    except InvalidMessage:
        return False


def _is_code(value: float) -> bool:
    if value in _LIMITS or value in _LOGGER_CODES or abs(value) >= _OVERLOAD:
        return True
    text = repr(value)
    return text[1] in "89" and bool(_FULL_DISPLAY.fullmatch(text.removesuffix(".0")))

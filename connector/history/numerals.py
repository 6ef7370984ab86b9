"""Numbers as spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

from .grids import Cell

_GROUPED = {
    "point": re.compile(r"[+-]?(\d{1,3}([, ']\d{2,3})*[, ']\d{3}|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(\d{1,3}([. ']\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}


class AmbiguousNumber(Exception):
    """A comma could be a decimal mark or a thousands separator."""


def to_number(cell: Cell, decimal: str) -> Cell:
    """The cell's number, or the cell as it is."""
    if not isinstance(cell, str):
        return cell
    if decimal == "point":
        try:
            return float(cell)
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").lstrip("'")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # accountants' negatives
    if not (_GROUPED[decimal].fullmatch(text) and re.search(r"\d", text)):
        return cell if decimal == "point" or "." not in cell else f"{cell} (with a point)"
    plain = re.sub("[, ']", "", text) if decimal == "point" else re.sub("[. ']", "", text)
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return cell


def decimal_mark(cells: Iterable[Cell], delimiter: str | None) -> str:
    """`point` or `comma`. Raises `AmbiguousNumber` if the cells do not settle it."""
    votes, doubtful = {"point": 0, "comma": 0}, None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            fits = [mark for mark in votes if isinstance(to_number(cell, mark), float)]
            if len(fits) == 2 and re.match(r"[+-]?0[.,]", cell):
                fits = ["comma" if "," in cell else "point"]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and "," in cell:
                doubtful = cell
    if any(votes.values()) or doubtful is None:
        return max(votes, key=votes.__getitem__)
    if delimiter == ";":  # semicolons are used where the comma is the decimal mark
        return "comma"
    raise AmbiguousNumber(doubtful)

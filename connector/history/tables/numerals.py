"""Reads numbers as spreadsheets write them, such as `1.234,5`, `1'200` or `(12)`."""

import re
import unicodedata
from collections.abc import Iterable

from .cells import Cell
from .units import converted, split_unit

_GROUPED = {
    "point": re.compile(r"[+-]?(\d{1,3}([, ']\d{2,3})*[, ']\d{3}|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(\d{1,3}([. ']\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}
_ENOUGH_VOTES = 5000


class AmbiguousNumber(Exception):
    """A comma could be a decimal mark or a thousands separator."""


def to_number(cell: Cell, decimal: str) -> Cell:
    """The number in a cell, or else its text. `decimal` is `point` or `comma`."""
    if not isinstance(cell, str) or not cell:
        return cell
    if decimal == "point":
        try:
            return float(cell)
        except ValueError:
            pass
    elif cell.replace(",", "", 1).isdecimal():
        return float(cell.replace(",", "."))
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip("'")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # accountants' negatives
    text = re.sub(r"^([+-]) +", r"\1", text)  # a logger's fixed width
    if not (_GROUPED[decimal].fullmatch(text) and re.search(r"\d", text)):
        return cell if decimal == "point" or "." not in cell else f"{cell} (with a point)"
    plain = re.sub("[, ']", "", text) if decimal == "point" else re.sub("[. ']", "", text)
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return cell


def is_numeric(cell: Cell) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(not isinstance(to_number(cell, mark), str) for mark in _GROUPED)


def to_quantity(cell: Cell, decimal: str, unit: str) -> Cell:
    """The number in a cell such as `1.2 kW`, converted to `unit`, or else the cell's text."""
    text, written = split_unit(cell) if unit else (cell, "")
    number = to_number(text, decimal)
    if not written:
        return number
    value = None if isinstance(number, str) else converted(number, written, unit)
    return cell if value is None else value


def decimal_mark(cells: Iterable[Cell], delimiter: str | None) -> str | None:
    """The decimal mark of these cells: `point`, `comma`, or None if no number has one.

    It stops reading once the answer is sure. It raises `AmbiguousNumber` if the cells leave it
    open.
    """
    votes = {"point": 0, "comma": 0}
    doubtful = None
    points = 0  # numbers that can be read with one
    grouped = False  # whether a number has shown that commas part its thousands
    for cell in cells:
        if not isinstance(cell, str):
            continue
        if "," not in cell and ("." not in cell or votes["point"] > 2 * _ENOUGH_VOTES):
            continue
        marks = _possible_marks(str(split_unit(cell)[0]))
        points += "point" in marks and "," not in cell
        grouped |= marks == ["point"] and "," in cell
        if len(marks) == 1:
            votes[marks[0]] += 1
        elif marks and "," in cell:
            doubtful = cell
        # Unless commas part the cells, one that comes late may yet contradict the points.
        if votes["comma"] > _ENOUGH_VOTES or (points > _ENOUGH_VOTES and delimiter == ","):
            break
    if votes["comma"] > votes["point"]:
        return "comma"
    if doubtful is None or grouped or (votes["point"] and delimiter != ";"):
        return "point" if points or grouped else None
    if delimiter == ";" and not votes["point"]:  # semicolons go with a decimal comma
        return "comma"
    raise AmbiguousNumber(doubtful)


def _possible_marks(text: str) -> list[str]:
    marks = [mark for mark in _GROUPED if isinstance(to_number(text, mark), float)]
    if len(marks) == 2 and re.match(r"[+-]?0[.,]", text):
        return ["comma" if "," in text else "point"]
    return marks

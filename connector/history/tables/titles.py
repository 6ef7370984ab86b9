"""Tells a title that lists a table's columns, such as `Trial 4 (inlet, outlet)`, from a header.

Split at its commas or spaces, such a line can have as many cells as the table has columns, and some
of those cells are the very names that a config asks for.
"""

import re
from collections.abc import Sequence

from .cells import Cell

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PROSE = re.compile(r": |\S+ \S+ \S+|\.$")
_OPEN_BRACKET = re.compile(r"[(\[][^)\]]*$")
_BETWEEN_NAMES = r"(?: ?[(\[][^()\[\]]*[)\]])?[\s,;|/]+(?:(?:and|&) )?"


def lists_columns_in_brackets(cells: Sequence[Cell], width: int, spaced: bool) -> bool:
    """Whether one pair of brackets holds a name for each of the table's `width` columns."""
    if not spaced and any(_BRACKETS.search(str(cell)) for cell in (cells[0], cells[-1])):
        return False  # they close within a cell, as round a unit
    line = (" " if spaced else ",").join(map(str, cells))
    return width > 1 and any(len(re.split("[,;]", own)) >= width for own in _BRACKETS.findall(line))


def reads_as_prose(cells: Sequence[Cell], spaced: bool) -> bool:
    """Whether a row begins or ends as a sentence does, or was split in the wrong places."""
    if spaced and any(re.search(r"[,;]|:$", str(cell)) for cell in cells):
        return True
    if any(_OPEN_BRACKET.search(str(cell)) for cell in cells):
        return True
    return any(_PROSE.search(str(cell)) for cell in (cells[0], cells[-1]))


def lists_all(line: str, names: Sequence[str]) -> bool:
    """Whether the line has these names one after another, in any order."""
    found = mentioned(line, names)
    pattern = _BETWEEN_NAMES.join(map(re.escape, found))
    return len(found) == len(names) and bool(
        re.search(rf"(?<!\w){pattern}(?!\w)", line, re.IGNORECASE)
    )


def mentioned(line: str, names: Sequence[str]) -> list[str]:
    """Those of the names that are words of the line, in the line's order."""
    matches = {n: re.search(rf"(?<!\w){re.escape(n)}(?!\w)", line, re.IGNORECASE) for n in names}
    places = {name: match.start() for name, match in matches.items() if match}
    return sorted(places, key=places.__getitem__)

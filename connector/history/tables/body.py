"""Picks out a table's rows of samples from titles, repeated headers, comments and footers."""

import re
from collections.abc import Collection, Iterator

from ..progress import Progress
from .cells import Cell
from .layouts import Layout, is_stamp
from .numerals import is_numeric

_SUMMARY = re.compile(r"(?i)(grand |sub)?(total|sum|summe|mean|average|avg|min|max|count)s?:?")
_COMMENT = ("# ", "#g", "#d")  # the last two begin InfluxDB's annotations


# A row's line, its cells, and whether it begins with a word such as "Total" or "Max". Such a row is
# a summary, except in a long table, where the word may be a tag's name.
BodyRow = tuple[int, list[Cell], bool]


def body(layout: Layout, used: Collection[int], progress: Progress) -> Iterator[BodyRow]:
    """Parse the table from its first sample to its end.

    Every row is padded to reach the `used` columns. If a later header lists the columns in another
    order, the rows below it are put back into the order of the first header.
    """
    width = max(used) + 1
    titles = list(layout.titles)
    above = {tuple(cells) for _, cells in layout.above}
    # A header that comes again is known by these names, even if its columns have moved.
    marks = {titles[at] for at in used if at < len(titles)} - {""}
    mark = min(marks, key=str, default=None)
    openings = {cells[0] for cells in above}
    places: list[int | None] = []
    for line, cells in layout.grid.rows(progress):
        if line < layout.first:
            continue
        first = cells[0]
        if mark in cells and marks.issubset(cells) and not is_numeric(mark or ""):
            moved = cells != titles
            places = [cells.index(t) if t in cells else None for t in titles] if moved else []
            continue
        if first in openings and tuple(cells) in above:
            continue
        like_summary = False
        if isinstance(first, str) and not first[:1].isdigit():
            if first.startswith(_COMMENT):
                continue
            like_summary = bool(_SUMMARY.fullmatch(first))
        if places:
            cells = [cells[at] if at is not None and at < len(cells) else "" for at in places]
        if len(cells) < width:
            if not any(_is_data(cells[at]) for at in used if at < len(cells)):  # prose
                continue
            cells = cells + [""] * (width - len(cells))
        yield line, cells, like_summary


def _is_data(cell: Cell) -> bool:
    return is_numeric(cell) or is_stamp(cell)

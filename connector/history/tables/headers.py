"""Finds the header among the rows above a table's samples, and names the columns from it."""

import re
from collections import Counter
from collections.abc import Sequence

from .cells import Cell, GridRow
from .numerals import is_numeric
from .titles import lists_columns_in_brackets, reads_as_prose

_MOST_ROWS = 40  # of a header, with its devices, units and scales
_MOST_BETWEEN = 3  # lines of another shape below a header. What is above more is a preamble.
_LEAST_NAMED = 0.7  # of the columns
_TIME_WORD = re.compile(r"(?i)time|date|zeit|datum|fecha|hora|heure|tijd|время|дата|時|时")
_KEY_OR_TIME = re.compile(r"[:=]$|\d:\d\d")
_UNIT_OR_TYPE = re.compile(
    r"(?i)[(\[].*[)\]]|[°%].{0,3}|deg ?\w|\w{1,4}/\w{1,6}|[mkµ]?(v|a|w|wh|pa|bar|g|m|s|hz|l)|"
    r"c|f|k|psi|rpm|ppm|ts|rn|avg|smp|min|max|tot|\d+[sdn]|true|false|string|double|long|float|"
    r"(?!.*(time|date|zeit|datum)).*(yy|hh:mm).*"
)


def header_among(
    above: Sequence[GridRow], samples: Sequence[list[Cell]], spaced: bool
) -> GridRow | None:
    """The row of `above` that is most like a header: the one with the most different names.

    `samples` are some rows of data, and `spaced` says that white space separates the columns. A
    comment line (`#`) counts only if it names every column and no more, since most hold settings.
    """
    used = {at for cells in samples for at, cell in enumerate(cells) if cell != ""}
    if not used:
        return above[0] if above else None
    width = max(used) + 1
    rows = []
    skipped = 0
    openings = Counter((*cells[:2], len(cells)) for _, cells in above if _is_comment(cells))
    for line, written in reversed(above[-_MOST_ROWS:]):
        parted = _parted(written, width) if spaced else written
        cells = _with_clock(parted or _joined(written, samples[0]), samples[0])
        fits = len(cells) >= _LEAST_NAMED * width if parted else len(cells) == len(samples[0])
        if spaced and any(str(cell).startswith(("=", ":")) for cell in cells):  # a setting
            fits = False
        if lists_columns_in_brackets(written, width, spaced):
            fits = False
        if openings.total() > 1 and _is_comment(written):
            whole = all(written[at] != "" for at in used if at < len(written))
            fits &= whole and width <= len(cells) and not any(cells[len(samples[0]) :])
            listed = openings[*written[:2], len(written)] > 1  # one for each channel
            fits &= not (listed or _is_setting(cells))
        skipped = 0 if fits else skipped + 1
        if skipped > _MOST_BETWEEN:
            break
        if fits:
            rows.append((line, cells))

    def merit(row: GridRow) -> float:
        cells = row[1]
        own = {str(cell) for at, cell in enumerate(cells) if at in used and cell != ""}
        count = sum(cells[at] != "" for at in used if at < len(cells))
        if count < len(used) / 2:
            return 0
        if count == 1 and len(used) > 1 and cells[0] != "":  # a title
            return 0
        names = sum(0.2 if _UNIT_OR_TYPE.fullmatch(n) or is_numeric(n) else 1 for n in own)
        names += 0.5 * any(_TIME_WORD.search(name) for name in own)
        return names * 0.8 if any(cells[len(samples[0]) + 1 :]) else names

    return max(filter(merit, rows), key=merit, default=None)


def column_names(header: GridRow | None, above: Sequence[GridRow], width: int) -> list[str]:
    """A unique name for each column. One with no name is called `x1`, `x2` and so on.

    A name that repeats is prefixed with what another header row says above or below it, as in `Pump
    1 flow`. If that does not help, it gets its column's number, as in `flow #3`.
    """
    if header is None:
        return [f"x{at + 1}" for at in range(width)]
    line, cells = header
    names = _texts(cells, max(width, len(cells)))
    names[0] = names[0].lstrip("# ") or names[0]
    nearest = sorted(above, key=lambda row: abs(row[0] - line))[:_MOST_ROWS]
    for other_line, other in nearest:
        if other_line != line and len(other) >= width - 1:
            names = _qualified(names, _texts(other, len(names)))
    counts = Counter(names)
    return [
        f"x{at + 1}" if not name else name if counts[name] == 1 else f"{name} #{at + 1}"
        for at, name in enumerate(names)
    ]


def listed_names(cells: list[Cell], width: int) -> list[Cell]:
    """The names in a line such as `inlet, outlet, fan`, if it has one for each column."""
    names = re.split("[;,|]", " ".join(map(str, cells)))
    if len(names) != width or width == 1 or reads_as_prose(names, spaced=False):
        return []
    return [name.strip() for name in names]


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#")


def _is_setting(cells: list[Cell]) -> bool:
    """Whether a line looks like `key: value`. A row that is mostly numbers may be a header."""
    if any(_KEY_OR_TIME.search(str(cell)) for cell in cells):
        return True
    return 0 < sum(map(is_numeric, cells)) <= len(cells) / 2


def _texts(cells: Sequence[Cell], width: int) -> list[str]:
    texts = [" ".join(str(cell).splitlines()) for cell in cells[:width]]
    return texts + [""] * (width - len(texts))


def _qualified(names: list[str], other: list[str]) -> list[str]:
    """Prefix repeated names with the cells of another row, where that makes them unique."""
    spread = list(other)  # to the right, as a merged cell is
    for at in range(1, len(spread)):
        spread[at] = spread[at] or spread[at - 1]
    longer = [f"{more} {name}".strip() for name, more in zip(names, spread, strict=True)]
    counts = Counter(names)
    longer_counts = Counter(longer)
    unsettled = {old for old, new in zip(names, longer, strict=True) if longer_counts[new] > 1}
    return [
        new if old and counts[old] > 1 and old not in unsettled else old
        for old, new in zip(names, longer, strict=True)
    ]


def _parted(cells: list[Cell], width: int) -> list[Cell]:
    """Split a header at `;`, `,` or `|`, for a table whose data is split at white space."""
    text = " ".join(map(str, cells))
    for separator in ";,|":
        names: list[Cell] = [name.strip() for name in text.rstrip(separator).split(separator)]
        if max(_LEAST_NAMED * width, 3) <= len(names) <= width and _TIME_WORD.search(text):
            return names
    return []


def _joined(cells: list[Cell], sample: list[Cell]) -> list[Cell]:
    """Mend a header that was split at white space: drop its `#`, and rejoin `name (unit)`."""
    names: list[Cell] = []
    for cell in cells[1:] if cells[0] in ("#", "%") and len(cells) > len(sample) else cells:
        if names and len(cells) > len(sample) and re.fullmatch(r"[(\[].*[)\]]", str(cell)):
            names[-1] = f"{names[-1]} {cell}"
        else:
            names.append(cell)
    return names


def _with_clock(names: list[Cell], sample: list[Cell]) -> list[Cell]:
    """Insert an empty name where one title stands over two columns, a date and its time."""
    clocks = [at for at, cell in enumerate(sample) if re.match(r"\d\d?:\d\d", str(cell))]
    if not (clocks and clocks[0] and len(names) == len(sample) - 1 and sample[-1] != ""):
        return names
    at = clocks[0]
    named = at < len(names) and _TIME_WORD.search(str(names[at]))
    return names if named else [*names[:at], "", *names[at:]]

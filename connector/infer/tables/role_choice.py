"""Guesses the role of each column, from a table's first rows and a selection of the rest."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from statistics import mode

import numpy as np

from ...decode.quality import codes_shown_by, is_good
from ...decode.readings import label
from ...history.tables.cells import Cell
from ...history.tables.layouts import Layout, filled, is_stamp
from ...history.tables.numerals import is_numeric, to_number
from ...history.tables.units import unit_of
from ..measurements import reason_to_leave_out
from ..time_columns import time_candidates
from .profiles import is_blank
from .roles import Roles

_ROWS = 4000  # from the start, and about as many more from all the rest
_FIELD = "_field"  # InfluxDB 2's tag. Each of its other labels parts series too.
_TAG = re.compile(
    r"(?i)_field|((tag|var|variable|item|point|signal|channel|sensor|parameter|metric|series|"
    r"entity|data ?point|node|pen)[ _]?(name|id|index|path|key)?|name)"
)
_SOURCE = re.compile(r"(?i)(.*[ _])?id|(device|station|machine|unit|site|line)[ _]?(id|no|number)?")
_VALUE = re.compile(r"(?i)_?(var|tag|float|real|num)?[ _]?(value|val|wert|valeur|valor|state)")
_QUALITY = re.compile(r"(?i).*(quality|qualität|status|validity|dataintegrity)[ _]?(code)?|q")
_MOST_BESIDE = 2  # other measured columns in a long table, such as a minimum and a maximum
_Rows = Sequence[list[Cell]]
_Times = Sequence[int | None]


def find_roles(layout: Layout, rows: Iterator[list[Cell]]) -> Roles:
    """Find a table's time, and its tag, value, quality and machine columns if it has them."""
    names = layout.names
    head = list(islice(rows, _ROWS))
    roles = Roles(paired=layout.paired_times())
    preamble = layout.preamble
    columns = [[cells[at] for cells in head] for at in range(len(names))]
    guesses = time_candidates(names, columns, preamble, layout.captions)
    roles.other_times = {at for guess in guesses for at in guess.columns}
    if roles.paired:
        first = roles.paired[0]
        captions = layout.captions(first)
        own = time_candidates(
            [f"time {names[first]}"], [columns[first]], preamble, lambda _: captions
        )[:1]
        guesses = [replace(guess, columns=(first,)) for guess in own]
        roles.other_times = set()
    varying = (g for g in guesses if any(len(set(filled(head, at))) > 1 for at in g.columns))
    roles.time = next(varying, None)
    if roles.time is None:
        roles.paired = []
    if not roles.paired:
        _find_labels(roles, names, head + _thinned(rows))
    return roles


def _thinned(rows: Iterable[list[Cell]]) -> list[list[Cell]]:
    """A few thousand rows at most, taken from all through the given ones."""
    kept: list[list[Cell]] = []
    stride = 1
    for at, cells in enumerate(rows):
        if not at % stride:
            kept.append(cells)
            if len(kept) == _ROWS:
                kept = kept[::2]
                stride = 2 * stride + 1  # or tags that take turns would keep in step with it
    return kept


def _find_labels(roles: Roles, names: list[str], rows: _Rows) -> None:
    """Find a long table's tag and value columns, and the column that tells machines apart."""
    columns = {at: filled(rows, at) for at in range(len(names)) if at not in roles.taken}
    distinct = {at: len(set(cells)) for at, cells in columns.items()}
    free = [at for at, cells in columns.items() if cells]
    numeric = [at for at in free if _share_numeric(columns[at]) > 0.3]
    reader = roles.time_reader()
    times = [roles.time_of(cells, reader) if roles.time else None for cells in rows]
    labels = [
        at
        for at in free
        if (at not in numeric or _is_numbered_label(names[at], rows, times, at))
        and len(columns[at]) > 0.99 * len(rows)
        and distinct[at] <= len(rows) / 3
        and not is_stamp(columns[at][0])
        and not _QUALITY.fullmatch(names[at])
    ]
    measured = [
        at
        for at in numeric
        if at not in labels
        and not _QUALITY.fullmatch(names[at])
        and distinct[at] > 1
        and not reason_to_leave_out(names[at], np.array(_numbers(columns[at])))
    ]
    named = [at for at in numeric if _VALUE.fullmatch(names[at])]
    if len(set(measured) - set(named)) > _MOST_BESIDE:
        named = []
    values = sorted(named, key=lambda at: -len(columns[at])) or measured
    parallel = [at for at in labels if _run_side_by_side(rows, times, at, values)]
    if roles.time and (named or len(measured) == 1):
        by_name = [at for at in labels if _TAG.fullmatch(names[at]) and (named or at in parallel)]
        fields = [at for at in by_name if names[at] == _FIELD and _names_fields(rows, at, parallel)]
        several = fields or [at for at in by_name if distinct[at] > 1]
        tags = sorted(several or parallel or by_name, key=lambda at: -distinct[at])
        if tags:
            roles.tag = tags[0]
            roles.value = values[0]
            _find_quality(roles, names, rows)
            parallel = _beside_within_tags(
                rows, times, roles.tag, labels, names[roles.tag] == _FIELD
            )
    splits = [at for at in parallel if at not in roles.taken]
    roles.split = max(splits, key=lambda at: distinct[at], default=None)


def _names_fields(rows: _Rows, at: int, parallel: list[int]) -> bool:
    """Whether InfluxDB's `_field` column names the variables.

    It does not if every field is called `value`, and another column says what was measured.
    """
    fields = set(filled(rows, at))
    return not (parallel and len(fields) == 1 and _VALUE.fullmatch(str(fields.pop())))


def _is_numbered_label(name: str, rows: _Rows, times: _Times, at: int) -> bool:
    """Whether a column of whole numbers identifies tags or machines, and measures nothing."""
    numbers = set(filled(rows, at))
    if not all((label(cell) or "").isdecimal() for cell in numbers):
        return False
    if _TAG.fullmatch(name) or _SOURCE.fullmatch(name):
        return True
    return len(numbers) > 1 and not _VALUE.fullmatch(name) and _parts_times(rows, times, at)


def _parts_times(rows: _Rows, times: _Times, at: int) -> bool:
    """Whether each time comes once for each value of a column, in turn or block by block."""
    head = [(time, cells[at]) for time, cells in zip(times[:_ROWS], rows, strict=False) if time]
    count = len(set(filled(rows, at)))
    moments = len({time for time, _ in head})
    if len(set(head)) > 0.98 * len(head) and len(head) >= 0.8 * count * moments:
        return True
    changes = [n for n, (a, b) in enumerate(pairwise(rows)) if a[at] != b[at]]
    steps = [(b or 0) - (a or 0) for a, b in pairwise(times)]
    oldest_first = sum(step > 0 for step in steps) > sum(step < 0 for step in steps)
    return oldest_first and len(changes) == count - 1 and all(steps[n] < 0 for n in changes)


def _share_numeric(cells: list[Cell]) -> float:
    blanks = {cell for cell in set(cells) if is_blank(cell)}
    readings = [cell for cell in cells if cell not in blanks]
    some = readings[:: len(readings) // 200 + 1]
    return sum(is_numeric(cell) or bool(unit_of(cell)) for cell in some) / max(len(some), 1)


def _numbers(cells: Iterable[Cell]) -> list[float]:
    """The numbers among these cells. A comma is taken as a decimal mark, which may be wrong."""
    values = (to_number(str(cell).replace(",", "."), "point") for cell in cells)
    return [value for value in values if isinstance(value, float) and abs(value) < 1e30]


def _run_side_by_side(rows: _Rows, times: _Times, at: int, values: list[int]) -> bool:
    """Whether a column's values label series that cover the same time, as machines do.

    The values of a state or a batch's name follow one another instead.
    """
    changes = [n for n, (a, b) in enumerate(pairwise(rows)) if a[at] != b[at]]
    steps = [b - a if a is not None and b is not None else None for a, b in pairwise(times)]
    known = [step for step in steps if step is not None]
    direction = 1 if sum(np.sign(step) for step in known) >= 0 else -1

    def stalls(places: Iterable[int]) -> float:
        """The share of these steps at which time does not go on."""
        own = [step for n in places if (step := steps[n]) is not None]
        return sum(step * direction <= 0 for step in own) / max(len(own), 1)

    same = set(range(len(steps))) - set(changes)
    strictly_back = any((steps[n] or 0) * direction < 0 for n in changes)
    if stalls(changes) > 0.3 and (strictly_back or stalls(same) < stalls(changes)):
        return True
    if len(changes) < len(rows) / 10:
        return False
    in_turn = len(changes) > 0.9 * len(rows)
    return in_turn or (len(values) == 1 and _sets_the_level(rows, at, values[0]))


def _sets_the_level(rows: _Rows, at: int, value: int) -> bool:
    """Whether the label explains nearly all of the values' variance."""
    groups: defaultdict[Cell, list[float]] = defaultdict(list)
    for cells in rows:
        groups[cells[at]] += _numbers([cells[value]])
    own = [np.array(group) for group in groups.values() if group]
    within = sum(group.var() * len(group) for group in own)
    return bool(own and within < 0.1 * np.concatenate(own).var() * sum(map(len, own)))


def _beside_within_tags(
    rows: _Rows, times: _Times, tag: int, labels: list[int], all_part: bool
) -> list[int]:
    """The label columns, such as host or site, that split the commonest tag into series."""
    commonest = mode(cells[tag] for cells in rows)
    places = [n for n, cells in enumerate(rows) if cells[tag] == commonest]
    own = [rows[n] for n in places]
    own_times = [times[n] for n in places]
    varying = [at for at in labels if len(set(filled(own, at))) > 1]
    return [at for at in varying if all_part or _run_side_by_side(own, own_times, at, [])]


def _find_quality(roles: Roles, names: list[str], rows: _Rows) -> None:
    """Find a long table's quality column: one whose words or codes call most values good."""
    for at, name in enumerate(names):
        cells = filled(rows, at)
        worded = any(str(cell).lower().startswith("good") for cell in cells)
        if at in roles.taken or not (worded or _QUALITY.fullmatch(name)):
            continue
        counts = Counter(cells)
        codes = codes_shown_by(counts) or ("opc_ua" if {0, "0"} & counts.keys() else "opc_da")
        if sum(n for cell, n in counts.items() if is_good(cell, codes)) > len(rows) / 2:
            roles.quality = at
            roles.quality_codes = codes if any(map(is_numeric, counts)) else None
            return

"""Takes the first rows of a table's first stream, from which a machine's habits are guessed."""

import math
from collections.abc import Iterator

from ...decode.readings import label
from ...history.tables.cells import Cell
from ...history.tables.numerals import to_number, to_quantity
from ...history.tables.units import unit_of
from ..guesses import Survey
from ..machine.trace import Row, Trace, trace_of
from .table_file import TableFile


def trace_tables(files: list[TableFile], found: Survey, decimal: str) -> Trace:
    def number(cell: Cell) -> float:
        value = to_number(cell, decimal)
        if isinstance(value, str) and (unit := unit_of(cell)):
            value = to_quantity(cell, decimal, unit)
        return math.nan if isinstance(value, str) else value

    trace = trace_of(_rows(files), found.variables, number, found.missing_values)
    return trace.sampled(found.interval)


def _rows(files: list[TableFile]) -> Iterator[Row]:
    first_stream = None
    for file in files:
        roles = file.roles
        reader = roles.time_reader()
        columns = [(file.layout.names[at], at) for at in file.value_columns]
        for cells in file.rows():
            if roles.split is not None:
                first_stream = cells[roles.split] if first_stream is None else first_stream
                if cells[roles.split] != first_stream:
                    continue
            if roles.tag is not None and roles.value is not None:
                columns = [(label(cells[roles.tag]) or "", roles.value)]
            time = roles.time_of(cells, reader) if roles.time else None
            yield time, {name: cells[at] for name, at in columns}

"""Reads a Parquet file as a grid, whose first row holds the column names."""

from collections.abc import Iterator
from typing import Any

import pyarrow
import pyarrow.parquet
from pyarrow import types

from ...errors import UserError
from ..progress import Progress
from ..sources.members import Member
from .cells import ROWS_PER_REPORT, Cell, GridRow

_BUFFER = 2**16  # for each column; with none, a whole row group is read at once


def parquet_rows(member: Member, progress: Progress) -> Iterator[GridRow]:
    with member.seekable() as file:
        try:
            reader = pyarrow.parquet.ParquetFile(file, buffer_size=_BUFFER, pre_buffer=False)
            yield 1, _flat(reader.schema_arrow.empty_table()).column_names
            number = 1
            for batch in reader.iter_batches(ROWS_PER_REPORT, use_threads=False):
                table = _flat(pyarrow.Table.from_batches([batch]))
                for cells in zip(*map(_cells, table.columns), strict=True):
                    number += 1
                    if any(cell != "" for cell in cells):
                        yield number, list(cells)
                progress(member.share(number / (reader.metadata.num_rows + 1)))
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise UserError(f"{member}: cannot be read as Parquet: {error}") from None


def _flat(table: Any) -> Any:
    """The table with each field of a struct as a column of its own, such as `zone.nozzle`."""
    while any(types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _cells(column: Any) -> list[Cell]:
    kind = column.type
    if types.is_timestamp(kind) and kind.tz:
        column = column.cast(pyarrow.timestamp(kind.unit, "UTC"))
    if types.is_duration(kind):
        nanoseconds = column.cast(pyarrow.duration("ns")).cast("int64").to_pylist()
        return ["" if value is None else value / 1e9 for value in nanoseconds]
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_time(kind):
        column = column.cast("string")  # a datetime would lose the nanoseconds
    elif types.is_float32(kind) or types.is_decimal(kind):
        column = column.cast("string").cast("float64")  # 61.3, and not 61.29999923706055
    return [_cell(value) for value in column.to_pylist()]


def _cell(value: object) -> Cell:
    if isinstance(value, float | int):
        return value
    if isinstance(value, bytes):  # older writers do not mark their strings
        return value.decode("utf-8", "replace").strip()
    return "" if value is None else str(value).strip()

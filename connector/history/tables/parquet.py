"""Reads a Parquet file as a grid, whose first row holds the column names."""

from collections.abc import Collection, Iterator
from typing import IO, Any

import pyarrow
import pyarrow.parquet
from pyarrow import types

from ...errors import UserError
from ..progress import Progress
from ..sources.members import Member
from .cells import LONGEST_TEXT, Cell, GridRow

_BUFFER = 2**16  # for each column; with none, a whole row group is read at once
_BATCH_ROWS = 1000
_BATCH_CELLS = 200_000
_SHORT_BATCH_ROWS = 16  # if long values may be repeated, and cannot be read as a dictionary
# A run of equal values is stored in a few bytes, so a small file can state any number of them.
_FREE_VALUES = 50_000_000
_VALUES_PER_BYTE = 200
_FREE_BYTES = 256 * 2**20
_MOST_RATIO = 200


def parquet_rows(member: Member, progress: Progress) -> Iterator[GridRow]:
    with member.seekable() as file:
        try:
            metadata = pyarrow.parquet.read_metadata(file)
            yield from _rows(member, file, metadata, progress)
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise UserError(f"{member}: cannot be read as Parquet: {error}") from None


def _rows(member: Member, file: IO[bytes], metadata: Any, progress: Progress) -> Iterator[GridRow]:
    """Lists and maps hold no variable, and one cell can be vast, so they are left empty."""
    columns = map(metadata.schema.column, range(metadata.num_columns))
    plain = {at: column for at, column in enumerate(columns) if not column.max_repetition_level}
    unpacked = 0
    deltas = set()  # the columns in which each text may repeat the start of the one before it
    for at, chunk in _chunks(metadata, plain):
        unpacked += chunk.total_uncompressed_size
        if any(encoding.endswith("BYTE_ARRAY") for encoding in chunk.encodings):
            deltas.add(at)
    _check_size(member, metadata.num_rows * len(plain), unpacked)
    texts = [at for at, column in plain.items() if column.physical_type == "BYTE_ARRAY"]
    reader = pyarrow.parquet.ParquetFile(
        file,
        metadata=metadata,
        read_dictionary=[at for at in texts if at not in deltas],  # each text is then held once
        buffer_size=_BUFFER,
        pre_buffer=False,
    )
    fields = _flat(reader.schema_arrow.empty_table()).schema
    yield 1, fields.names
    if not plain:
        return
    long_fixed = any(column.length > LONGEST_TEXT for column in plain.values())
    most = _SHORT_BATCH_ROWS if deltas or long_fixed else _BATCH_ROWS
    batches = reader.reader.iter_batches(
        max(min(most, _BATCH_CELLS // len(fields)), 1),
        row_groups=range(metadata.num_row_groups),
        column_indices=list(plain),
        use_threads=False,
    )
    number = 1
    for batch in batches:
        read = map(_cells, _flat(pyarrow.Table.from_batches([batch])).columns)
        blank: list[Cell] = [""] * batch.num_rows
        filled = [blank if _is_repeated(field.type) else next(read) for field in fields]
        for cells in zip(*filled, strict=True):
            number += 1
            if any(cell != "" for cell in cells):
                yield number, list(cells)
        progress(member.share(number / (metadata.num_rows + 1)))


def _chunks(metadata: Any, columns: Collection[int]) -> Iterator[tuple[int, Any]]:
    """What the footer says of these columns in each row group, with the column's number."""
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        yield from ((at, group.column(at)) for at in columns)


def _check_size(member: Member, values: int, unpacked: int) -> None:
    if values > max(_FREE_VALUES, _VALUES_PER_BYTE * member.size):
        cause = f"holds {values:,} values, which is over {_VALUES_PER_BYTE} for each of its bytes"
    elif unpacked > max(_FREE_BYTES, _MOST_RATIO * member.size):
        cause = f"unpacks to over {_MOST_RATIO} times its size"
    else:
        return
    raise UserError(f"{member}: {cause}. If you trust it, save it as CSV.")


def _is_repeated(kind: Any) -> bool:
    return bool(types.is_nested(getattr(kind, "storage_type", kind)))


def _flat(table: Any) -> Any:
    """The table with each field of a struct as a column of its own, such as `zone.nozzle`."""
    while any(types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def _cells(column: Any) -> list[Cell]:
    kind = column.type
    if types.is_dictionary(kind):
        return [cell for chunk in column.chunks for cell in _looked_up(chunk)]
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


def _looked_up(encoded: Any) -> list[Cell]:
    """The cells of a dictionary array. Those with the same value share it."""
    used = encoded.indices.unique().drop_null()
    values = _cells(encoded.dictionary.take(used))
    by_index = dict(zip(used.to_pylist(), values, strict=True))
    return [by_index.get(index, "") for index in encoded.indices.to_pylist()]


def _cell(value: object) -> Cell:
    if isinstance(value, float | int):
        return value
    if isinstance(value, bytes):  # older writers do not mark their strings
        return value.decode("utf-8", "replace").strip()[:LONGEST_TEXT]
    return "" if value is None else str(value).strip()[:LONGEST_TEXT]

"""Finds, in each file of a history, the table that holds a stream's fields."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from driftline.core import listed

from ...config.base import suggestion
from ...config.source import Source
from ...decode.readings import label
from ...errors import UserError, shown
from ..sources.members import Member
from ..spool import Spool
from .columns import ColumnFinder, Columns, by_position, match_columns
from .layouts import Layout, filled, is_datum, layouts
from .numerals import AmbiguousNumber, decimal_mark, is_numeric
from .table import Table, TagColumns
from .titles import lists_all, mentioned, reads_as_prose

_INFLUXDB_TAGS = "_field", "_value"  # in place of `tag_name` and `tag_value`


def open_tables(members: Sequence[Member], config: Source, spool: Spool) -> list[Table]:
    """Find each file's table, and parse it into the spool.

    A file with none of the stream's variables is skipped, with a warning. It is an error if the
    others together lack a variable.
    """
    tables = [_locate(member, config, spool, alone=len(members) == 1) for member in members]
    useful = [t for t in tables if t.columns.values and _has_times(t, config)]
    found = {path for table in useful for path in table.columns.values}
    lacking = [path for path in config.paths.values() if path not in found]
    if not useful or (lacking and not any(t.tags and t.tags.paths is None for t in useful)):
        nearest = max(tables, key=_closeness)
        raise _lacking_error(nearest, lacking if useful else nearest.columns.lacking, config)
    for table in tables:
        if not any(table is other for other in useful):
            absent = listed(table.columns.lacking)
            print(f"{table.member}: passed over: it has no {absent}.", file=sys.stderr)
        elif table.columns.repeated:
            place = f"{table.member}:{table.layout.header_line or 1}"
            name = table.columns.repeated[0]
            raise UserError(f"{place}: more than one column could be {name}. Rename one.")
    for table in useful:
        table.load()
        table.decimal = config.file.decimal or _decimal_mark(table)
    return useful


def name_in(member: Member, column: str) -> str:
    """A column's name with its file's before it, as in `oil/Value` for `oil.csv`.

    It tells the columns apart when each tag has a file of its own, with the same header.
    """
    return f"{PurePath(member.name.removesuffix('.gz')).stem}/{column}"


def _has_times(table: Table, config: Source) -> bool:
    wanted = len(config.time) or bool(config.has_time or config.assemble)
    return len(table.columns.times) == wanted


def _locate(member: Member, config: Source, spool: Spool, alone: bool) -> Table:
    """The first layout of a file that has the stream's fields, or else the closest one.

    Unless the file is `alone`, the times and any one variable are enough. A table with no header is
    matched by place. The rows decide whether a line with some of the names is a header or a title.
    """
    nearest: Table | None = None
    doubtful: Table | None = None  # it has enough of the names, but perhaps in a title
    bare: Table | None = None
    has_header = False  # whether a true header has some of the names
    for rank, layout in enumerate(layouts(member, config.file)):
        is_title = _lists_variables_in_prose(layout, config)
        for table in _interpretations(member, layout, config, spool):
            lacking = table.columns.lacking
            fits = _fits_rows(table, is_likeliest=rank == 0 and not is_title)
            if not lacking or (not alone and table.columns.values and _has_times(table, config)):
                if fits and not (is_title and lacking):
                    return table
                doubtful = doubtful or table
            if nearest is None or (fits and _closeness(table) > _closeness(nearest)):
                nearest = table
            has_header |= bool(table.columns.found and layout.header and fits and not is_title)
        if bare is None and (is_title or not layout.header):
            bare = _by_place(member, replace(layout, header=None), config, spool)
    if nearest is None:
        raise UserError(f"{member}: is empty.")
    if bare and (not has_header or config.file.header == 0):
        _check_order(bare, config)
        return bare
    return doubtful or nearest


def _fits_rows(table: Table, is_likeliest: bool) -> bool:
    """Whether the header stands over its rows. The likeliest layout is taken at its word.

    In any other, the header must not be wider than the rows, and its variables must have numbers.
    """
    if is_likeliest:
        return True
    layout = table.layout
    columns = table.columns
    numbers = [at for path, at in columns.values.items() if path not in columns.texts]
    return not layout.has_wider_header and all(
        any(map(is_datum, filled(layout.rows, at))) for at in ([] if table.tags else numbers)
    )


def _lists_variables_in_prose(layout: Layout, config: Source) -> bool:
    """Whether the header is a sentence such as `Trial 4: inlet, outlet, fan`."""
    delimiter = layout.grid.delimiter
    if not layout.header or delimiter is None:
        return False
    has_more_words = " " in str(layout.titles[0]) and layout.has_wider_header
    if not (has_more_words or reads_as_prose(layout.titles, delimiter == " ")):
        return False
    return lists_all(delimiter.join(map(str, layout.titles)), list(config.paths.values()))


def _by_place(member: Member, layout: Layout, config: Source, spool: Spool) -> Table | None:
    columns = by_position(layout.width, config)
    if columns and all(is_numeric(cell) for cell in _first_values(layout, columns)):
        return Table(spool, member, layout, columns)
    return None


def _check_order(table: Table, config: Source) -> None:
    """Warn if a title lists the variables in another order than they are taken in."""
    paths = list(config.paths.values())
    for (line, _), text in zip(table.layout.above, table.layout.preamble, strict=True):
        order = mentioned(text, paths)
        if order != sorted(order, key=paths.index):
            print(
                f"{table.member}:{line}: lists {listed(order)}, but with no header the columns are "
                f"taken as {listed(paths)}. If the title is right, list `variables` in its order.",
                file=sys.stderr,
            )


def _first_values(layout: Layout, columns: Columns) -> list[str | float]:
    cells = layout.rows[0]
    numbers = [at for path, at in columns.values.items() if path not in columns.texts]
    return [cells[at] if at < len(cells) else "" for at in numbers]


def _interpretations(
    member: Member, layout: Layout, config: Source, spool: Spool
) -> Iterator[Table]:
    """The layout taken as a wide, paired or long table, as far as `file.layout` allows."""
    stated = config.file.layout
    aliases = [layout.names, [name_in(member, name) for name in layout.names]]
    if stated != "long":
        columns = match_columns(layout.titles, config, aliases)
        paired = stated == "paired" or (not stated and columns.repeated)
        if paired and len(columns.times) == 1 and (times := layout.paired_times()):
            repeated = [name for name in columns.repeated if name in columns.values]
            yield Table(spool, member, layout, replace(columns, repeated=repeated), own_times=times)
        else:
            yield Table(spool, member, layout, columns)
    if stated in (None, "long"):
        for name, value in ((config.tag_name, config.tag_value), _INFLUXDB_TAGS):
            wanted = [name, value, *filter(None, [config.tag_quality])]
            columns = match_columns(layout.titles, config, aliases, {n: n for n in wanted})
            if not columns.lacking and (name != _INFLUXDB_TAGS[0] or name in layout.titles):
                quality = columns.values.get(config.tag_quality or "")
                tags = TagColumns(columns.values[name], columns.values[value], quality)
                table = Table(spool, member, layout, columns, tags)
                if not config.in_names:
                    _match_tags(table, tags, config)
                yield table
                return
            if name == config.tag_name and (stated or name in columns.values):
                yield Table(spool, member, layout, replace(columns, values={}))


def _match_tags(table: Table, tags: TagColumns, config: Source) -> None:
    """Find the variables among a long table's tags, just as among the names of a header."""
    names = _tag_names(table, tags, set(config.paths.values()))
    finder = ColumnFinder(names)
    places = {path: finder.column(path, name) for name, path in config.paths.items()}
    paths = {names[at]: path for path, at in places.items() if at is not None}
    table.columns = replace(
        table.columns,
        values=dict.fromkeys(paths.values(), tags.value),
        lacking=[path for path, at in places.items() if at is None],
        repeated=table.columns.repeated + finder.repeated,
    )
    table.tags = replace(tags, paths=paths)


def _tag_names(table: Table, tags: TagColumns, wanted: set[str]) -> list[str]:
    """A long table's tags in order of appearance, until all the `wanted` have been seen."""
    names: dict[str, None] = {}
    for _, cells in table.load().read():
        name = label(cells[tags.name])
        if name and name not in names:
            names[name] = None
            if wanted <= names.keys():
                break
    return list(names)


def _closeness(table: Table) -> tuple[bool, int]:
    return bool(table.tags), table.columns.found


def _lacking_error(table: Table, lacking: list[str], config: Source) -> UserError:
    """The error for fields that were not found, which says what the table has instead."""
    layout = table.layout
    if table.tags:
        tags = _tag_names(table, table.tags, set(lacking))
        hint = suggestion(lacking[0], tags) or f"Its tags are {listed(tags, 20)}."
        return UserError(f"{table.member}: has no tag {listed(lacking)}. {hint}")
    if not layout.header:
        order = listed([*config.time, *config.paths])
        return UserError(
            f"{table.member}:{layout.first}: has no header and {layout.width} columns. Add a "
            f"header, or give just {order}, in that order, or name the columns x1, x2 and so on."
        )
    names = [str(cell)[:40] for cell in layout.titles if cell != ""]
    hint = suggestion(lacking[0], names) or f"Its columns are {listed(names, 20)}."
    if not table.columns.values and not config.file.layout:
        hint += " If each row has one tag's value, set `tag_name` and `tag_value`."
    return UserError(
        f"{table.member}:{layout.header_line}: has no column {listed(lacking)}. {hint}"
    )


def _decimal_mark(table: Table) -> str:
    cells = (
        cells[at]
        for _, part, cells in table.parts()
        for path, at in part.columns.values.items()
        if path not in part.columns.texts
    )
    try:
        return decimal_mark(cells, table.layout.grid.delimiter) or "point"
    except AmbiguousNumber as error:
        raise UserError(
            f"{table.member}: the comma in {shown(error.args[0])} could be a decimal mark or a "
            "thousands separator. Set `file: {decimal: comma}` or `{decimal: point}` on the stream."
        ) from None

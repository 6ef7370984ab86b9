"""Goes through a table's rows, and adds each cell to the profile of its column or tag."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter

from ...config.source import MOST_VARIABLES
from ...decode.quality import is_good
from ...decode.readings import label
from ...decode.times import repeats_after
from ...errors import InvalidMessage, UserError
from ...history.progress import Progress
from ...history.tables.cells import Cell
from ...history.tables.locate import name_in
from ...history.tables.table import time_beside
from .profiles import ColumnProfile
from .roles import Roles
from .table_file import TableFile

_MOST_TAGS = 4 * MOST_VARIABLES  # that are looked at
FIRST_ROWS = 20  # of a file, which show when it begins


def gather(
    file: TableFile,
    series: defaultdict[str, ColumnProfile],
    decimal: str,
    by_file: bool,
    progress: Progress,
) -> int:
    """Add a file's cells to the profiles in `series`, and return its number of rows.

    With `by_file`, each column's name begins with the file's.
    """
    roles = file.roles
    reader = roles.time_reader()
    names = [name_in(file.member, name) if by_file else name for name in file.layout.names]
    columns = (
        [] if roles.tag is not None else [(at, series[names[at]]) for at in file.value_columns]
    )
    count = 0
    first_stream = None
    for cells in _single_table(file, progress):
        count += 1
        if roles.split is not None and first_stream is None:
            first_stream = cells[roles.split]
        if roles.tag is not None and roles.value is not None:
            tag = label(cells[roles.tag])
            quality = "" if roles.quality is None else cells[roles.quality]
            if not tag or (tag not in series and len(series) >= _MOST_TAGS):
                continue
            columns = [(roles.value, series[tag])]
            if quality != "" and not is_good(quality, roles.quality_codes):
                continue
        times: dict[tuple[int, ...], int] = {}
        for at, own in columns:
            own.add(cells[at], decimal)
            if roles.split is not None and cells[roles.split] == first_stream:
                own.add_of_first_stream(cells[at], decimal)
            if roles.time and own.wants_time and cells[at] != "":
                places = (time_beside(at, roles.paired),) if roles.paired else roles.times
                with suppress(InvalidMessage):
                    if places not in times:
                        times[places] = reader.read(" ".join(str(cells[n]) for n in places))
                    own.times.append(times[places])
    return count


def _single_table(file: TableFile, progress: Progress) -> Iterator[list[Cell]]:
    """The file's rows. It is an error if its first times come again with other values.

    Such a file has a table for each tag, one below another, and they would be charted as one tag.
    """
    roles = file.roles
    rows = file.rows(progress)
    dated = roles.time and roles.time.dated
    if not dated or roles.paired or roles.tag is not None or roles.split is not None:
        yield from rows
        return
    stamp = itemgetter(*roles.times)
    values = itemgetter(*file.value_columns or roles.times)
    opening = list(islice(rows, FIRST_ROWS))
    yield from opening
    known = {stamp(cells): values(cells) for cells in opening}
    again = set()
    for cells in rows:
        if stamp(cells) in known and values(cells) != known[stamp(cells)]:
            again.add(stamp(cells))
            if len(again) == FIRST_ROWS and not _in_repeated_hour(roles, cells):
                raise UserError(
                    f"{file.member}: its first times come again, with other values. If it holds a "
                    "table for each tag, save each as a file, or add a column with the tag's name."
                )
        yield cells


def _in_repeated_hour(roles: Roles, cells: list[Cell]) -> bool:
    reader = roles.time_reader()
    return bool(repeats_after(reader.zone, roles.time_of(cells, reader) or 0))

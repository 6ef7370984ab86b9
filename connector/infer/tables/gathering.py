"""Goes through a table's rows, and adds each cell to the profile of its column or tag."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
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
_BLOCK_CELLS = 50_000  # that are taken together, column by column
_REMEMBERED_TIMES = 4096
FIRST_ROWS = 20  # of a file, which show when it begins

_Rows = Sequence[list[Cell]]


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
    names = [name_in(file.member, name) if by_file else name for name in file.layout.names]
    columns = {at: series[names[at]] for at in file.value_columns} if roles.tag is None else {}
    profiler = _Profiler(roles, decimal)
    rows = _single_table(file, progress)
    count = 0
    while block := list(islice(rows, _BLOCK_CELLS // len(names) + 1)):
        if not count and roles.split is not None:
            profiler.first_stream = block[0][roles.split]
        count += len(block)
        for at, profile in columns.items():
            profiler.add(profile, block, at)
        if roles.tag is not None and roles.value is not None:
            for profile, own in _by_tag(block, roles.tag, roles, series).items():
                profiler.add(profile, own, roles.value)
    return count


class _Profiler:
    """Adds a column of one file's rows to a profile, together with those rows' times."""

    def __init__(self, roles: Roles, decimal: str) -> None:
        self.first_stream: Cell | None = None  # its label, in a table that has several
        self._roles = roles
        self._decimal = decimal
        self._read_time = lru_cache(_REMEMBERED_TIMES)(roles.time_reader().read)

    def add(self, profile: ColumnProfile, rows: _Rows, at: int) -> None:
        profile.add([cells[at] for cells in rows], self._decimal)
        if (split := self._roles.split) is not None:
            own = [cells[at] for cells in rows if cells[split] == self.first_stream]
            profile.add_of_first_stream(own, self._decimal)
        if self._roles.time:
            profile.times.extend(islice(self._times(rows, at), profile.times_wanted))

    def _times(self, rows: _Rows, at: int) -> Iterator[int]:
        """The time of each row that has a cell in this column, if it can be read."""
        roles = self._roles
        places = (time_beside(at, roles.paired),) if roles.paired else roles.times
        for cells in rows:
            if cells[at] == "":
                continue
            try:
                yield self._read_time(" ".join([str(cells[place]) for place in places]))
            except InvalidMessage:
                continue


def _by_tag(
    rows: _Rows, tag_column: int, roles: Roles, series: defaultdict[str, ColumnProfile]
) -> dict[ColumnProfile, list[list[Cell]]]:
    """A long table's rows of good quality, under the profile of each one's tag."""
    groups: defaultdict[ColumnProfile, list[list[Cell]]] = defaultdict(list)
    for cells in rows:
        tag = label(cells[tag_column])
        if not tag or (tag not in series and len(series) >= _MOST_TAGS):
            continue
        profile = series[tag]  # a tag that is never good gets one too, and so is mentioned
        quality = "" if roles.quality is None else cells[roles.quality]
        if quality == "" or is_good(quality, roles.quality_codes):
            groups[profile].append(cells)
    return groups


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

"""One table as `init` looks at it: all of its columns, since no config says which matter."""

import re
from collections.abc import Iterator

from ...history.progress import Progress, no_progress
from ...history.sources.members import Member
from ...history.spool import Spool, SpooledRows
from ...history.tables.body import BodyRow, body
from ...history.tables.cells import Cell
from ...history.tables.layouts import Layout
from .roles import Roles

_DIGIT = re.compile(r"\d")


class TableFile:
    """A file's table and the roles of its columns. The file is parsed once, into the spool."""

    def __init__(self, member: Member, layout: Layout, spool: Spool) -> None:
        self.member = member
        self.layout = layout
        self.roles = Roles()  # none, until they have been found from its rows
        self._spool = spool
        self._rows: SpooledRows[BodyRow] | None = None

    @property
    def time_names(self) -> tuple[str, ...]:
        return tuple(self.layout.names[at] for at in self.roles.times)

    @property
    def value_columns(self) -> list[int]:
        if self.roles.value is not None:
            return [self.roles.value]
        return [at for at in range(len(self.layout.names)) if at not in self.roles.taken]

    def load(self) -> SpooledRows[BodyRow]:
        """Parse the file, unless that has been done."""
        if self._rows is None:
            every_column = range(len(self.layout.names))
            self._rows = self._spool.keep(lambda report: body(self.layout, every_column, report))
        return self._rows

    def rows(self, progress: Progress = no_progress) -> Iterator[list[Cell]]:
        """The rows of samples, each with a cell for every column."""
        roles = self.roles
        timed = roles.time and not roles.paired
        for _, cells, like_summary in self.load().read(progress):
            if like_summary and roles.tag is None:
                continue
            is_footer = timed and not _DIGIT.search(str([cells[at] for at in roles.times]))
            if not is_footer:
                yield cells

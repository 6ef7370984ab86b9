"""What each column of a table is for: a time, a label or a value."""

from contextlib import suppress
from dataclasses import dataclass, field

from ...config.source import Source
from ...decode.times import TimeReader
from ...errors import InvalidMessage
from ...history.tables.cells import Cell
from ..time_columns import TimeGuess


@dataclass
class Roles:
    """The columns, by number, that have a special role in a table. The rest may be variables.

    `paired` are the time columns of a table that has one for each tag. `split` is the column that
    tells machines apart.
    """

    time: TimeGuess | None = None
    other_times: set[int] = field(default_factory=set)
    paired: list[int] = field(default_factory=list)
    tag: int | None = None  # these three are of a long table
    value: int | None = None
    quality: int | None = None
    quality_codes: str | None = None
    split: int | None = None

    @property
    def times(self) -> tuple[int, ...]:
        return self.time.columns if self.time else ()

    @property
    def taken(self) -> set[int]:
        """The columns that have a role, and so are not variables."""
        single = {at for at in (self.tag, self.value, self.quality, self.split) if at is not None}
        return {*self.times, *self.other_times, *self.paired, *single}

    def time_reader(self) -> TimeReader:
        return Source.model_construct(**(self.time.keys if self.time else {})).time_reader()  # type: ignore[arg-type]

    def time_of(self, cells: list[Cell], reader: TimeReader) -> int | None:
        with suppress(InvalidMessage):
            return reader.read(" ".join(str(cells[at]) for at in self.times))
        return None

"""Keeping and sorting more rows than memory holds, in a temporary SQLite database.

Some things, such as a table's decimal mark and the order of its rows, are known only after its last
row. So a table is parsed once, into a `Spool`, and what needs its rows again takes them from there.

Values are pickled, since JSON would lose NaN, and MessagePack a long integer. That is safe here,
because no other process sees the database.
"""

import pickle
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

from ..errors import Fatal
from .progress import Progress, no_progress

T = TypeVar("T")

_BLOCK_ROWS = 256  # rows that are stored together, which is much faster than one by one


@dataclass(frozen=True)
class SpooledRows(Generic[T]):
    """The rows of one table in a spool. They can be read any number of times, from either end."""

    database: sqlite3.Connection
    blocks: range

    def read(self, progress: Progress = no_progress, backwards: bool = False) -> Iterator[T]:
        for done, block in enumerate(reversed(self.blocks) if backwards else self.blocks, 1):
            query = self.database.execute("SELECT pickled FROM blocks WHERE id = ?", [block])
            rows: list[T] = pickle.loads(query.fetchone()[0])
            yield from reversed(rows) if backwards else rows
            progress(done / len(self.blocks))


class Spool:
    """The temporary store for all the tables of one history. Make one with `open_spool`."""

    def __init__(self, database: sqlite3.Connection, progress: Progress) -> None:
        self._database = database
        self._progress = progress
        self._blocks = 0
        database.execute("CREATE TABLE blocks (id INTEGER PRIMARY KEY, pickled BLOB)")

    def keep(self, parse: Callable[[Progress], Iterator[T]]) -> SpooledRows[T]:
        """Store all the rows that `parse` yields."""
        first = self._blocks
        rows = parse(self._progress)
        while block := list(islice(rows, _BLOCK_ROWS)):
            record = self._blocks, pickle.dumps(block)
            self._database.execute("INSERT INTO blocks VALUES (?, ?)", record)
            self._blocks += 1
        return SpooledRows(self._database, range(first, self._blocks))


@contextmanager
def open_spool(progress: Progress) -> Iterator[Spool]:
    """An empty spool, which is deleted on exit. `progress` follows the parsing of the files."""
    with _temporary_database() as database:
        yield Spool(database, progress)


def sorted_on_disk(entries: Iterable[tuple[int, T]]) -> Iterator[T]:
    """The values of (key, value) pairs, sorted by their 64-bit keys. Ties keep their order."""
    with _temporary_database() as database:
        database.execute("CREATE TABLE entries (sort_key INTEGER, pickled BLOB)")
        records = ((key, pickle.dumps(value)) for key, value in entries)
        database.executemany("INSERT INTO entries VALUES (?, ?)", records)
        for (pickled,) in database.execute("SELECT pickled FROM entries ORDER BY sort_key, rowid"):
            yield pickle.loads(pickled)


@contextmanager
def _temporary_database() -> Iterator[sqlite3.Connection]:
    # With no name, SQLite makes a file only once its cache of 2 MB is full, and deletes it itself.
    # A generator that was dropped half way may be closed by the garbage collector, on any thread.
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        try:
            database.execute("PRAGMA temp_store = FILE")
            database.execute("PRAGMA journal_mode = OFF")
            yield database
        except sqlite3.OperationalError as error:
            raise Fatal(
                f"The history's rows cannot be kept in a temporary file: {error}. "
                "Set TMPDIR to a folder with more room."
            ) from None

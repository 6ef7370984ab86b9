"""Matches the fields in a stream's config to the columns of a table."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...config.source import Source
from ...decode.readings import KEY, TIME
from .cells import Cell

TIME_NAMES = ("time", "_time", "timestamp", "timestamp_ms", "datetime", "date_time", "ts")


@dataclass(frozen=True)
class Columns:
    """The column number of each path in a stream's config.

    `values` are its inputs, `times` its time, and `labels` its `split_by` and `where` fields.
    `lacking` lists the paths that have no column, and `repeated` those that have several.
    `texts` are the paths among `values` whose cells are not numbers.
    """

    values: dict[str, int]
    times: dict[str, int]
    labels: dict[str, int]
    lacking: list[str] = field(default_factory=list)
    repeated: list[str] = field(default_factory=list)
    texts: frozenset[str] = frozenset()

    @property
    def found(self) -> int:
        return len(self.values) + len(self.times)


class ColumnFinder:
    """Looks up a column by its name, first exactly and then ever more loosely.

    The looser matches ignore case, then a unit in brackets, then a prefix such as `zone.`.
    `aliases` are other lists of names for the same columns, which must match exactly.
    """

    def __init__(self, header: Sequence[Cell], aliases: Sequence[Sequence[str]] = ()) -> None:
        names = [str(cell) for cell in header]
        self._exact = [names, *aliases]
        self._loose = [
            [_folded(name) for name in names],
            [_folded(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$|^#\s*", "", name)) for name in names],
            [_folded(name.rpartition(".")[2]) for name in names],
        ]
        self.repeated: list[str] = []

    def column(self, *wanted: str) -> int | None:
        for tiers, fold in ((self._exact, str), (self._loose, _folded)):
            for forms in tiers:
                for name in wanted:
                    if (count := forms.count(fold(name))) and fold(name):
                        self.repeated.extend([name] * (count > 1))
                        return forms.index(fold(name))
        return None


def match_columns(
    header: Sequence[Cell],
    config: Source,
    aliases: Sequence[Sequence[str]] = (),
    variables: Mapping[str, str] | None = None,
) -> Columns:
    """Find the config's fields in a header. `variables`, if given, replace the config's own."""
    finder = ColumnFinder(header, aliases)
    column = finder.column
    values = {path: column(path, name) for name, path in (variables or config.paths).items()}
    times = {path: column(path) for path in config.time}
    if len(config.time) == 1 and None in times.values():  # InfluxDB's exports rename it
        times = {config.time[0]: column(*(n for n in ("_time", "time") if n in header))}
    elif not config.time and (config.has_time or config.assemble):
        times = {TIME: column(*TIME_NAMES)}
    labels = {path: column(path, name) for name, path in config.split_by.items()}
    labels |= {
        path: column("key" if path == KEY else path) for path in config.where if path not in labels
    }
    lacking = ["time" if p == TIME else p for p, at in (values | times).items() if at is None]
    return Columns(
        _found(values), _found(times), _found(labels), lacking, finder.repeated, config.text_paths
    )


def by_position(width: int, config: Source) -> Columns | None:
    """Match a table that has no header: the time comes first, then the variables in order."""
    times = config.time or [TIME] * bool(config.has_time or config.assemble)
    if width != len(times) + len(config.paths):
        return None
    values = {path: at for at, path in enumerate(config.paths.values(), len(times))}
    return Columns(values, {path: at for at, path in enumerate(times)}, {}, texts=config.text_paths)


def _found(columns: dict[str, int | None]) -> dict[str, int]:
    return {path: at for path, at in columns.items() if at is not None}


def _folded(name: str) -> str:
    """A name without differences of case, spacing, underscores or hyphens."""
    return re.sub(
        r"[\s_\-\u200b\ufeff]+", " ", unicodedata.normalize("NFKC", name).casefold()
    ).strip()

"""Surveys the tables of a history, to guess the config of the stream that they hold."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from ...config.source import FileOptions, Source
from ...errors import UserError, shown
from ...history.progress import Progress, portion
from ...history.sources.members import Member
from ...history.spool import Spool, open_spool
from ...history.tables.layouts import layouts
from ...history.tables.numerals import AmbiguousNumber, decimal_mark
from ...history.times.keys import TimeKeys
from ...history.times.settle import settle_time
from ..guesses import Survey, split_name
from ..time_zones import revise_zone
from .assembly import choose_assembly
from .gathering import FIRST_ROWS, gather
from .profiles import ColumnProfile
from .role_choice import find_roles
from .roles import Roles
from .table_file import TableFile
from .tracing import trace_tables
from .variables import LEAST_FILLED, choose_variables

_PARSED = 1 / 3  # the progress that is shown once the files are parsed


def survey_tables(members: Sequence[Member], progress: Progress) -> Survey:
    """Guess the times, file options and variables of these files. Each is parsed once."""
    with open_spool(portion(progress, 0, _PARSED)) as spool:
        return _survey(_files(members, spool), portion(progress, _PARSED, 1))


def _survey(files: list[TableFile], progress: Progress) -> Survey:
    found = Survey()
    _describe_time(files, found)
    _describe_labels(files[0], found)
    decimal = _describe_files(files, found)
    series: defaultdict[str, ColumnProfile] = defaultdict(ColumnProfile)
    by_file = _one_file_for_each_tag(files)
    for file in files:
        found.rows += gather(file, series, decimal, by_file, portion(progress, *file.member.span))
    first = files[0].roles
    names = {frozenset(file.layout.names) for file in files}
    filled = [own.cells / found.rows for own in series.values() if own.numbers]
    sparse = bool(filled) and float(np.median(filled)) < LEAST_FILLED
    apart = bool(first.time) and (first.tag is not None or bool(first.paired) or sparse or by_file)
    apart |= bool(first.time) and len(names) > 1 and _begin_together(files)
    choose_variables(series, found, None if apart else found.rows)
    if apart and found.variables:
        choose_assembly([series[name] for name in found.variables], found)
    if not (first.paired or by_file):
        found.trace = trace_tables(files, found, decimal)
    return found


def _files(members: Sequence[Member], spool: Spool) -> list[TableFile]:
    """The tables to survey: those whose time columns have the names that most of the data has."""
    known: dict[tuple[str, ...], Roles] = {}
    files = []
    for member in members:
        if (layout := next(layouts(member, FileOptions()), None)) and layout.rows:
            file = TableFile(member, layout, spool)
            names = tuple(layout.names)
            if names not in known:
                known[names] = find_roles(layout, file.rows())
            file.roles = known[names]
            files.append(file)
    if not files:
        raise UserError(f"{members[0]}: is empty, or has no rows below its header.")
    sizes: Counter[tuple[str, ...]] = Counter()
    for file in files:
        sizes[file.time_names] += file.member.size
    ((usual, _),) = sizes.most_common(1)
    files = [file for file in files if file.time_names == usual]
    for file in files:
        file.load()
    return files


def _describe_time(files: list[TableFile], found: Survey) -> None:
    """Add `time` and the keys that read it, checked against the times of the whole history."""
    names = files[0].layout.names
    roles = files[0].roles
    for at in sorted(roles.other_times - set(roles.times)):
        found.left_out[names[at]] = "looks like a time"
    if roles.time is None:
        return
    found.time = list(files[0].time_names)
    keys = dict(roles.time.keys)
    notes = dict(roles.time.notes)
    doubt = roles.time.doubt
    if not roles.time.settled:  # later rows may show what the first do not
        others = {key: value for key, value in keys.items() if key != "date_order"}
        config = Source.model_construct(None, time=found.time, **others)
        with suppress(UserError):
            order = settle_time(config, "", lambda: _stamps(files)).get("date_order")
            if order and (doubt or order != keys["date_order"]):
                keys["date_order"] = order
                notes["date_order"] = "as the dates of the whole file show"
                doubt = None
    zone = TimeKeys(keys, notes)
    reader = Source.model_construct(None, **keys).time_reader()
    revise_zone(zone, reader, _stamps(files), " ".join(found.time), files[0].layout.preamble)
    for key, value in keys.items():
        found.keys[key] = value, notes.get(key, "")
    if doubt:
        found.doubts.append(doubt)


def _stamps(files: list[TableFile]) -> Iterator[str]:
    for file in files:
        for cells in file.rows():
            if stamp := " ".join(str(cells[at]) for at in file.roles.times).strip():
                yield stamp


def _describe_labels(file: TableFile, found: Survey) -> None:
    """Add `split_by`, and the keys of a long table."""
    names = file.layout.names
    roles = file.roles
    if roles.split is not None:
        found.split_by = {split_name(names[roles.split]): names[roles.split]}
    if roles.tag is None or roles.value is None:
        return
    found.format = "single_tag"
    found.keys["tag_name"] = names[roles.tag], "each row has one tag's value"
    found.keys["tag_value"] = names[roles.value], ""
    if roles.quality is not None:
        found.keys["tag_quality"] = names[roles.quality], "a value that is not good is missing"
    if roles.quality_codes:
        found.keys["quality_codes"] = roles.quality_codes, "0 is good in opc_ua, and bad in opc_da"
    for at, name in enumerate(names):
        if at not in roles.taken:
            found.left_out[name] = "a column beside the tag, its time and its value"


def _describe_files(files: list[TableFile], found: Survey) -> str:
    """Add each key under `file` on which all the files agree, and return the decimal mark."""
    guesses: dict[str, tuple[set[object], str]] = {
        "encoding": ({f.layout.grid.encoding for f in files}, "change it if names are garbled"),
        "sheet": ({f.layout.grid.sheet for f in files}, ""),
        "delimiter": ({f.layout.grid.delimiter for f in files}, ""),
        "header": ({f.layout.header_line for f in files}, "the line with the names; 0 for none"),
    }
    for key, (values, note) in guesses.items():
        if len(values) == 1 and (value := values.pop()) is not None:
            found.file[key] = value, note
    roles = files[0].roles
    if roles.paired:
        found.file["layout"] = "paired", "each tag has a time column of its own"
    elif roles.tag is not None:
        found.file["layout"] = "long", "a row for each value"
    else:
        found.file["layout"] = "wide", "a column for each variable"
    delimiter = files[0].layout.grid.delimiter
    cells = (
        cells[at]
        for file in files
        for columns in [file.value_columns]
        for cells in file.rows()
        for at in columns
    )
    try:
        decimal = decimal_mark(cells, delimiter)
    except AmbiguousNumber as error:
        decimal = "point" if delimiter == "," else "comma"
        found.doubts.append(
            f"the comma in {shown(error.args[0])} could be a decimal mark or a thousands "
            f"separator. `file.decimal` is set to {decimal}: check it."
        )
    if decimal:
        found.file["decimal"] = decimal, ""
    return decimal or "point"


def _begin_together(files: list[TableFile]) -> bool:
    """Whether the first two files begin at the same time, as files of different tags do."""
    spans = []
    for file in files[:2]:
        reader = file.roles.time_reader()
        rows = file.rows()
        times = [
            time
            for cells in islice(rows, FIRST_ROWS)
            if (time := file.roles.time_of(cells, reader))
        ]
        if times:
            spans.append((min(times), max(times)))
    return len(spans) == 2 and max(start for start, _ in spans) < min(end for _, end in spans)


def _one_file_for_each_tag(files: list[TableFile]) -> bool:
    """Whether each file holds another tag under the same header, so its name must be used."""
    if len(files) < 2 or files[0].roles.tag is not None or not files[0].roles.time:
        return False
    first = files[0].layout
    second = files[1].layout
    return (
        first.names == second.names and first.rows[0] != second.rows[0] and _begin_together(files)
    )

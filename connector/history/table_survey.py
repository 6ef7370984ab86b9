"""Guessing a stream's config from the tables of a history, for `driftline init`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from ..config.source import FileOptions, Source
from ..errors import UserError, shown
from .assembly_choice import choose_assembly
from .gathering import FIRST_ROWS, TableFile, gather
from .grids import Progress
from .layouts import layouts, no_progress
from .members import Member
from .numerals import AmbiguousNumber, decimal_mark
from .role_choice import find_roles
from .roles import Roles, all_rows
from .series import ColumnProfile
from .survey import Survey, split_name
from .time_columns import settle_time
from .time_keys import TimeKeys
from .time_zones import revise_zone
from .variable_choice import LEAST_FILLED, choose_variables


def survey_tables(members: Sequence[Member], progress: Progress) -> Survey:
    files = _files(members, lambda done: progress(done / 3))
    found = Survey()
    _describe_time(files, found)
    _describe_labels(files[0], found)
    decimal = _describe_files(files, found)
    series: defaultdict[str, ColumnProfile] = defaultdict(ColumnProfile)
    by_file = _one_file_for_each_tag(files)
    for file in files:
        found.rows += gather(
            file, series, decimal, by_file, lambda done: progress((1 + 2 * done) / 3)
        )
    first = files[0].roles
    names = {frozenset(file.layout.names) for file in files}
    filled = [own.cells / found.rows for own in series.values() if own.numbers]
    sparse = bool(filled) and float(np.median(filled)) < LEAST_FILLED
    apart = bool(first.time) and (first.tag is not None or bool(first.paired) or sparse or by_file)
    apart |= bool(first.time) and len(names) > 1 and _begin_together(files)
    choose_variables(series, found, None if apart else found.rows)
    if apart and found.variables:
        choose_assembly([series[name] for name in found.variables], found)
    return found


def _files(members: Sequence[Member], progress: Progress) -> list[TableFile]:
    """Those that have their times in the same columns as most do."""
    known: dict[tuple[str, ...], Roles] = {}
    files = []
    for member in members:
        if (layout := next(layouts(member, FileOptions()), None)) and layout.rows:
            names = tuple(layout.names)
            if names not in known:
                known[names] = find_roles(layout, progress)
            files.append(TableFile(member, layout, known[names]))
    if not files:
        raise UserError(f"{members[0]}: is empty, or has no rows below its header.")
    sizes: Counter[tuple[str, ...]] = Counter()
    for file in files:
        sizes[file.time_names] += file.member.size
    ((usual, _),) = sizes.most_common(1)
    return [file for file in files if file.time_names == usual]


def _describe_time(files: list[TableFile], found: Survey) -> None:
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
        for cells in all_rows(file.layout, file.roles, no_progress):
            if stamp := " ".join(str(cells[at]) for at in file.roles.times).strip():
                yield stamp


def _describe_labels(file: TableFile, found: Survey) -> None:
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
    """Each `file` key on which the files agree. Gives the decimal mark."""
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
        for cells in all_rows(file.layout, file.roles, no_progress)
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
    """Whether the first two run side by side in time, as files of different tags do."""
    spans = []
    for file in files[:2]:
        reader = file.roles.time_reader()
        rows = all_rows(file.layout, file.roles, no_progress)
        times = [
            time
            for cells in islice(rows, FIRST_ROWS)
            if (time := file.roles.time_of(cells, reader))
        ]
        if times:
            spans.append((min(times), max(times)))
    return len(spans) == 2 and max(start for start, _ in spans) < min(end for _, end in spans)


def _one_file_for_each_tag(files: list[TableFile]) -> bool:
    """Whether only a file's name tells its values from the next file's."""
    if len(files) < 2 or files[0].roles.tag is not None or not files[0].roles.time:
        return False
    first = files[0].layout
    second = files[1].layout
    return (
        first.names == second.names and first.rows[0] != second.rows[0] and _begin_together(files)
    )

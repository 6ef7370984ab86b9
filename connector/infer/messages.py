"""Guesses a stream's time, variables and `split_by` from some of its decoded messages."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from statistics import median, mode
from typing import Any

import numpy as np

from ..config.source import MOST_VARIABLES, Source
from ..decode.dates import AmbiguousDate
from ..decode.decimals import is_base64
from ..decode.formats import format_named
from ..decode.readings import ABSENT, KEY, TIME, Options, Reading, find, label, leaves
from ..decode.sparkplug_topic import SENDER_FIELDS
from ..decode.times import TimeReader
from ..errors import InvalidMessage
from ..history.tables.layouts import is_stamp
from ..stream.assembler import USUAL_HOLD
from .guesses import INTERVALS, Survey, split_name
from .machine.trace import Row, Trace, trace_of
from .measurements import reason_to_leave_out
from .time_columns import time_candidates

_TIME_NAME = re.compile(r"(?i)time|date|stamp|zeit|(^|[._])(ts|t|ts_ms)$")
_BOOKKEEPING = re.compile(r"^(fields|tags)\.|^(name|timestamp|timestamp_ms|value|DataSetWriterId)$")
_ENVELOPE = re.compile(r"(before|after|source|transaction)\.|(op|ts_us|ts_ns)$")  # Debezium's


def survey_messages(readings: list[Reading], options: Options) -> Survey:
    """Survey the readings of some messages, which were decoded with `options`."""
    format_name = options.format
    only_tags = format_named(format_name).ONLY_TAGS
    found = Survey(format_name, options.records, len(readings))
    if format_name in ("line_protocol", "telegraf_json"):
        names = [str(reading.get("measurement")) for reading in readings]
        found.measurement = mode(names)
        readings = [r for r, name in zip(readings, names, strict=True) if name == found.measurement]
    not_variables = [TIME, KEY]
    if all(map(_is_change, readings)):
        readings = list(map(_changed_row, readings))
        not_variables.append("ts_ms")
    if format_name == "sparkplug":  # a node's own metrics are mostly about the gateway
        readings = [reading for reading in readings if "device" in reading] or readings
        senders = [name for name in SENDER_FIELDS if any(name in r for r in readings)]
        found.split_by = {name: name for name in senders}
        readings = [{k: v for k, v in r.items() if k not in senders} for r in readings]
    columns: defaultdict[str, dict[int, Any]] = defaultdict(dict)
    for row, reading in enumerate(readings):
        for path, value in leaves(reading):
            if value not in (None, "") and not _is_bookkeeping(path, found):
                columns[path][row] = value
    if TIME not in columns:
        found.time = _time_paths(columns)
        _settle_times(found, readings)
    times = _times(columns, found.time or [TIME])
    _choose_variables(
        {p: c for p, c in columns.items() if p not in (*not_variables, *found.time)}, found
    )
    if only_tags:
        steps = (
            np.diff(sorted({times[r] for r in columns[p] if r in times})) for p in found.variables
        )
        typical = median([float(np.median(s)) / 1e9 for s in steps if len(s)] or [1])
        found.interval = next((i for i in INTERVALS if i >= 0.8 * typical), INTERVALS[-1])
        if not getattr(format_named(format_name), "BY_EXCEPTION", False):
            found.hold = USUAL_HOLD * found.interval
    else:
        found.split_by = _split(columns, found, len(readings))
    return found


def trace_messages(readings: Iterable[Reading], found: Survey) -> Trace:
    """The readings of the first stream that the survey found, as rows."""

    def number(value: Any) -> float:
        return math.nan if (read := _number(value)) is None else read

    return trace_of(_rows(readings, found), found.variables, number).sampled(found.interval)


def _rows(readings: Iterable[Reading], found: Survey) -> Iterator[Row]:
    keys = {key: value for key, (value, _) in found.keys.items()}
    reader = Source.model_construct(None, **keys).time_reader()
    first_stream = None
    for reading in readings:
        if found.measurement and reading.get("measurement") != found.measurement:
            continue
        stream = [find(reading, path) for path in found.split_by.values()]
        first_stream = first_stream or stream
        if stream != first_stream:
            continue
        cells = _changed_row(reading) if _is_change(reading) else dict(leaves(reading))
        stamp = [cells.pop(path, None) for path in found.time or [TIME]]
        try:
            time = reader.read(" ".join(map(str, stamp)) if stamp[1:] else stamp[0])
        except InvalidMessage:
            time = None
        yield time, {p: c for p, c in cells.items() if p != KEY and not _is_bookkeeping(p, found)}


def _is_bookkeeping(path: str, found: Survey) -> bool:
    """Whether a field belongs to the message's format, and not to the process."""
    if found.format in ("json", "avro") or not _BOOKKEEPING.search(path):
        return False
    return format_named(found.format).ONLY_TAGS or path != "value"


def _is_change(reading: Reading) -> bool:
    return "op" in reading and "after" in reading


def _changed_row(event: Reading) -> Reading:
    """The database row in a Debezium event. The event's time is kept, as a fallback."""
    row = {path: value for path, value in leaves(event) if not _ENVELOPE.match(path)}
    row["ts_ms"] = row.pop("ts_ms", None)
    return row


def _settle_times(found: Survey, readings: list[Reading]) -> None:
    """Add the keys, such as `time_format`, that are needed to read the messages' times."""
    parts = [[find(reading, path) for path in found.time] for reading in readings]
    stamps = [" ".join(map(str, own)) for own in parts if own and ABSENT not in own]
    guesses = time_candidates([f"time {' '.join(found.time)}"], [stamps]) if stamps else []
    for guess in guesses[:1]:
        found.keys |= {key: (value, guess.notes.get(key, "")) for key, value in guess.keys.items()}
        found.doubts += filter(None, [guess.doubt])


def _time_paths(columns: dict[str, dict[int, Any]]) -> list[str]:
    """The field that holds the time, or two if the date and the time of day are apart."""
    named = sorted(columns, key=lambda path: not _TIME_NAME.search(path))
    clocks = [
        p
        for p in named
        if re.fullmatch(r"\d\d?:\d\d[\d:.,]*( ?[AP]M)?", str(next(iter(columns[p].values()))))
    ]
    for path in named:
        value = next(iter(columns[path].values()))
        try:
            time = TimeReader().read(value)
        except AmbiguousDate:
            time = 10**18
        except InvalidMessage:
            continue
        numeric = _number(value) is not None
        if 9 * 10**17 < time < 4 * 10**18 and (_TIME_NAME.search(path) or not numeric):
            return [path, *clocks[:1]] if not numeric and ":" not in str(value) else [path]
    return []


def _times(columns: dict[str, dict[int, Any]], paths: list[str]) -> dict[int, int]:
    times = {}
    for row, value in columns.get(paths[0], {}).items():
        try:
            times[row] = TimeReader().read(value)
        except InvalidMessage:
            continue
    return times


def _choose_variables(columns: dict[str, dict[int, Any]], found: Survey) -> None:
    for path, cells in columns.items():
        values = [number for cell in cells.values() if (number := _number(cell)) is not None]
        if len(values) < len(cells) and _are_decimals(list(cells.values())):
            found.left_out[path] = "if it is a Kafka Connect decimal, give its `decimal_scale`"
            continue
        if len(values) < 0.9 * len(cells):
            continue
        if reason := reason_to_leave_out(path, np.array(values)):
            found.left_out[path] = reason
        elif len(found.variables) >= MOST_VARIABLES:
            found.left_out[path] = "too many variables"
        else:
            found.variables.append(path)
            found.varies |= len(values) <= 5 or len(set(values)) > 1


def _are_decimals(cells: list[Any]) -> bool:
    """Whether these look like Kafka Connect decimals: base64 with many different values."""
    return all(map(is_base64, cells)) and len(set(cells)) > min(len(cells) / 3, 50)


def _split(columns: dict[str, dict[int, Any]], found: Survey, count: int) -> dict[str, str]:
    """The `split_by` key: a text field, or else the Kafka key, whose few values take turns."""
    for path in sorted(columns, key=lambda path: path == KEY):
        texts = [label(value) for value in columns[path].values()]
        taken = (TIME, *found.time, *found.variables, *found.left_out)
        if path in taken or len(texts) < count or is_stamp(texts[0] or ""):
            continue
        turns = sum(a != b for a, b in pairwise(texts))
        textual = path == KEY or _number(texts[0]) is None
        if textual and 1 < len(set(texts)) <= count / 3 and (turns > count / 3 or path == KEY):
            return {split_name(path): path}
    return {}


def _number(value: Any) -> float | None:
    try:
        return float(value) if abs(float(value)) < 1e75 else None
    except (TypeError, ValueError, OverflowError):
        return None

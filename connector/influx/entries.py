"""Queued lines, and the ways to arrange them in requests."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .window import REQUEST_BYTES

_STRING = re.compile(rb'="(?:[^"\\]|\\.)*+"')
_DIGITS = b"0123456789.+-e"


class QueuedLines(NamedTuple):
    ticket: int
    lines: bytes


def single_lines(entries: Iterable[QueuedLines]) -> list[QueuedLines]:
    return [QueuedLines(ticket, line) for ticket, lines in entries for line in lines.split(b"\n")]


def requests(entries: Iterable[QueuedLines]) -> Iterator[list[QueuedLines]]:
    """In order, each as full as whole entries make it."""
    request: list[QueuedLines] = []
    size = 0
    for entry in entries:
        if request and size + len(entry.lines) > REQUEST_BYTES:
            yield request
            request = []
            size = 0
        request.append(entry)
        size += len(entry.lines)
    if request:
        yield request


def stages(entries: Sequence[QueuedLines]) -> list[Sequence[QueuedLines]]:
    """Stored one after the other, each in any order, these leave what the entries in order would.

    No stage holds two versions of a point: InfluxDB 3 may keep either, even of one request.
    A version is left out if a later one overwrites each of its fields.
    """
    points = [hash(point) for entry in entries for point in _points(entry.lines)]
    if len(set(points)) == len(points):
        return [entries]
    lines = single_lines(entries)
    versions: dict[bytes, dict[bytes, None]] = defaultdict(dict)  # the newest first
    for _, line in reversed(lines):
        versions[_points(line)[0]][line] = None
    ages = {line: age for own in versions.values() for age, line in enumerate(_visible(list(own)))}
    by_age: dict[int, list[QueuedLines]] = defaultdict(list)
    for entry in lines:
        if entry.lines in ages:
            by_age[ages[entry.lines]].append(entry)
    return [by_age[age] for age in sorted(by_age, reverse=True)]


def shape(line: bytes) -> tuple[bytes, ...]:
    """The measurement, and the name and type of each field: what a schema is checked against."""
    measurement = line.partition(b" ")[0].partition(b",")[0]
    fields = (name + b"=" + value.strip(_DIGITS) for name, value in _fields(line).items())
    return measurement, *fields


def time_of(line: bytes) -> float:
    """A line without a time is given the server's, so it counts as the newest."""
    text = line.rpartition(b" ")[2]
    return int(text) if text.removeprefix(b"-").isdigit() else float("inf")


def _visible(newest_first: list[bytes]) -> list[bytes]:
    if len(newest_first) == 1:
        return newest_first
    visible: list[bytes] = []
    written: set[bytes] = set()
    for line in newest_first:
        names = _fields(line).keys()
        if not visible or not names <= written:
            visible.append(line)
        written.update(names)
    return visible


def _points(lines: bytes) -> list[bytes]:
    """The series and time of each line."""
    return [
        line[: line.find(b" ")] + line[line.rfind(b" ") :]
        for line in _without_escaped_spaces(lines).split(b"\n")
    ]


def _fields(line: bytes) -> dict[bytes, bytes]:
    """Strings are emptied."""
    after_series = _without_escaped_spaces(line).partition(b" ")[2]
    fields = _STRING.sub(b'=""', after_series).partition(b" ")[0]
    pairs = (field.partition(b"=") for field in fields.split(b","))
    return {name: value for name, _, value in pairs}


def _without_escaped_spaces(lines: bytes) -> bytes:
    # Looking for one byte is many times faster than replacing two.
    return lines.replace(b"\\ ", b"\\\0") if b"\\" in lines else lines

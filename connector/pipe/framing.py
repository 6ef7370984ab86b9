"""The records of line protocol. A newline ends one, unless it is within a string field."""

import re

LONGEST_STRING = 64 * 2**10  # bytes, which is InfluxDB's limit

_TEXT = rb'(?:[^"\\]++|\\.)*+'
_KEY = rb"(?:[^\\ ,=\n]++|\\[^\n])++"
_FIELD = rb'%b=(?:"%b"|[^", \n]++)' % (_KEY, _TEXT)
_SERIES = rb"(?!#)(?:[^\\ \n]++|\\[^\n])++ ++"
_OPEN = re.compile(rb'%b(?:%b,)*+%b="%b\\?\Z' % (_SERIES, _FIELD, _KEY, _TEXT), re.DOTALL)
_WHOLE = re.compile(rb"%b%b(?:,%b)*+(?: ++-?\d++)?[ \r]*+\Z" % (_SERIES, _FIELD, _FIELD), re.DOTALL)


def split_records(lines: list[bytes], patient: bool = True) -> tuple[list[bytes], list[bytes]]:
    """The whole records in these lines, and the last lines if they end within a string.

    A quote that is never closed makes only its own line bad. Without `patient`, no more lines are
    expected, so none is left over.
    """
    records = []
    at = 0
    while at < len(lines):
        record = lines[at]
        end = at + 1
        if b'"' in record and _OPEN.match(record):
            end, is_open = _end_of_strings(lines, at)
            if is_open and patient:
                break
            record = b"\n".join(lines[at:end])
            if not _WHOLE.match(record):
                record = lines[at]
                end = at + 1
        records.append(record)
        at = end
    return records, lines[at:]


def _end_of_strings(lines: list[bytes], first: int) -> tuple[int, bool]:
    """Where the record that begins at `first` ends, and whether more lines could change that."""
    size = 0
    for at in range(first + 1, len(lines)):
        size += len(lines[at]) + 1
        closes = b'"' in lines[at] and not _OPEN.match(b"\n".join(lines[first : at + 1]))
        if closes or size > LONGEST_STRING:
            return at + 1, False
    return len(lines), True

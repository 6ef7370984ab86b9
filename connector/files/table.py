"""The rows of a history file."""

import csv
from collections.abc import Iterator
from pathlib import Path

from ..errors import UserError


def read_rows(path: Path, columns: list[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row of a CSV file, with its line number."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        delimiter = max(",;\t", key=file.readline().count)
        file.seek(0)
        reader = csv.DictReader(file, delimiter=delimiter)
        if absent := [name for name in columns if name not in (reader.fieldnames or ())]:
            raise UserError(f"{path}:1: has no column {', '.join(absent)}.")
        for row in reader:
            yield reader.line_num, row

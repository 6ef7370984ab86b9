"""The table that `fit --all` prints: a line for each stream and mode, the worst first."""

import shutil
import sys
import textwrap
from collections import Counter
from enum import IntEnum
from typing import NamedTuple

from driftline.core import Baseline

from .fleet_history import StreamHistory

_LEAST_TEXT = 40  # columns for the reason, however narrow the terminal


class Grade(IntEnum):
    """The worst first. The names are the words in the table."""

    FAILED = 0
    LEFT_OUT = 1
    DOUBTFUL = 2
    USABLE = 3
    SOUND = 4

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", " ")


class _Line(NamedTuple):
    grade: Grade
    severity: float  # which orders the lines of one grade
    stream: str
    mode: str | None
    samples: int | None
    reason: str


class Verdicts:
    def __init__(self) -> None:
        self.failures: dict[str, str] = {}  # the cause, for each stream that has no new file
        self._lines: list[_Line] = []

    def add_failure(self, name: str, cause: str) -> None:
        self.failures[name] = cause
        self._lines.append(_Line(Grade.FAILED, 0, name, None, None, cause))

    def add_left_out_mode(self, name: str, mode: str | None, cause: str) -> None:
        reason = f"{cause} A worker learns this mode when it runs."
        self._lines.append(_Line(Grade.LEFT_OUT, 0, name, mode, None, reason))

    def add_fit(self, stream: StreamHistory, mode: str | None, baseline: Baseline) -> None:
        remarks = [finding.message for finding in baseline.findings]
        if stream.skipped:
            remarks.append(f"Rows skipped: {stream.skipped:,}. The first is {stream.first_skipped}")
        if baseline.doubt:
            grade, reason = Grade.DOUBTFUL, baseline.verdict
            severity = baseline.back_test.share if baseline.back_test else 0.0
        elif remarks:
            more = f" (And {len(remarks) - 1} more.)" if remarks[1:] else ""
            grade, reason, severity = Grade.USABLE, remarks[0] + more, len(remarks)
        else:
            grade, reason, severity = Grade.SOUND, "", 0
        name = stream.gathering.spec.name
        self._lines.append(_Line(grade, severity, name, mode, baseline.samples, reason))

    def print(self) -> None:
        """Reasons are wrapped on a terminal. In a pipe, each stream and mode has one line."""
        lines = sorted(
            self._lines, key=lambda one: (one.grade, -one.severity, one.stream, one.mode or "")
        )
        rows = [("verdict", "stream", "mode", "samples", "why")]
        for line in lines:
            samples = "" if line.samples is None else f"{line.samples:,}"
            reason = " ".join(line.reason.split())
            rows.append((line.grade.word, line.stream, line.mode or "", samples, reason))
        columns = [0, 1, 2, 3] if any(line.mode for line in lines) else [0, 1, 3]
        widths = {column: max(len(row[column]) for row in rows) for column in columns}
        for row in rows:
            start = "".join(row[column].ljust(width + 2) for column, width in widths.items())
            print((start + _wrapped(row[-1], len(start))).rstrip())
        counts = Counter(line.grade.word for line in lines)
        print(f"\n{', '.join(f'{count:,} {word}' for word, count in counts.items())}.")


def _wrapped(text: str, indent: int) -> str:
    if not sys.stdout.isatty():
        return text
    width = max(shutil.get_terminal_size().columns - indent, _LEAST_TEXT)
    return f"\n{' ' * indent}".join(textwrap.wrap(text, width))

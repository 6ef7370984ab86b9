"""The record of what `driftline init` has guessed about a stream."""

import re
from dataclasses import dataclass, field

from ..config.tags import POINT_NAMES

INTERVALS = (0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 300, 900, 3600)

CommentedKeys = dict[str, tuple[object, str]]  # each config key's value, and a comment


@dataclass
class Survey:
    """The guesses from one look at a stream's data. Most fields become keys of its config."""

    format: str = "json"
    records: str | None = None
    rows: int = 0  # that were looked at
    variables: list[str] = field(default_factory=list)
    varies: bool = False  # whether any of them does
    left_out: dict[str, str] = field(default_factory=dict)  # with the reason
    time: list[str] = field(default_factory=list)
    keys: CommentedKeys = field(default_factory=dict)  # the stream's other keys
    file: CommentedKeys = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    difference: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # guesses that the user must check
    measurement: str | None = None
    split_by: dict[str, str] = field(default_factory=dict)
    interval: float | None = None  # seconds
    hold: float | None = None

    def leave_out(self, name: str, reason: str) -> None:
        self.variables.remove(name)
        self.left_out[name] = reason
        self.units.pop(name, None)
        self.difference = [other for other in self.difference if other != name]


def split_name(path: str) -> str:
    """A name for a `split_by` field that is fit to be a tag in InfluxDB."""
    name = re.sub(r"\W", "", path.rpartition(".")[2]).lstrip("_") or "part"
    return f"source_{name}" if name in POINT_NAMES else name


def interval_near(step: float) -> float:
    """The sampling interval for a measured step, in seconds: a round one, if it is close."""
    near = (interval for interval in INTERVALS if abs(interval - step) < 0.1 * interval)
    return next(near, max(round(step, 3 if step < 10 else 0), 0.001))

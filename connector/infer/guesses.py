"""The record of what `driftline init` has guessed about a stream."""

import re
from dataclasses import dataclass, field
from typing import Literal

from ..config.tags import POINT_NAMES
from .machine.trace import Trace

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
    trace: Trace | None = None  # the rows from which the fields below are guessed
    unit: Literal["sample", "part", "cycle"] = "sample"  # what one point of the chart stands for
    machine: CommentedKeys = field(default_factory=dict)  # `running`, `mode` and the like
    labels: list[str] = field(default_factory=list)  # the columns that those keys use
    counters: list[str] = field(default_factory=list)
    given: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # why a variable is read as it is
    variable_keys: dict[str, dict[str, object]] = field(default_factory=dict)  # such as `spec`
    name_suffix: str = ""  # of the stream, if the config has several
    why_individuals: str = ""  # if the unit is a part or a cycle

    @property
    def missing_values(self) -> list[object]:
        values, _ = self.keys.get("missing_values", ([], ""))
        return values if isinstance(values, list) else []

    def take_up(self, name: str, why: str) -> None:
        """Make a column a variable, whether or not it was left out."""
        self.left_out.pop(name, None)
        self.notes[name] = why
        if name not in self.variables:
            self.variables.append(name)

    def use_as_label(self, name: str, key: str) -> None:
        """Note that a column describes the machine, under this key, and is not charted."""
        self.labels.append(name)
        self.leave_out(name, f"is used by `{key}`")

    def leave_out(self, name: str, reason: str) -> None:
        self.variables = [other for other in self.variables if other != name]
        self.left_out[name] = reason
        self.units.pop(name, None)
        self.difference = [other for other in self.difference if other != name]
        self.given = [other for other in self.given if other != name]
        self.notes.pop(name, None)


def split_name(path: str) -> str:
    """A name for a `split_by` field that is fit to be a tag in InfluxDB."""
    name = re.sub(r"\W", "", path.rpartition(".")[2]).lstrip("_") or "part"
    return f"source_{name}" if name in POINT_NAMES else name


def interval_near(step: float) -> float:
    """The sampling interval for a measured step, in seconds: a round one, if it is close."""
    near = (interval for interval in INTERVALS if abs(interval - step) < 0.1 * interval)
    return next(near, max(round(step, 3 if step < 10 else 0), 0.001))

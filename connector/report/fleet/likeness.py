"""What the index says of the like machines in each mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from driftline import core

from ..profile import Profile
from ..recording import Recording
from .alignment import Column, aligned
from .strip import Strip, decimals_for

RISK = 0.05  # of any false flag in the whole report
_FEW_MACHINES = 8  # with fewer, the page warns that only a gross difference can be told


@dataclass(frozen=True)
class Difference:
    """One machine against the others, in one number. The amounts are text, with their unit."""

    stream: str
    subject: str  # such as "level of nozzle"
    value: str
    usual: str
    gap: str
    others: str  # from the lowest of them to the highest
    distance: float
    statistic: float


class Figure(NamedTuple):
    subject: str
    unit: str
    strip: Strip


class Likeness:
    """The comparison of the machines that have a baseline for one mode."""

    def __init__(
        self, mode: str | None, profiles: dict[str, Profile], timed: bool, risk: float
    ) -> None:
        self.mode = mode
        self.streams = list(profiles)
        baseline = profiles[self.streams[0]].baseline
        self.given = baseline.given
        self._row_word = "cycle" if baseline.cycles else "sample"
        self.columns, tables, elsewhere = aligned(list(profiles.values()), timed)
        periods = {k: column.period for k, column in enumerate(self.columns) if column.period}
        self._comparisons = core.compare_machines(tables, periods, risk)
        known = np.zeros(len(tables), np.bool_)
        for comparison in self._comparisons:
            known |= np.isfinite(comparison.values)
        self.compared = int(known.sum())
        self.elsewhere = self._named(np.array(elsewhere))
        self.too_short = self._named(~known & ~np.array(elsewhere))
        found = [
            self._difference(comparison, machine)
            for comparison in self._comparisons
            for machine in np.flatnonzero(comparison.odd).tolist()
        ]
        self.differences = sorted(found, key=lambda one: -one.statistic)

    @property
    def needed(self) -> float | None:
        """How many spreads from the others a level must be. None if there are too few machines."""
        levels = [one for one in self._comparisons if one.aspect == "level"]
        return min((one.needed for one in levels if one.needed), default=None)

    @property
    def is_few(self) -> bool:
        return self.compared < _FEW_MACHINES

    @property
    def unproven(self) -> list[Difference]:
        """The machines that stand apart without being flagged, in the one number where most so."""
        unproven = [(one, np.flatnonzero(one.apart & ~one.odd)) for one in self._comparisons]
        if not unproven:
            return []
        comparison, machines = max(
            unproven, key=lambda pair: pair[0].statistics[pair[1]].max(initial=0)
        )
        return [self._difference(comparison, machine) for machine in machines.tolist()]

    @property
    def figures(self) -> list[Figure]:
        """Each variable's level and scatter, and whatever else a machine differs in."""
        return [
            Figure(self._subject(one), self._unit(one), Strip(self.streams, one.values, one.odd))
            for one in self._comparisons
            if one.odd.any() or (len(one.columns) == 1 and not self._column(one).is_detail)
        ]

    def _named(self, which: np.ndarray) -> list[str]:
        return [self.streams[machine] for machine in np.flatnonzero(which)]

    def _column(self, comparison: "core.Comparison") -> Column:
        return self.columns[comparison.columns[0]]

    def _subject(self, comparison: "core.Comparison") -> str:
        columns = [self.columns[k] for k in comparison.columns]
        if comparison.aspect == "level" and columns[0].stepwise:
            return f"trend of {columns[0].name}"
        names = [f"the steps of {one.name}" if one.stepwise else one.name for one in columns]
        return f"{comparison.aspect} of {' with '.join(names)}"

    def _unit(self, comparison: "core.Comparison") -> str:
        column = self._column(comparison)
        if comparison.aspect == "correlation":
            return ""
        return f"{column.unit} a {self._row_word}".strip() if column.stepwise else column.unit

    def _difference(self, comparison: "core.Comparison", machine: int) -> Difference:
        value, usual = comparison.values[machine], comparison.usual
        others = comparison.values[np.isfinite(comparison.values) & ~comparison.apart]
        gap = value - usual
        # Enough to show the gap and the others' range, unless that is next to nothing beside it.
        decimals = decimals_for(np.clip(np.ptp(others) or abs(gap), abs(gap) / 1e4, abs(gap) / 10))
        unit = self._unit(comparison)
        period = self._column(comparison).period if comparison.aspect == "level" else None

        def number(x: float) -> str:
            return f"{x % period if period else x:z,.{decimals}f}"

        if comparison.aspect == "scatter":
            ratio = value / usual
            words = f"{ratio:,.{decimals_for(ratio / 10)}f} times" if value else "it never moved"
        else:
            words = f"{gap:+,.{decimals}f} {unit}"
        return Difference(
            stream=self.streams[machine],
            subject=self._subject(comparison),
            value=f"{number(value)} {unit}".strip(),
            usual=f"{number(usual)} {unit}".strip(),
            gap=words.strip(),
            others=f"{number(others.min())} to {number(others.max())}",
            distance=float(comparison.distances[machine]),
            statistic=float(comparison.statistics[machine]),
        )


def likenesses(recordings: Sequence[Recording]) -> list[Likeness]:
    """One for each mode. The modes that can be tested share the risk of a false flag."""
    by_mode: dict[str | None, dict[str, Profile]] = {}
    for recording in recordings:
        for mode, recorded in recording.modes.items():
            by_mode.setdefault(mode, {})[recording.name] = recorded.profile
    tested = sum(len(profiles) >= core.FEWEST_MACHINES for profiles in by_mode.values())
    return [
        Likeness(mode, by_mode[mode], recordings[0].timed, RISK / max(tested, 1))
        for mode in sorted(by_mode, key=lambda mode: (-len(by_mode[mode]), mode or ""))
    ]

"""`cycle`: the samples of one shot, stroke or batch become one sample, with a summary of them."""

from collections.abc import Iterator
from statistics import median

import msgspec
import numpy as np

from driftline import core

from ...config.stream import StreamConfig
from ..clock import GAP
from ..coverage import NOT_CHARTED
from ..events import Condition
from ..output import Output
from ..samples import SampleQueue, Samples
from ..sections import Sections
from ..spell import Patience, Spell
from ..stretch import CYCLE, IN_CYCLE, STEP, Stretch
from .items import Item, Notice, filled, runs_of

MOST_SAMPLES = 200_000  # in one cycle
MOST_VALUES = 2_000_000  # which is 16 MB
_MOST_STEPS = 64  # the samples of any more steps count as the last of these
_OVERRUN = 10  # times the longest recent cycle, after which one is broken off
_FIRST_LIMIT = 24 * 3600 * 10**9  # until a few cycles have been seen
_NEVER = 1e9  # seconds; a longer limit would overflow
_FEW = 3
_RECENT = 10  # cycles


class _OpenCycle(msgspec.Struct):
    name: str
    began: int
    after_gap: bool
    cut: bool  # whether it may have begun before its first sample
    steps: list[str] = []
    labels: dict[str, str | None] = {}  # the last known of each, such as its mode


class _Cycling(msgspec.Struct):
    """Times are in nanoseconds."""

    open: _OpenCycle | None = None
    key: tuple[str | None, bool] | None = (
        None  # the last sample's id, and whether it was in a cycle
    )
    step: str = ""
    count: int = 0  # of cycles so far, which names those that have no id
    unseen_start: bool = True  # whether samples just before the next one were missed
    stopped: bool = False  # since the last cycle began
    overrun: bool = False  # whether the last cycle was broken off, and that has been said
    last_began: int | None = None
    durations: list[int] = []  # of the recent cycles
    periods: list[int] = []  # from the start of each to that of the next
    wait: Spell | None = None  # of the samples since the last cycle in which one was due
    overdue: bool = False  # whether it has said that none begins


class CycleStage:
    """A cycle ends when its id changes, when `while` ceases to hold, or when the machine stops."""

    __slots__ = (
        "_config",
        "_has_running",
        "_most_samples",
        "_patience",
        "_samples",
        "_second",
        "_state",
    )

    def __init__(self, config: StreamConfig, timed: bool) -> None:
        assert config.cycle
        variables = len(config.columns)
        self._config = config.cycle
        self._has_running = bool(config.running)
        self._patience = Patience.of(config)
        self._second = 1e9 if timed else 1.0  # without times, a cycle is measured in rows
        self._most_samples = min(MOST_SAMPLES, MOST_VALUES // variables)
        self._samples = SampleQueue(variables + 1)  # the last column is the step's number
        self._state = _Cycling()

    @property
    def condition(self) -> Condition | None:
        if self._state.overdue:
            return "no_cycles"
        return "endless_cycle" if self._state.overrun else None

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        state = self._state
        if not isinstance(item, Stretch):
            if isinstance(item, Notice) and item.kind == "stopped":
                yield from self._close(item.offset, cut=True)
                state.stopped = True
                if not self._config.id:  # with an id, the rest of the same cycle is passed over
                    state.key = None
                    state.unseen_start = True
            yield item
            return
        ids, inside = self._keys(item)
        for begin, end in runs_of(ids, inside):
            part = item.part(begin, end)
            if (key := (ids[begin], bool(inside[begin]))) != state.key:
                yield from self._close(int(part.samples.offsets[0]), cut=False)
                state.key = key
                if inside[begin]:
                    yield from self._open(ids[begin], part)
                state.unseen_start = False
            if state.open:
                yield from self._add(state.open, part)
            else:
                output.counts["between_cycles"] += part.size
                yield from self._wait(part, has_id=bool(ids[begin] or not self._config.id))

    def finish(self) -> Iterator[Item]:
        return self._close(-1, cut=True)

    def snapshot(self) -> Sections:
        state = msgspec.msgpack.encode(self._state)
        return {"cycling": state, "open_cycle": self._samples.snapshot()}

    def restore(self, sections: Sections) -> None:
        self._state = msgspec.msgpack.decode(sections["cycling"], type=_Cycling)
        self._samples.restore(sections.get("open_cycle", b""))

    def _keys(self, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's id, and whether it is in a cycle. What is missing is as it last was."""
        last_id, was_inside = self._state.key or (None, False)
        if not self._config.id:
            return np.full(stretch.size, None), filled(stretch.labels[IN_CYCLE], was_inside) > 0
        ids = filled(stretch.labels[CYCLE], last_id)
        inside = ids.astype(np.bool_)  # those before the first id are None
        if self._config.while_:
            inside &= filled(stretch.labels[IN_CYCLE], was_inside) > 0
        return ids, inside

    def _open(self, name: str | None, first: Stretch) -> Iterator[Item]:
        state = self._state
        began = int(first.samples.times[0])
        paused = state.stopped
        if state.last_began is not None:
            period = began - state.last_began
            usual = median(state.periods) if state.periods else period
            paused |= not 0 < period <= GAP * usual
            state.periods = [*state.periods, abs(period)][-_RECENT:]
        state.count += 1
        state.open = _OpenCycle(name or str(state.count), began, paused, state.unseen_start)
        state.last_began = began
        state.stopped = False
        if state.overrun:
            state.overrun = False
            yield Notice.at(first, 0, "resumed", "has begun a new cycle", "endless_cycle")
        state.wait = None
        if state.overdue:
            state.overdue = False
            yield Notice.at(first, 0, "resumed", "has begun a new cycle", "no_cycles")

    def _wait(self, part: Stretch, has_id: bool) -> Iterator[Item]:
        """Take samples between cycles. A machine may be idle, unless `running` says otherwise."""
        state = self._state
        unknown = np.full(part.size, not has_id)  # whether it is in a cycle
        if self._config.while_:
            unknown |= np.isnan(part.labels[IN_CYCLE])
        counted = unknown | self._has_running
        if state.overrun or not counted.any():
            return
        limit = _FIRST_LIMIT
        if len(state.periods) >= _FEW:
            limit = _OVERRUN * round(median(state.periods))
        at_least = np.where(unknown[counted] & (state.count == 0), 0, limit)
        wait = state.wait = state.wait or Spell()
        due = wait.extend(part.samples.part(counted), self._patience, at_least=at_least)
        if due is None or state.overdue:
            return
        state.overdue = True
        row = int(np.flatnonzero(counted)[due])
        cause = "`running` says that it runs. Check the machine, or `cycle`"
        if unknown[row]:
            needed = self._config.while_ if has_id else self._config.id
            cause = f"they lack a value that `cycle` needs ({needed}). Check the source"
        text = f"{NOT_CHARTED}its samples come, but no cycle begins, and {cause}"
        yield Notice.at(part, row, "stale", text, "no_cycles")

    def _add(self, cycle: _OpenCycle, part: Stretch) -> Iterator[Item]:
        (late,) = (part.samples.times > cycle.began + self._time_limit()).nonzero()
        room = min(
            self._most_samples - len(self._samples), int(late[0]) if len(late) else part.size
        )
        if room:
            self._keep(cycle, part.part(0, room))
        if room < part.size:
            length = f"{(part.samples.times[room] - cycle.began) / self._second:,.0f} s"
            text = (
                f"is not being charted: cycle {cycle.name} has not ended after {length} and "
                f"{len(self._samples):,} samples, and is broken off. Check the machine, or `cycle`"
            )
            yield from self._close(int(part.samples.offsets[room]), cut=False)
            self._state.overrun = True
            yield Notice.at(part, room, "stale", text, "endless_cycle")

    def _time_limit(self) -> int:
        durations = self._state.durations
        if self._config.longest:
            return round(min(self._config.longest, _NEVER) * 1e9)
        return (
            _OVERRUN * max(durations) if len(durations) >= _FEW and any(durations) else _FIRST_LIMIT
        )

    def _keep(self, cycle: _OpenCycle, part: Stretch) -> None:
        times, offsets, after_gap, values = part.samples
        rows = np.concatenate((values, self._step_numbers(cycle, part)), axis=1)
        self._samples.add(Samples(times, offsets, after_gap, rows))
        for key, column in part.labels.items():
            if column.dtype == object and key not in (CYCLE, STEP):
                cycle.labels[key] = column[-1] or filled(column, cycle.labels.get(key))[-1]

    def _step_numbers(self, cycle: _OpenCycle, part: Stretch) -> np.ndarray:
        numbers = np.zeros((part.size, 1))
        if self._config.step:
            steps = filled(part.labels[STEP], self._state.step)
            self._state.step = steps[-1]
            for begin, end in runs_of(steps):
                step = steps[begin]
                if step not in cycle.steps and len(cycle.steps) < _MOST_STEPS:
                    cycle.steps.append(step)
                numbers[begin:end] = (
                    cycle.steps.index(step) if step in cycle.steps else _MOST_STEPS - 1
                )
        return numbers

    def _close(self, offset: int, cut: bool) -> Iterator[Item]:
        """`offset` is that of the message which shows that the cycle is over."""
        state = self._state
        if (cycle := state.open) is None:
            return
        state.open = None
        times, _, _, rows = self._samples.drain()
        summary = core.Cycle.of(
            seconds=np.maximum.accumulate(times - cycle.began) / self._second,
            rows=rows[:, :-1],
            step_numbers=rows[:, -1].astype(np.int64),
            step_names=cycle.steps or [""],
            cut=cut or cycle.cut,
        )
        state.durations = [*state.durations, int(times.max()) - cycle.began][-_RECENT:]
        means = summary.means.tolist()
        sample = Samples.of([(int(times[-1]), offset, cycle.after_gap, means)], len(means))
        labels = {**cycle.labels, CYCLE: cycle.name}
        yield Stretch(
            sample, {key: np.array([label], object) for key, label in labels.items()}, [summary]
        )

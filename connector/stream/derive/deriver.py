"""Computes one stream's columns and labels from its raw samples."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from numpy.typing import NDArray

from driftline.core import Floats

from ...config.expression import Columns, Operand, parsed
from ...config.variables import formula_order, is_variable
from ...decode.words import LONGEST_NAME
from ...errors import UserError
from ..calendar import hours
from ..sampler import Sampler
from ..samples import Samples
from ..sections import Sections
from ..stretch import CONTEXT, CYCLE, IN_CYCLE, MODE, RUNNING, STEP, Stretch
from .angles import Unwrapper
from .counters import Counter

if TYPE_CHECKING:
    from ..spec import Spec, StreamSettings

_SECOND = 10**9
_State = dict[str, list[int | float]]  # by variable


class _Plan:
    """What follows from the config alone, and so is shared by the streams of an entry."""

    def __init__(self, settings: "StreamSettings") -> None:
        config = settings.config
        cycle = config.cycle
        self.variables = config.definitions
        self.places = {one.key: j for j, one in enumerate(config.inputs)}
        self.calendar = config.calendar
        self.zone = config.zone
        self.running = config.running
        self.in_cycle = cycle.while_ if cycle else None
        names = {MODE: config.mode} | {CONTEXT + path: [path] for path in config.context}
        if cycle:
            names |= {
                CYCLE: [cycle.id] if cycle.id else [],
                STEP: [cycle.step] if cycle.step else [],
            }
        self.names = {
            label: [self.places["name", path] for path in paths]
            for label, paths in names.items()
            if paths
        }
        # A counter's rate leaves out the stops, so `running` is worked out as early as it can be.
        order = formula_order(self.variables)
        needed = self._used_by(self.running)
        for name in reversed(order):
            if name in needed:
                needed |= self._used_by(self.variables[name].formula)
        self.before_running = [name for name in order if name in needed]
        self.after_running = [name for name in order if name not in needed]

    @staticmethod
    def _used_by(expression: str | None) -> set[str]:
        return {operand.name for operand in parsed(expression).operands} if expression else set()


_plan_of = lru_cache(256)(_Plan)


class Deriver:
    """Its results depend on the samples alone, not on their batching or on a restore."""

    __slots__ = ("_angles", "_counters", "_plan", "_sampler", "_stopped", "_timed")

    def __init__(self, spec: "Spec", sampler: Sampler, timed: bool) -> None:
        """Without `timed`, the samples' times are only row numbers."""
        plan = self._plan = _plan_of(spec.settings)
        if plan.calendar and not timed:
            raise UserError(
                f"{spec.name}: `given` has {plan.calendar[0]}, but the samples have no times. "
                "Set `time`."
            )
        self._sampler = sampler
        self._timed = timed
        self._stopped = False  # whether `running` was false at the last sample
        variables = plan.variables.items()
        self._counters = {n: Counter(v.period) for n, v in variables if v.kind == "counter"}
        self._angles = {name: Unwrapper(period) for name, period in spec.config.angles.items()}

    def take(self, samples: Samples) -> Stretch:
        """`samples` are those that the sampler has just given."""
        plan = self._plan
        inputs = samples.rows.T.copy()
        inputs[np.isinf(inputs)] = np.nan
        values: dict[str, Floats] = {}
        labels: dict[str, np.ndarray] = {}
        breaks = samples.after_gap
        for name in plan.before_running:
            values[name] = self._value(name, inputs, values, samples, breaks)
        if plan.running:
            labels[RUNNING] = self._condition(plan.running, inputs, values)
            if self._counters:
                breaks = breaks | self._after_stop(labels[RUNNING])
        for name in plan.after_running:
            values[name] = self._value(name, inputs, values, samples, breaks)
        if plan.in_cycle:
            labels[IN_CYCLE] = self._condition(plan.in_cycle, inputs, values)
        for label, places in plan.names.items():
            labels[label] = self._names([inputs[j] for j in places])
        self._sampler.prune_texts()
        return Stretch(samples._replace(rows=self._rows(values, samples)), labels)

    def holds_a_stop(self) -> bool:
        """Whether the machine is stopped in a sample that `assemble` or `reorder` still holds.

        Only a later message releases that sample, and a stopped machine may send none.
        """
        plan = self._plan
        if not plan.running or (row := self._sampler.newest_held()) is None:
            return False
        inputs = np.array(row).reshape(-1, 1)
        values: dict[str, Floats] = {}
        for name in plan.before_running:
            is_rate = name in self._counters
            values[name] = np.full(1, np.nan) if is_rate else self._read(name, inputs, values)
        return bool(self._condition(plan.running, inputs, values)[0] == 0)

    def snapshot(self) -> Sections:
        state = {name: one.snapshot() for name, one in self._stateful().items()}
        return {"derive": msgspec.msgpack.encode((self._stopped, state))} if state else {}

    def restore(self, sections: Sections) -> None:
        if "derive" in sections:
            self._stopped, state = msgspec.msgpack.decode(
                sections["derive"], type=tuple[bool, _State]
            )
            for name, one in self._stateful().items():
                one.restore(state[name])

    def _stateful(self) -> dict[str, Counter | Unwrapper]:
        return {**self._counters, **self._angles}

    def _value(
        self,
        name: str,
        inputs: Floats,
        values: dict[str, Floats],
        samples: Samples,
        breaks: NDArray[np.bool_],
    ) -> Floats:
        """A variable as expressions see it: a counter is its rate, and an angle is as read."""
        value = self._read(name, inputs, values)
        if name not in self._counters:
            return value
        times = samples.times if self._timed else samples.times * _SECOND
        read_at = times
        if (place := self._plan.places.get(("time", name))) is not None:
            read_at = (np.nan_to_num(inputs[place]) * _SECOND).astype(np.int64)
        return self._counters[name].rates(value, read_at, times, breaks)

    def _read(self, name: str, inputs: Floats, values: dict[str, Floats]) -> Floats:
        if formula := self._plan.variables[name].formula:
            return parsed(formula).evaluate(self._operands(formula, inputs, values, name))
        return np.asarray(inputs[self._plan.places["number", name]])

    def _condition(self, expression: str, inputs: Floats, values: dict[str, Floats]) -> Floats:
        return parsed(expression).holds(self._operands(expression, inputs, values))

    def _operands(
        self, expression: str, inputs: Floats, values: dict[str, Floats], within: str = ""
    ) -> Columns:
        columns: dict[Operand, Floats] = {}
        for operand in parsed(expression).operands:
            if is_variable(operand, self._plan.variables, within):
                columns[operand] = values[operand.name]
            else:
                kind = "word" if operand.is_word else "number"
                columns[operand] = inputs[self._plan.places[kind, operand.name]]
        return columns

    def _after_stop(self, running: Floats) -> NDArray[np.bool_]:
        """Which samples follow one of a stopped machine."""
        stopped = np.concatenate(([self._stopped], running == 0))
        self._stopped = bool(stopped[-1])
        return stopped[:-1]

    def _names(self, columns: Sequence[Floats]) -> np.ndarray:
        """The texts that these codes stand for, joined. Only a change costs a look-up."""
        count = len(columns[0])
        if count and all(codes.tobytes() == codes[:1].tobytes() * count for codes in columns):
            name = _joined(self._sampler.texts.of(codes.item(0) for codes in columns))
            return np.asarray(np.array([name], object).repeat(count))
        changed = np.zeros(count, np.bool_)
        changed[:1] = True
        for codes in columns:
            bits = codes.view(np.int64)  # so that NaN equals NaN
            changed[1:] |= bits[1:] != bits[:-1]
        parts = [self._sampler.texts.of(codes[changed].tolist()) for codes in columns]
        names = parts[0] if len(parts) == 1 else [_joined(own) for own in zip(*parts, strict=True)]
        return np.asarray(np.array(names, object)[changed.cumsum() - 1])

    def _rows(self, values: dict[str, Floats], samples: Samples) -> Floats:
        plan = self._plan
        rows = np.empty((len(samples.times), len(plan.variables) + len(plan.calendar)))
        for j, name in enumerate(plan.variables):
            angle = self._angles.get(name)
            rows[:, j] = angle.unwrapped(values[name]) if angle else values[name]
        for j, name in enumerate(plan.calendar, len(plan.variables)):
            rows[:, j] = hours(name, samples.times, plan.zone)
        return rows


def _joined(parts: Sequence[str | None]) -> str | None:
    known = [part for part in parts if part]
    return "/".join(known)[:LONGEST_NAME] if len(known) == len(parts) else None

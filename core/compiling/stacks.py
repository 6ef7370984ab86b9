"""The state of many streams in stacked arrays, so that one compiled call can serve them all.

A plant's batch has thousands of streams with one sample each, and a call costs far more than
charting a sample does. So streams whose states have the same shape share a `Stack`, and a kernel is
given that and the index of each stream in it.

A *state* here is a `NamedTuple` of arrays, records, and further such tuples.
"""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from operator import getitem
from typing import Any, Generic, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from ..arrays import Integers
from .decorators import INNER_OPTIONS

State = TypeVar("State", bound=tuple[Any, ...])


class Fleet:
    """The owner of the stacks of streams that may be charted together.

    A stack moves to larger arrays as it grows, so hold `lock` while using one.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._stacks: WeakValueDictionary[Hashable, Stack[Any]] = WeakValueDictionary()

    def add(self, state: State) -> "Slot[State]":
        """Keep a copy of one stream's state."""
        parts = list(_parts(state))
        shape = (type(state), *((part.dtype, part.shape) for part in parts))
        with self.lock:
            stack = self._stacks.get(shape)
            if stack is None:
                stack = self._stacks[shape] = Stack(state, self.lock)
            return Slot(stack, stack.add(parts))


class Stack(Generic[State]):
    """States of one shape. `states` is like one of them, with a first axis added to each part."""

    def __init__(self, example: State, lock: threading.RLock) -> None:
        self.lock = lock
        self.states = _mapped(lambda part: np.zeros((1, *part.shape), part.dtype), example)
        self._parts = list(_parts(self.states))
        self._used = 0
        self._released: list[int] = []
        self._columns: dict[tuple[str, ...], list[np.ndarray]] = {}

    def add(self, parts: Sequence[np.ndarray]) -> int:
        index = self._released.pop() if self._released else self._unused_index()
        for stacked, part in zip(self._parts, parts, strict=True):
            stacked[index] = part
        return index

    def release(self, index: int) -> None:
        self._released.append(index)

    def columns(self, paths: tuple[str, ...]) -> list[np.ndarray]:
        """For each path, such as `forecast.state.variance`, a view with a row for each state."""
        if paths not in self._columns:
            found = (_at_path(self.states, path) for path in paths)
            self._columns[paths] = [column.reshape(len(column), -1) for column in found]
        return self._columns[paths]

    def _unused_index(self) -> int:
        if self._used == len(self._parts[0]):
            self.states = _mapped(_doubled, self.states)
            self._parts = list(_parts(self.states))
            self._columns = {}
        self._used += 1
        return self._used - 1


class Slot(Generic[State]):
    """One stream's place in a stack. The place is free again once nothing refers to the slot."""

    __slots__ = ("index", "stack")

    def __init__(self, stack: Stack[State], index: int) -> None:
        self.stack = stack
        self.index = index

    def __del__(self) -> None:
        self.stack.release(self.index)

    def __reduce__(self) -> str:
        raise TypeError("a slot has one owner, and cannot be copied. Copy its state.")

    @property
    def state(self) -> State:
        """Views into the stack. They are valid only until another state is added to the fleet."""
        return state_at(self.stack.states, self.index)

    def fields(self, paths: tuple[str, ...]) -> list[np.ndarray]:
        """Flat views of some of the state, valid for as long as `state` is."""
        index = self.index
        return [column[index] for column in self.stack.columns(paths)]


def stacked(slots: Sequence[Slot[State]]) -> tuple[State, Integers]:
    """What a kernel takes: the stack that these slots share, and their indices in it."""
    stack = slots[0].stack
    indices = [slot.index for slot in slots if slot.stack is stack]
    if len(indices) < len(slots):
        raise ValueError("only states of one shape, in one fleet, can go through a kernel together")
    return stack.states, np.array(indices, np.int64)


def state_at(states: State, index: int) -> State:
    """One stream's state in a stack, as views. Compiled code can call this too."""
    return _mapped(lambda part: part[index], states)


def _mapped(function: Callable[[Any], Any], state: State) -> State:
    parts = [_mapped(function, one) if isinstance(one, tuple) else function(one) for one in state]
    return cast(State, cast(Any, state)._make(parts))


def _parts(state: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for part in state:
        if isinstance(part, tuple):
            yield from _parts(part)
        else:
            yield part


def _doubled(array: np.ndarray) -> np.ndarray:
    larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _at_path(part: Any, path: str) -> Any:
    for name in path.split("."):
        part = getattr(part, name) if isinstance(part, tuple) else part[name]
    return part


@overload(state_at, jit_options=INNER_OPTIONS, inline="always")
def _compile_state_at(states, index):  # type: ignore[no-untyped-def]
    return lambda states, index: _index_each_part(states, index)


@intrinsic  # type: ignore[untyped-decorator]
def _index_each_part(typing: Any, states: Any, index: Any) -> Any:
    """`part[index]` for each part. numba cannot loop over parts that differ in type."""

    def indexed_type(kind: Any) -> Any:
        if isinstance(kind, types.Array):
            return typing.resolve_function_type(getitem, (kind, index), {}).return_type
        return types.BaseTuple.from_types(list(map(indexed_type, kind)), kind.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def indexed(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                indexing = context.get_function(getitem, indexed_type(kind)(kind, index))
                return indexing(builder, (value, arguments[1]))
            parts = [indexed(own, builder.extract_value(value, n)) for n, own in enumerate(kind)]
            return context.make_tuple(builder, indexed_type(kind), parts)

        return indexed(states, arguments[0])

    return indexed_type(states)(states, index), generate

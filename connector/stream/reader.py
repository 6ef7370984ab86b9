"""From readings to times and numbers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from driftline.core import Floats, Integers, compiled, listed

from ..config.source import Source
from ..config.variables import Input
from ..decode.decimals import from_base64, is_base64
from ..decode.readings import ABSENT, SENT, TIME, Arrival, Reading, find, leaves, number
from ..decode.times import DETECTED, LATEST, UNITS, TimeReader
from ..decode.words import code_of, name_of
from ..errors import InvalidMessage, shown
from .inputs import Table
from .samples import Samples

Values = list[tuple[int, float]]  # an input's place, and its value
_NOT_JUDGED = np.zeros(0, np.bool_)
_sending_time = lru_cache(64)(TimeReader().read)  # the tags of a message share it
_ROUTING_KEYS = {"topic", "topic_pattern", "where", "split_by", "max_streams"}
_readers: WeakValueDictionary[str, "Reader"] = WeakValueDictionary()


class Reader:
    """How an entry's readings become times and numbers."""

    def __init__(self, config: Source) -> None:
        self._config = config
        self._has_time = config.has_time
        self._times = config.time_reader()
        self._inputs = [one for one in config.inputs if one.kind != "time"]  # those come last
        self._states = {name: one.states for name, one in config.definitions.items() if one.states}
        self._only_numbers = not self._states and all(one.kind == "number" for one in self._inputs)
        self._values = itemgetter(*(one.path for one in self._inputs))
        # `itemgetter` gives a lone value bare.
        self._row_shape = (len(self._inputs),) if len(self._inputs) > 1 else ()
        self._time_paths = config.time or [TIME] * self._has_time
        self._unit = UNITS.get(config.time_format or "", 0)
        self._simple = len(self._time_paths) < 2 and bool(self._unit or not config.time_format)
        self._blank_names = set(map(name_of, config.missing_values))
        self._blanks: list[float] = []
        for text in config.missing_values:
            with suppress(ValueError):
                self._blanks.append(float(text))

    def all_at_once(self, arrivals: Sequence[Arrival], texts: Table) -> Samples | None:
        """The usual case, of flat fields and whole epoch times. None if these are not that.

        It must accept nothing that `time` and `values` refuse, or the batching would matter.
        The names that it reads are added to `texts`.
        """
        if not self._simple or self._config.decimal_scale:
            return None
        offsets, stamps, readings = zip(*arrivals, strict=True)
        try:
            if self._has_time:
                stamps = tuple(map(itemgetter(self._time_paths[0]), readings))
            if set(map(type, stamps)) != {int}:
                return None
            times = np.array(stamps, np.int64)
            rows = self._rows(readings, texts)
        except (KeyError, TypeError, ValueError, OverflowError, InvalidMessage):
            return None
        if rows is None or (self._has_time and not _to_nanoseconds(times, self._unit)):
            return None
        return Samples(times, np.array(offsets, np.int64), _NOT_JUDGED, rows)

    def _rows(self, readings: Sequence[Reading], texts: Table) -> Floats | None:
        if self._only_numbers:
            with suppress(ValueError):  # as for `ON`, which is read below
                rows = np.array(list(map(self._values, readings)), np.float64)
                return rows.reshape(len(rows), -1) if rows.shape[1:] == self._row_shape else None
        rows = np.empty((len(readings), len(self._inputs)))
        for j, one in enumerate(self._inputs):
            column = self._column(one, list(map(itemgetter(one.path), readings)), texts)
            if column.ndim != 1:
                return None
            rows[:, j] = column
        return rows

    def _column(self, one: Input, found: list[Any], texts: Table) -> Floats:
        """Words are few, so each is read once."""
        if one.kind == "number" and one.name not in self._states:
            with suppress(ValueError):
                return np.array(found, np.float64)
        if type(found[0]) is str and found.count(found[0]) == len(found):
            return np.full(len(found), self._value(one, found[0], texts))
        distinct = set(found)
        if (0 in distinct or 1 in distinct) and {bool} < set(map(type, found)):
            # True and 1 are one member of a set, but two names.
            return np.array([self._value(one, value, texts) for value in found])
        values = {value: self._value(one, value, texts) for value in distinct}
        return np.fromiter(map(values.__getitem__, found), np.float64, len(found))

    def blank_out(self, rows: Floats) -> None:
        """Turn the numbers under `missing_values` into NaN."""
        if self._blanks:
            rows[np.isin(rows, self._blanks)] = np.nan

    def time(self, reading: Reading, received: int, last: int) -> int:
        parts = [find(reading, path) for path in self._time_paths]
        if not parts or (not self._config.time and parts[0] in (None, ABSENT)):
            return received
        if any(part is None or part is ABSENT for part in parts):
            raise InvalidMessage(
                "bad_time", f"it has no {listed(self._time_paths)}. {_has(reading)} Check `time`."
            )
        return self._times.read(" ".join(map(str, parts)), last)

    def sent(self, reading: Reading) -> int:
        """When its message was sent, or 0 if it does not say."""
        if SENT in reading:
            with suppress(InvalidMessage):
                return _sending_time(str(reading[SENT]))
        return 0

    def values(self, reading: Reading, texts: Table) -> Values:
        """The place and value of each input that the reading mentions. Names go into `texts`."""
        values = []
        for j, one in enumerate(self._inputs):
            if (found := find(reading, one.path)) is not ABSENT:
                plain = self._only_numbers and type(found) is float
                values.append((j, found if plain else self._value(one, found, texts)))
        if not values:
            raise InvalidMessage(
                "no_values",
                f"it has none of {listed(self._config.paths.values())}. {_has(reading)} Check "
                "`variables`, or pick this stream's messages with `where`.",
            )
        return values

    def _value(self, one: Input, found: Any, texts: Table) -> float:
        if one.kind != "number":
            return self._code(one, found, texts)
        config = self._config
        if states := self._states.get(one.name):
            word = (name_of(found) or "").casefold()
            if word in states:
                return states[word]
        scale = config.decimal_scale.get(one.name)
        if scale is not None and is_base64(found) and found not in config.missing_values:
            found = from_base64(found, scale)
        try:
            return number(found, one.name, config.missing_values)
        except InvalidMessage:
            variable = config.definitions.get(one.name)
            if variable is None or variable.alarm:
                raise
            return math.nan  # one that is only drawn must not cost the others their sample

    def _code(self, one: Input, found: Any, texts: Table) -> float:
        """The number that stands for a text in a row, or NaN if the text is missing."""
        if isinstance(found, dict | list):
            raise InvalidMessage(
                "bad_value", f"{one.name} is {shown(found)}, not text or a number. Check its path."
            )
        name = name_of(found)
        if name is None or name in self._blank_names:
            return math.nan
        if one.kind == "word":
            return code_of(name.casefold())
        code = code_of(name)
        texts[code] = name
        return code


def reader_for(config: Source) -> Reader:
    """Entries that are read alike share one, so that their streams can be charted together."""
    key = config.model_dump_json(include=set(Source.model_fields) - _ROUTING_KEYS)
    return _readers.setdefault(key, Reader(config))


def _has(reading: Reading) -> str:
    names = [name[:40] for (name, _), _ in zip(leaves(reading), range(50), strict=False)]
    return f"It has {listed(name for name in names if name != TIME) or 'no fields'}."


@compiled
def _to_nanoseconds(times: Integers, unit: int) -> bool:
    """What `TimeReader` does to whole epoch numbers, in place. False if one is out of range."""
    for t in range(len(times)):
        scale = unit or 1
        for below, detected in DETECTED:
            if not unit and times[t] < below:
                scale = max(scale, detected)
        if not 0 <= times[t] < LATEST // scale:
            return False
        times[t] *= scale
    return True

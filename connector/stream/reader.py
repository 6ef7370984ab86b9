"""From readings to times and numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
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
from ..decode.readings import ABSENT, SENT, TIME, Arrival, Reading, find, leaves, number, roots
from ..decode.times import DETECTED, LATEST, UNITS, TimeReader
from ..decode.words import code_of, name_of
from ..errors import InvalidMessage, shown
from .assembly_state import TagReading, Values
from .inputs import Table
from .samples import Samples

_NOT_JUDGED = np.zeros(0, np.bool_)
_SUMMER_TIME = 2 * 3600 * 10**9  # a time this far from the last says nothing of a repeated hour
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
        self._numbered = list(enumerate(self._inputs))
        self._by_root: defaultdict[str, list[tuple[int, Input]]] = defaultdict(list)
        for j, one in self._numbered:
            for root in roots(one.path):
                self._by_root[root].append((j, one))
        self._roots = frozenset(self._by_root)
        # The places of the inputs that take a float as it is, by their path.
        self._plain = {
            one.path: j
            for j, one in self._numbered
            if one.kind == "number"
            and one.name not in self._states
            and len(self._by_root[one.path]) == 1
        }
        self._values = itemgetter(*(one.path for one in self._inputs))
        # `itemgetter` gives a lone value bare.
        self._row_shape = (len(self._inputs),) if len(self._inputs) > 1 else ()
        self._time_paths = config.time or [TIME] * self._has_time
        self._time_field = self._time_paths[0] if len(self._time_paths) == 1 else None
        self._read_time = lru_cache(4)(self._times.read)  # tags in a row often share a time
        self._unit = UNITS.get(config.time_format or "", 0)
        self._simple = len(self._time_paths) < 2 and bool(self._unit or not config.time_format)
        self._blank_names = set(map(name_of, config.missing_values))
        self._blanks: list[float] = []
        for text in config.missing_values:
            with suppress(ValueError):
                self._blanks.append(float(text))

    def all_at_once(self, arrivals: Sequence[Arrival], texts: Table) -> Samples | None:
        """The usual case, of flat fields and whole epoch times. None if these are not that.

        It must accept nothing that `each` refuses, or the batching would matter.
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

    def each(
        self,
        arrivals: Iterable[Arrival],
        last: int,
        texts: Table,
        reject: Callable[[int, InvalidMessage], None],
    ) -> Iterator[TagReading]:
        """Read the arrivals in turn. `last` is the stream's time, and names go into `texts`.

        `reject` is given the offset and the fault of each one that cannot be read.
        """
        epoch_field = self._time_field if self._simple else None
        epoch = None  # the whole epoch number that `time` was read from, if it was
        time = 0
        for offset, received, reading in arrivals:
            stamp = reading.get(epoch_field) if epoch_field else None
            try:
                values = self.values(reading, texts)
                if type(stamp) is not int or stamp != epoch:
                    time = self.time(reading, received, last)
                    epoch = stamp if type(stamp) is int else None
                    if time > last or last - time > _SUMMER_TIME:
                        last = time
            except InvalidMessage as error:
                reject(offset, error)
                continue
            sent = _sending_time(str(reading[SENT])) if SENT in reading else 0
            yield TagReading(time, offset, values, sent)

    def time(self, reading: Reading, received: int, last: int) -> int:
        stamp = reading.get(self._time_field) if self._time_field else None
        if type(stamp) is str:
            return self._read_time(stamp, last)
        if type(stamp) is int and self._simple:
            time = self._times.counted(stamp)
            if 0 <= time < LATEST:
                return time
        parts = [find(reading, path) for path in self._time_paths]
        if not parts or (not self._config.time and parts[0] in (None, ABSENT)):
            return received
        if any(part is None or part is ABSENT for part in parts):
            raise InvalidMessage(
                "bad_time", f"it has no {listed(self._time_paths)}. {_has(reading)} Check `time`."
            )
        return self._times.read(" ".join(map(str, parts)), last)

    def values(self, reading: Reading, texts: Table) -> Values:
        """The place and value of each input that the reading mentions. Names go into `texts`."""
        inputs = self._numbered
        names = self._roots.intersection(reading)
        if len(names) == 1:  # as for one tag, which must not cost a search for every input
            [name] = names
            if type(value := reading[name]) is float and name in self._plain:
                return [(self._plain[name], value)]
            inputs = self._by_root[name]
        values = []
        for j, one in inputs:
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


@lru_cache(64)  # the tags of a message share it
def _sending_time(text: str) -> int:
    """When a message was sent, or 0 if that cannot be read."""
    try:
        return TimeReader().read(text)
    except InvalidMessage:
        return 0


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

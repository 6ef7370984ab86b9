"""From readings to times and numbers."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from operator import itemgetter
from weakref import WeakValueDictionary

import numpy as np

from driftline.core import Floats, Integers, compiled, listed

from ..config.source import Source
from ..decode.decimals import from_base64, is_base64
from ..decode.readings import ABSENT, SENT, TIME, Arrival, Reading, find, leaves, number
from ..decode.times import DETECTED, LATEST, UNITS, TimeReader
from ..errors import InvalidMessage
from .samples import Samples

Values = list[tuple[int, float]]  # a variable's place, and its value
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
        self._values = itemgetter(*config.variables.values())
        # `itemgetter` gives a lone value bare.
        self._row_shape = (len(config.variables),) if len(config.variables) > 1 else ()
        self._time_paths = config.time or [TIME] * self._has_time
        self._unit = UNITS.get(config.time_format or "", 0)
        self._simple = len(self._time_paths) < 2 and bool(self._unit or not config.time_format)
        self._blanks: list[float] = []
        for text in config.missing_values:
            with suppress(ValueError):
                self._blanks.append(float(text))

    def all_at_once(self, arrivals: Sequence[Arrival]) -> Samples | None:
        """The usual case, of flat numbers and whole epoch times. None if these are not that.

        It must accept nothing that `time` and `values` refuse, or the batching would matter.
        """
        if not self._simple or self._config.decimal_scale:
            return None
        offsets, stamps, readings = zip(*arrivals, strict=True)
        try:
            rows = np.array(list(map(self._values, readings)), np.float64)
            if self._has_time:
                stamps = tuple(map(itemgetter(self._time_paths[0]), readings))
            if rows.shape[1:] != self._row_shape or set(map(type, stamps)) != {int}:
                return None
            times = np.array(stamps, np.int64)
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        if self._has_time and not _to_nanoseconds(times, self._unit):
            return None
        rows = rows.reshape(len(times), -1)
        return Samples(times, np.array(offsets, np.int64), _NOT_JUDGED, rows)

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

    def values(self, reading: Reading) -> Values:
        """The place and value of each variable that the reading mentions."""
        config = self._config
        values = []
        for j, (name, path) in enumerate(config.variables.items()):
            if (found := find(reading, path)) is not ABSENT:
                scale = config.decimal_scale.get(name)
                if scale is not None and is_base64(found) and found not in config.missing_values:
                    found = from_base64(found, scale)
                values.append((j, number(found, name, config.missing_values)))
        if not values:
            raise InvalidMessage(
                "no_values",
                f"it has none of {listed(config.variables.values())}. {_has(reading)} Check "
                "`variables`, or pick this stream's messages with `where`.",
            )
        return values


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

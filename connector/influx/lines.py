"""Points and events as line protocol.

Lines are built here because `influxdb_client.Point` is slow, drops NaN and alters odd tags.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..pipeline.events import Event
    from ..pipeline.output import Charted


def series(measurement: str, tags: Mapping[str, str]) -> str:
    pairs = (f"{_escape(name)}={_escape(value)}" for name, value in sorted(tags.items()))
    return ",".join([measurement, *pairs])


def point_lines(runs: Iterable["Charted"]) -> Iterator[bytes]:
    for charted in runs:
        yield b"\n".join(_lines(charted))


def _lines(charted: "Charted") -> list[bytes]:
    head = series("driftline", {"stream": charted.stream.name, **charted.stream.tags})
    columns = {name: values.tolist() for name, values in charted.columns().items()}
    lines, alarms = [], charted.points.alarm.tolist()
    for row, time in enumerate(charted.samples.times.tolist()):
        fields = [f"{k}={v[row]!r}" for k, v in columns.items() if math.isfinite(v[row])]
        lines.append(f"{head} {','.join(fields)},alarm={alarms[row]:d}i {time}".encode())
    return lines


def event_line(event: "Event", time: int) -> bytes:
    head = series("driftline_event", {"stream": event.stream, "kind": event.kind, **event.tags})
    texts = {
        "id": event.id,
        "message": event.message,
        "charts": ", ".join(event.charts or ()),
        "suspects": ", ".join(suspect.name for suspect in event.suspects or ()),
    }
    numbers = {"ewma": event.ewma, "lcl": event.lcl, "ucl": event.ucl, "score": event.score}
    fields = [f"{name}={_quote(text)}" for name, text in texts.items() if text]
    fields += [f"{name}={value!r}" for name, value in numbers.items() if value is not None]
    return f"{head} {','.join(fields)} {time}".encode()


def _escape(text: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", text)


def _quote(text: str) -> str:
    flat = re.sub(r"[\x00-\x1f]", " ", text[:8000])
    return '"' + re.sub(r'["\\]', r"\\\g<0>", flat) + '"'

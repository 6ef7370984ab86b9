"""Points and events as line protocol.

Lines are built here because `influxdb_client.Point` is slow, drops NaN and alters odd tags.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, compress
from weakref import WeakKeyDictionary

import msgspec
import numpy as np

from driftline.core import FIELDS, Baseline, Floats

from ..stream.events import StreamEvent, TimedEvent
from ..stream.output import Charted, ChartedRuns
from ..stream.spec import Spec
from ..stream.stretch import CYCLE

SUSPECT_DETAILS = "suspect_details"  # an event's field with its suspects as JSON
# A field with the text `stream`, in a `stale` or `resumed` that is not about one sensor. A query
# cannot always tell that by the absent tag `variable`: see `dashboards.panels`.
APPLIES_TO = "applies_to"
_LONGEST_TEXT = 8000  # characters in a field
_LINES_AT_ONCE = 5000
_LIMITS = ("center", "lcl", "ucl")
_LONGEST_VARIABLE = 200  # characters; InfluxDB limits the length of all of a point's tags
_POINT_GAPS = [b",%b=\0" % name.encode() for name in FIELDS]
_VARIABLE_GAPS = [b"value=\0,", b",expected=\0"]
_TAG_TEXT = rb"(?:\\[ ,=]|[^ ,=])++"
_POINT_STREAM = re.compile(rb"driftline(?:,%b=%b)*?,stream=(%b)" % ((_TAG_TEXT,) * 3))
_templates: WeakKeyDictionary[Spec, tuple[Baseline, bytes]] = WeakKeyDictionary()
_variable_templates: WeakKeyDictionary[Spec, list[bytes]] = WeakKeyDictionary()


def series(measurement: str, tags: Mapping[str, str]) -> str:
    pairs = (f"{_escape(name)}={_escape(value)}" for name, value in sorted(tags.items()))
    return ",".join([measurement, *pairs])


def point_lines(charted: Sequence[ChartedRuns]) -> Iterator[bytes]:
    """The points of many streams, and any stored variables, a few thousand lines at a time."""
    for joint in charted:
        yield from _lines(joint)
        storing = [n for n, spec in enumerate(joint.specs) if spec.settings.config.store_variables]
        yield from _variable_lines([joint.of(n) for n in storing])


def variable_tag(name: str) -> str:
    """The name itself, if a tag can hold it. A name that must be altered gains its digest."""
    plain = re.sub(r"[\x00-\x1f\x7f\\]", "_", name[:_LONGEST_VARIABLE])
    if plain == name:
        return name
    return f"{plain}~{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _lines(charted: ChartedRuns) -> Iterator[bytes]:
    points = charted.points
    *fields, alarms = points.table()
    limits = points.limits() if points.baselines[0].traits.follows else []
    columns = [*limits, *fields, alarms.astype(np.int64), charted.runs.samples.times]
    own = np.array(list(map(_template, charted.specs, points.baselines)), object)
    templates = own.repeat(charted.runs.lengths).tolist()
    if charted.stretches and charted.stretches[0].cycles:
        names = chain.from_iterable(stretch.labels[CYCLE] for stretch in charted.stretches)
        templates = list(map(_with_cycle, templates, names))
    for start in range(0, len(templates), _LINES_AT_ONCE):
        part = slice(start, start + _LINES_AT_ONCE)
        yield _filled(templates[part], [column[part] for column in columns], _POINT_GAPS)


def _template(spec: Spec, baseline: Baseline) -> bytes:
    """A line with places for limits that move, for each of FIELDS, and then for the time.

    The last of those fields is the alarm.
    """
    known = _templates.get(spec)
    if known and known[0] is baseline:
        return known[1]
    head = series("driftline", {"stream": spec.name, **spec.tags}).replace("%", "%%")
    if baseline.traits.follows:
        limits = [f"{name}=%b" for name in _LIMITS]
    else:
        limits = [f"{name}={float(getattr(baseline, name))!r}" for name in _LIMITS]
    fields = ",".join([*limits, *(f"{name}=%b" for name in FIELDS)])
    mode = _text_field("mode", spec.mode) if spec.mode else ""
    template = f"{head} {fields}i{mode} %b".encode()
    _templates[spec] = baseline, template
    return template


def _with_cycle(template: bytes, name: str) -> bytes:
    return template.removesuffix(b" %b") + _text_field("cycle", name).encode() + b" %b"


def _text_field(name: str, text: str) -> str:
    """To follow the other fields of a template."""
    return f",{name}={_quote(text)}".replace("%", "%%")


def _variable_lines(runs: Sequence[Charted]) -> Iterator[bytes]:
    """A line for each sample and variable, unless it would have no field."""
    if not runs:
        return
    values = np.concatenate([run.samples.rows for run in runs], axis=None)
    expected = np.concatenate([_expected(run) for run in runs], axis=None)
    times = np.concatenate([run.samples.times.repeat(len(run.baseline.names)) for run in runs])
    templates: list[bytes] = []
    for run in runs:
        templates += _templates_of_variables(run) * len(run.samples.times)
    known = np.isfinite(values) | np.isfinite(expected)
    for start in range(0, len(times), _LINES_AT_ONCE):
        part = slice(start, start + _LINES_AT_ONCE)
        if kept := list(compress(templates[part], known[part].tolist())):
            columns = [column[part][known[part]] for column in (values, expected, times)]
            yield _filled(kept, columns, _VARIABLE_GAPS)


def _expected(run: Charted) -> Floats:
    """A column for each variable, with NaN for those that have no normal level.

    A given or unwatched variable is not judged, and a differenced one only by its steps.
    """
    baseline = run.baseline
    if baseline.watched == baseline.names and not baseline.differenced:
        return run.points.expected
    expected = np.full(run.samples.rows.shape, np.nan)
    expected[:, baseline.watched_columns] = np.where(baseline.stepwise, np.nan, run.points.expected)
    return expected


def _templates_of_variables(run: Charted) -> list[bytes]:
    """For each variable, a line with places for its value, its expected value and the time."""
    spec = run.spec
    if spec not in _variable_templates:
        tags = {"stream": spec.name, **spec.tags}
        heads = (
            series("driftline_variable", tags | {"variable": variable_tag(name)})
            for name in run.baseline.names
        )
        _variable_templates[spec] = [
            head.replace("%", "%%").encode() + b" value=%b,expected=%b %b" for head in heads
        ]
    return _variable_templates[spec]


def _filled(templates: list[bytes], columns: list[np.ndarray], gaps: list[bytes]) -> bytes:
    """`gaps` are the fields that may have no value, each with a NUL in its place."""
    template = b"\n".join(templates)
    cells = [None] * (len(columns) * len(templates))
    for place, column in enumerate(columns):
        cells[place :: len(columns)] = column.tolist()
    # msgspec writes the shortest digits that read back the same, ten times faster than repr.
    text = msgspec.json.encode(cells)[1:-1]
    if b"n" not in text:
        return template % tuple(text.split(b","))
    # A field without a value is left out. No tag can hold the byte that marks it.
    lines = template % tuple(text.replace(b"null", b"\0").split(b","))
    for gap in gaps:
        lines = lines.replace(gap, b"")
    return lines


def event_lines(events: Sequence[TimedEvent]) -> list[bytes]:
    """A line for each event, in order, and no two of them for the same point.

    One sample can cause two events of one kind, such as a `resumed` for each of two reasons.
    InfluxDB would keep only one, and InfluxDB 3 might keep either. So the earlier event is stored
    1 ns sooner, which leaves the later one as the stream's last word.
    """
    owners: dict[tuple[str, str, str | None, int], str] = {}  # the id of each point's event
    lines = []
    for event, time in reversed(events):
        while (
            owners.setdefault((event.stream, event.kind, event.variable, time), event.id)
            != event.id
        ):
            time -= 1
        lines.append(event_line(event, time))
    return lines[::-1]


def event_line(event: StreamEvent, time: int) -> bytes:
    tags = {"stream": event.stream, "kind": event.kind, **event.tags}
    if event.variable:  # two sensors can die at one time, and would then be one point
        tags["variable"] = re.sub(r"[\x00-\x1f\x7f\\]", "_", event.variable[:200])
    is_about_stream = event.kind in ("stale", "resumed") and not event.variable
    texts = {
        "id": event.id,
        "alarm_id": event.alarm_id,
        "message": event.message,
        "charts": ", ".join(event.charts or ()),
        "suspects": ", ".join(suspect.name for suspect in event.suspects or ()),
        "reason": event.reason,
        "by": event.by,
        "note": event.note,
        "mode": event.mode,
        "cycle": event.cycle,
        "severity": event.severity,
        "context": context_text(event),
        SUSPECT_DETAILS: _suspect_details(event),
        APPLIES_TO: "stream" if is_about_stream else None,
    }
    # A config may have a tag of such a name, and InfluxDB 3 refuses a field beside it.
    texts = {name: text for name, text in texts.items() if name not in event.tags}
    numbers = {"ewma": event.ewma, "lcl": event.lcl, "ucl": event.ucl, "score": event.score}
    fields = [f"{name}={_quote(text)}" for name, text in texts.items() if text]
    fields += [f"{name}={value!r}" for name, value in numbers.items() if value is not None]
    return f"{series('driftline_event', tags)} {','.join(fields)} {time}".encode()


def context_text(event: StreamEvent) -> str:
    return ", ".join(f"{name} {text}" for name, text in (event.context or {}).items())


def _suspect_details(event: StreamEvent) -> str:
    """As many of the likeliest suspects as a field can hold."""
    suspects = list(event.suspects or ())
    while len(text := msgspec.json.encode(suspects).decode()) > _LONGEST_TEXT:
        suspects.pop()
    return text if suspects else ""


def _escape(text: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", text)


def _quote(text: str) -> str:
    flat = re.sub(r"[\x00-\x1f]", " ", text[:_LONGEST_TEXT])
    return '"' + re.sub(r'["\\]', r"\\\g<0>", flat) + '"'


def stream_of(line: bytes) -> str | None:
    """The stream whose point this is. None for any other line."""
    match = _POINT_STREAM.match(line)
    return re.sub(r"\\([ ,=])", r"\1", match[1].decode()) if match else None

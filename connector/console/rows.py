"""A stream as the operator sees it, with the alarm states of ISA-18.2."""

from typing import Literal, get_args

import msgspec
from msgspec.structs import replace

from ..state.vitals import read_until
from ..stream.announced import AnnouncedState
from ..stream.coverage import Coverage, coverage
from ..stream.events import PresentSuspects, Reason, Severity, StreamEvent
from ..stream.orders import Shelf, Signature
from ..stream.samples import sample_bytes
from ..stream.spec import Spec
from .alarms import RecentAlarms
from .follower import Fitted, Summary
from .suspects import alarm_size, still_current

State = Literal[
    "alarm",
    "not_charted",
    "acknowledged",
    "shelved",
    "learning",
    "settling",
    "stopped",
    "in_control",
]
WORST_FIRST: tuple[State, ...] = get_args(State)
_SEVERITIES = (*get_args(Severity), None)


class Row(msgspec.Struct, omit_defaults=True, gc=False):
    """Times are in seconds since 1970."""

    name: str
    state: State
    tags: dict[str, str]
    not_charted: str | None = None  # why; a stream can also be in alarm, or shelved
    alarm_id: str | None = None
    raised_at: float | None = None
    message: str | None = None  # of the chart's alarm, even if a shelf holds that back
    acknowledged: Signature | None = None
    shelf: Shelf | None = None
    learned: tuple[int, int] | None = None  # the samples that Phase I has, and that it needs
    heard_at: float | None = None
    mode: str | None = None
    stopped: bool = False  # like `settling`, also in a state that is worse
    settling: bool = False
    cycles: bool = False  # whether its samples are cycles
    severity: Severity | None = None
    reason: Reason | None = None  # of the alarm: `worsened` or `out_of_spec`
    context: dict[str, str] | None = None  # when the alarm was raised
    size: float | None = None  # of the alarm, in standard deviations
    present: str | None = None  # what is wrong now, in words
    silent_for: float | None = None  # seconds since its last message, once that is unusual for it
    unwatched: list[str] = []  # sensors that have no values now, but for muted ones
    not_charted_cause: str | None = None  # `not_charted` in words, where there is more to say
    standing_alarm: str | None = None  # the id of its alarm, even if a shelf holds that back
    standing_since: float | None = None  # `raised_at` of the first alarm that this one replaces


class StreamView(msgspec.Struct, frozen=True):
    """A row, and what the other pages add to it."""

    row: Row
    spec: Spec  # in its present mode
    raised: StreamEvent | None
    present: PresentSuspects | None
    last_bad_cycle: bytes | None  # the JSON of its event, even if that alarm has cleared
    fitted: Fitted | None
    asked_per_hour: float  # false alarms; 0 if it is not known, or the stream can raise none


def in_present_mode(spec: Spec, summary: Summary) -> tuple[Spec, Summary]:
    """An event can tell of a change of mode before a snapshot does.

    What the snapshot says of its baseline and its Phase I is then of the old mode, and is left out.
    """
    if not spec.config.mode:
        return spec, summary
    saved = summary.saved
    announced = summary.announced
    is_ahead = announced and (saved is None or announced.offset > saved.offset)
    if announced and is_ahead and announced.mode != summary.mode:
        summary = replace(summary, mode=announced.mode, fitted=None, raised=None, suspects=None)
        summary.saved = saved and replace(saved, monitoring=True, settling=bool(spec.config.settle))
    return spec.in_mode(summary.mode) if summary.mode else spec, summary


def new_entry(
    spec: Spec,
    summary: Summary,
    fitted: Fitted | None,
    recent: RecentAlarms,
    has_worker: bool,
    now: float,
) -> StreamView:
    """`recent` has the `raised` events that a snapshot may not have yet."""
    saved = summary.saved
    announced = summary.announced or AnnouncedState()
    covered = _coverage(spec, summary, has_worker, now)
    row = Row(spec.name, "in_control", spec.tags, covered.not_charted)
    row.not_charted_cause = covered.cause
    row.silent_for = covered.silent_for
    row.unwatched = covered.unwatched
    row.shelf = announced.shelf
    row.standing_alarm = announced.standing_alarm
    row.mode = spec.mode
    row.cycles = spec.config.cycle is not None
    row.stopped = announced.stopped
    if announced.alarm:
        row.alarm_id = announced.alarm.id
        row.raised_at = announced.alarm.time / 1e9
        row.standing_since = (announced.alarm.first_time or announced.alarm.time) / 1e9
        row.acknowledged = announced.acknowledged
        row.severity = announced.alarm.severity
        row.context = announced.alarm.context
    raised = summary.raised if announced.alarm or announced.shelf else None
    raised = recent.raised.get(row.alarm_id or "", raised)
    if raised:
        row.message = raised.message.removeprefix(f"{spec.name} ")
        row.reason = raised.reason
    # A cycle's alarm is about that one cycle, so its event says all.
    present = (
        still_current(summary.suspects, announced.alarm) if raised and not row.cycles else None
    )
    row.present = present.text if present else None
    row.size = alarm_size(raised, present, fitted.std) if raised and fitted else None
    if saved:
        row.heard_at = saved.heard_at
        row.settling = saved.settling and not row.stopped
    lacks_mode = spec.config.mode and spec.mode is None  # as with one too many
    if saved and not saved.monitoring and not lacks_mode:
        count = saved.history_bytes // sample_bytes(len(spec.config.columns))
        row.learned = count, spec.config.phase1.samples
    row.state = _state(row, covered)
    asked = 0.0
    if saved and saved.interval and fitted and not (row.shelf or row.stopped or row.not_charted):
        asked = 3600 / (saved.interval * fitted.arl)
    return StreamView(row, spec, raised, present, recent.bad_cycles.get(spec.name), fitted, asked)


def rank(row: Row) -> tuple[int, int, float, float, str]:
    """The worst state first. In it, alarms go by severity, then by size, and then newest first."""
    state = WORST_FIRST.index(row.state)
    severity = _SEVERITIES.index(row.severity)
    return state, severity, -(row.size or 0), -(row.raised_at or 0), row.name


def matches(row: Row, words: list[str], tag: str) -> bool:
    """`words` are in lower case, and `tag` is `name=value` or empty."""
    tags = [f"{name}={value}" for name, value in row.tags.items()]
    alarm = [row.message, row.present, row.severity, *(row.context or {}).values()]
    text = " ".join(filter(None, [row.name, *tags, row.mode, *alarm])).lower()
    return (not tag or tag in tags) and all(word in text for word in words)


def _coverage(spec: Spec, summary: Summary, has_worker: bool, now: float) -> Coverage:
    announced = summary.announced or AnnouncedState()
    position = summary.progress.position
    until = read_until(position, now) if position else 0.0
    if summary.saved:
        return coverage(spec.config, announced, summary.saved.vitals, until, has_worker)
    if summary.damaged:
        return coverage(spec.config, announced, None, until, has_worker, "damaged")
    has_sent = announced.alarm or announced.conditions or announced.not_charted
    trouble: Literal["no_data"] | None = None if has_sent else "no_data"
    return coverage(spec.config, announced, None, until, has_worker, trouble)


def _state(row: Row, covered: Coverage) -> State:
    if row.shelf:
        return "shelved"
    if row.alarm_id:
        return "acknowledged" if row.acknowledged else "alarm"
    if covered.idle:
        return "stopped"
    if row.not_charted:
        return "not_charted"
    if row.settling:
        return "settling"
    return "learning" if row.learned else "in_control"

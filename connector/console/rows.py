"""A stream as the operator sees it, with the alarm states of ISA-18.2."""

from collections.abc import Mapping
from typing import Literal, get_args

import msgspec

from ..stream.announced import AnnouncedState
from ..stream.events import StreamEvent
from ..stream.orders import Shelf, Signature
from ..stream.samples import sample_bytes
from ..stream.spec import Spec
from .follower import Fitted, Summary

State = Literal["alarm", "not_charted", "acknowledged", "shelved", "learning", "in_control"]
WORST_FIRST: tuple[State, ...] = get_args(State)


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


class StreamView(msgspec.Struct, frozen=True):
    """A row, and what the other pages add to it."""

    row: Row
    spec: Spec
    raised: StreamEvent | None
    fitted: Fitted | None
    asked_per_hour: float  # false alarms; 0 if it is not known, or the stream can raise none


def new_entry(
    spec: Spec,
    summary: Summary,
    fitted: Fitted | None,
    recent: Mapping[str, StreamEvent],
    has_worker: bool,
) -> StreamView:
    """`recent` has the `raised` events that a snapshot may not have yet, by id."""
    saved = summary.saved
    announced = summary.announced or AnnouncedState()
    row = Row(spec.name, "in_control", spec.tags, _not_charted(summary, announced, has_worker))
    row.shelf = announced.shelf
    if announced.alarm:
        row.alarm_id = announced.alarm.id
        row.raised_at = announced.alarm.time / 1e9
        row.acknowledged = announced.acknowledged
    raised = saved.raised if saved and (announced.alarm or announced.shelf) else None
    raised = recent.get(row.alarm_id or "", raised)
    if raised:
        row.message = raised.message.removeprefix(f"{spec.name} ")
    if saved:
        row.heard_at = saved.heard_at
    if saved and not saved.monitoring:
        count = saved.history_bytes // sample_bytes(len(spec.config.variables))
        row.learned = count, spec.config.phase1.samples
    row.state = _state(row)
    asked = 0.0
    if saved and saved.interval and fitted and not row.shelf:
        asked = 3600 / (saved.interval * fitted.arl)
    return StreamView(row, spec, raised, fitted, asked)


def rank(row: Row) -> tuple[int, float, str]:
    """The worst state first, and in it the newest alarm."""
    return WORST_FIRST.index(row.state), -(row.raised_at or 0), row.name


def matches(row: Row, words: list[str], tag: str) -> bool:
    """`words` are in lower case, and `tag` is `name=value` or empty."""
    tags = [f"{name}={value}" for name, value in row.tags.items()]
    text = " ".join([row.name, *tags, row.message or ""]).lower()
    return (not tag or tag in tags) and all(word in text for word in words)


def _not_charted(summary: Summary, announced: AnnouncedState, has_worker: bool) -> str | None:
    if not has_worker:
        return "no_worker"
    if announced.stale:
        return announced.stale.reason
    if announced.unseen_conditions:
        return "unseen_conditions"
    if summary.damaged:
        return "damaged"
    return None if summary.saved or announced.alarm else "no_data"


def _state(row: Row) -> State:
    if row.shelf:
        return "shelved"
    if row.alarm_id:
        return "acknowledged" if row.acknowledged else "alarm"
    if row.not_charted:
        return "not_charted"
    return "learning" if row.learned else "in_control"

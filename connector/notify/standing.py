"""Bringing a route's incidents into line with the workers' state topic."""

from ..decode.times import format_time
from ..stream.announced import AnnouncedState, OpenAlarm
from ..stream.events import Kind, Reason, new_event
from .events import as_text, own_event, read_event
from .incidents import Incidents
from .workers import Workers


def adopt_open_incidents(incidents: Incidents, workers: Workers, now: float) -> None:
    """For a route that has missed events: at its first start, or after some have aged out.

    The events that the alarm topic still has are applied afterwards, and they say more.
    """
    incidents.forget_places()
    alarms = incidents.open_on("alarm")
    stales = incidents.open_on("stale")
    for name, state in workers.announced():
        known = read_event(alarms[name].event).id if name in alarms else None
        if state.alarm and state.alarm.id != known:
            began = min((state.alarm.first_time or state.alarm.time) / 1e9, now)
            incidents.apply(_raised(name, state.alarm), began, now, "history")
        events = []
        if known and not state.alarm:
            events.append(_missed(name, state, "cleared", "is no longer in alarm", now, known))
        if state.alarm and state.acknowledged:
            events.append(_missed(name, state, "acknowledged", "", now, state.alarm.id))
        if (reason := state.not_charted) and name not in stales:
            events.append(_missed(name, state, "stale", state.reminder(reason), now, reason=reason))
        if name in stales and not state.not_charted:
            events.append(_missed(name, state, "resumed", "is charted again", now))
        if state.shelf:
            events.append(_missed(name, state, "shelved", "", now))
        else:
            incidents.forget_shelf(name)
        for event in events:
            incidents.apply(event, now, now, "history")


def note_missing_workers(incidents: Incidents, workers: Workers, group: str, now: float) -> None:
    """Begin and end the incidents that no worker can announce, since they are about its absence."""
    events: list[str] = []
    if not incidents.open_on("no_worker"):
        events += filter(None, [workers.missing_group(now)])
    elif workers.group_runs(now):
        events.append(own_event(group, {}, "resumed", "no_worker", now, "has a worker again"))
    known = incidents.open_on("not_charted")
    events += [event for name, event in workers.abandoned_streams(now).items() if name not in known]
    for name, incident in known.items():
        runs = workers.stream_runs(name, now)
        if runs or workers.needs_no_worker(name):
            words = "has a worker again" if runs else "is no longer among the workers' streams"
            tags = read_event(incident.event).tags
            events.append(own_event(name, tags, "resumed", "not_charted", now, words))
    for event in events:
        incidents.apply(event, now, now)


def _raised(name: str, alarm: OpenAlarm) -> str:
    """The state topic has an open alarm's id, time, severity and context, but not its suspects."""
    words = "is out of control. The console has the details"
    event = new_event(name, alarm.tags, "raised", alarm.time, words)
    event.id = alarm.id
    event.severity = alarm.severity
    event.context = alarm.context
    event.since = format_time(alarm.first_time or alarm.time)
    event.charts = []
    event.suspects = []
    return as_text(event)


def _missed(
    name: str,
    state: AnnouncedState,
    kind: Kind,
    words: str,
    now: float,
    alarm_id: str | None = None,
    reason: Reason | None = None,
) -> str:
    """An event that stands for one that the route has not seen."""
    event = new_event(name, state.tags, kind, int(now * 1000) * 10**6, words, reason=reason)
    event.alarm_id = alarm_id
    if kind == "shelved" and state.shelf:
        event.until = format_time(int(state.shelf.until * 1000) * 10**6)
    return as_text(event)

"""A summary as one HTML page that needs nothing else."""

from datetime import tzinfo
from functools import partial
from urllib.parse import urlencode

from ..report.document import Templates
from . import wording
from .spans import SECOND
from .store import Event
from .summary import Summary
from .wording import counted, duration, percent

_NOTABLE_SHARE = 0.01  # of the time not watched, from which the page does not look healthy


def render_summary(summary: Summary, zone: tzinfo, console_url: str | None) -> str:
    templates = Templates(__package__, zone)
    templates.environment.filters |= {
        "duration": duration,
        "wait": wording.wait,
        "percent": percent,
        "counted": counted,
    }
    templates.environment.globals |= {
        "s": summary,
        "plant": summary.plant,
        "console_link": partial(_console_link, console_url),
        "causes": wording.CAUSES,
        "unrated": wording.UNRATED,
    }
    alarms = sorted(
        summary.plant.now.alarms,
        key=lambda alarm: (alarm.severity != "critical", -alarm.span.within(summary.period).length),
    )
    return templates.render(
        "summary.html", headline=headline(summary), is_quiet=_is_quiet(summary), alarms=alarms
    )


def headline(summary: Summary) -> str:
    """A period without alarms is good news only as far as it was watched."""
    plant = summary.plant
    raised = len(plant.now.raised)
    if not plant.has_points and not plant.now.alarms:
        return "Nothing was charted in this period, so nothing is known of the process."
    parts = [f"{counted(raised, 'alarm')} raised" if raised else "No alarm was raised"]
    if plant.now.still_open:
        parts.append(f"{len(plant.now.still_open):,} still open at the end")
    if blind := sum(not (stream.watched or stream.stopped) for stream in summary.streams):
        parts.append(f"{counted(blind, 'stream')} never watched")
    if plant.unwatched:
        parts.append(f"{percent(plant.unwatched_share)} of the time not watched")
    if plant.dead_sensors:
        parts.append(counted(len(plant.dead_sensors), "dead sensor"))
    return f"{', '.join(parts)}."


def _is_quiet(summary: Summary) -> bool:
    plant = summary.plant
    is_watched = all(stream.unwatched_share < _NOTABLE_SHARE for stream in summary.streams)
    is_capable = all(rated.ppk >= 1 for rated in summary.capabilities.rated)
    has_faults = plant.now.alarms or plant.dead_sensors
    return plant.has_points and is_watched and is_capable and not has_faults


def _console_link(console_url: str | None, event: Event) -> str | None:
    if not (console_url and event.id):
        return None
    place = {"stream": event.stream, "event": event.id, "at": event.time // SECOND}
    return f"{console_url.partition('#')[0].rstrip('/')}/#{urlencode(place)}"

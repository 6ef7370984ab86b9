"""The alarm load of the last day, by the measures of ISA-18.2."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from .archive import Archive
from .rows import StreamView

_HOUR = 3600
_HOURS = 24
_DAY = _HOURS * _HOUR
_CLOCKS_AGREE = 60  # seconds; an alarm that is dated further ahead is in none of the past hours
_WORST = 10
_LISTED = 100  # of the standing alarms, and of the chattering ones
_MOST_ALARMS = 100_000  # which bounds the memory of one query
# An alarm chatters if it is raised this often within so many seconds.
_CHATTER_COUNT = 3
_CHATTER_SECONDS = 60


def alarm_load(entries: Mapping[str, StreamView], archive: Archive, now: float) -> dict[str, Any]:
    """Raises `Unavailable` or `Refused`."""
    since = int((now - _DAY) * 1e9)
    events = archive.latest("driftline_event", {"kind": "raised"}, _MOST_ALARMS, since)
    hours = [0] * _HOURS
    raised = defaultdict(list)
    begun = defaultdict(list)  # an alarm that gets worse has not come and gone, so is no chatter
    dated_ahead = 0
    for event in reversed(events):
        name = event["stream"]
        time = event["time"] / 1e9
        if name not in entries:  # another group may share the database
            continue
        if time > now + _CLOCKS_AGREE:
            dated_ahead += 1
            continue
        raised[name].append(time)
        if event.get("reason") != "worsened":
            begun[name].append(time)
        hours_ago = int((now - time) // _HOUR)
        hours[-1 - min(max(hours_ago, 0), _HOURS - 1)] += 1
    by_count = [
        {"name": name, "raised": len(times), "asked": entries[name].asked_per_hour * _HOURS}
        for name, times in sorted(raised.items(), key=lambda item: (-len(item[1]), item[0]))
    ]
    chattering = [one for one in by_count if _chatters(begun[one["name"]])]
    rows = [entry.row for entry in entries.values()]
    standing = [row for row in rows if row.standing_since and now - row.standing_since > _DAY]
    standing.sort(key=lambda row: row.standing_since or 0)
    return {
        "hours": hours,
        "dated_ahead": dated_ahead,
        "cut_short": len(events) == _MOST_ALARMS,
        "raised_per_hour": sum(hours) / _HOURS,
        "asked_per_hour": sum(entry.asked_per_hour for entry in entries.values()),
        "worst": by_count[:_WORST],
        "chattering": chattering[:_LISTED],
        "chattering_count": len(chattering),
        "standing": standing[:_LISTED],
        "standing_count": len(standing),
    }


def _chatters(times: list[float]) -> bool:
    spans = zip(times, times[_CHATTER_COUNT - 1 :], strict=False)
    return any(last - first <= _CHATTER_SECONDS for first, last in spans)

"""The summary's words for durations, shares and causes."""

import math

from .capability import FEWEST_SAMPLES
from .spans import DAY, HOUR, MINUTE, SECOND

# Why a stream was not watched. Most of the keys are the reasons of `stale` events.
CAUSES = {
    "no_worker": "No worker was running",
    "charted_later": "No worker was running, and the samples were charted later",
    "shelved": "Shelved, so its alarms were held back",
    "phase1": "Phase I, and any time without data just before it",
    "no_points": "No points at all: it got no data, or is still in Phase I",
    "gap": "A gap in its points that no event explains",
    "stale": "Stale",
    "silent": "Stale: no messages came",
    "late": "Stale: its readings were late",
    "rejected": "Stale: its readings were rejected",
    "refused": "Stale: InfluxDB did not take its points",
    "lost": "Stale: messages aged out before they were read",
    "unseen_conditions": "Conditions that its history never saw",
    "unscored": "Its samples got no score",
    "bad_baseline": "Its baseline file could not be used",
    "new_mode": "Learning a new mode",
    "too_many_modes": "In a mode beyond `max_modes`",
    "never_settled": "It never ran long enough to settle",
    "endless_cycle": "A cycle did not end",
    "no_cycles": "No cycle began",
    "running_unknown": "Its samples did not say whether it was running",
}
# Why a variable has no capability.
UNRATED = {
    "not_stored": "Their values are not stored. Set `store_variables: true` on the stream.",
    "no_values": "No values were stored in this period. `store_variables` stores them only while "
    "the stream is charted, and only from when it was set.",
    "too_few": f"They have fewer than {FEWEST_SAMPLES} values. Use a longer `--since`.",
    "mode_unknown": "The mode changed too often to tell each value's mode. Use a shorter period.",
    "constant": "They never moved, so they have no spread. Check the sensor.",
    "wraps": "These angles cover more than half a turn, so their stored values have no clear mean.",
}


def duration(nanoseconds: float) -> str:
    """Hours go on to 100, since people think of machine time in hours.

    >>> [duration(minutes * MINUTE) for minutes in (0, 0.5, 12, 135, 9000)]
    ['0', '30 s', '12 min', '2 h 15 min', '6.2 days']
    """
    if not nanoseconds:
        return "0"
    if nanoseconds < 2 * MINUTE:
        return f"{max(round(nanoseconds / SECOND), 1)} s"
    if nanoseconds >= 100 * HOUR:
        return f"{nanoseconds / DAY:,.1f} days"
    hours, minutes = divmod(round(nanoseconds / MINUTE), 60)
    return " ".join(f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min")) if n)


def wait(nanoseconds: float | None) -> str:
    """A median time to acknowledge."""
    if nanoseconds is None:
        return ""
    return "never" if math.isinf(nanoseconds) else duration(nanoseconds)


def percent(share: float) -> str:
    """Only nothing is 0%, and only all is 100%.

    >>> [percent(share) for share in (0, 0.0001, 0.034, 0.5, 0.999, 1)]
    ['0%', '<0.1%', '3.4%', '50%', '>99%', '100%']
    """
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

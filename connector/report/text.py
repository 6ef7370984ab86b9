"""Times and messages as a page shows them."""

import re
from datetime import UTC, datetime, tzinfo

from markupsafe import Markup, escape

# How an event's message gives a time. It leaves out the date if that is the event's own, in UTC.
# A cycle's name may look like a time, and is left as it is.
_MESSAGE_TIME = re.compile(
    r"(?<!cycle )(?<![\w-])(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z| UTC)\b"
)
_BACKTICKED = re.compile(r"`([^`\n]+)`")


class PageClock:
    """Writes every time on a page in one zone."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self.name = str(zone)

    def text(self, time: int | str) -> str:
        """Nanoseconds or ISO 8601, to the second."""
        return self._local_text(_in_utc(time))

    def within(self, message: str, at: int | str | None) -> str:
        """The message of an event at the time `at`, with each of its UTC times in this zone."""

        def moved(found: re.Match[str]) -> str:
            date, clock = found.groups()
            if date is None and at is not None:
                date = _in_utc(at).date().isoformat()
            try:
                return self.text(f"{date}T{clock}Z")
            except (ValueError, OverflowError):  # it has no date, or it only looks like a time
                return found[0]

        return _MESSAGE_TIME.sub(moved, message)

    def _local_text(self, moment: datetime) -> str:
        """In the hour that repeats as summer time ends, the offset from UTC tells the two apart."""
        local = moment.astimezone(self._zone)
        repeats = local.replace(fold=1 - local.fold).utcoffset() != local.utcoffset()
        return (local if repeats else local.replace(tzinfo=None)).isoformat(" ", "seconds")


def with_code(text: str) -> Markup:
    """The text, escaped, with what is between backticks as a `code` element."""
    return Markup(_BACKTICKED.sub(r"<code>\1</code>", str(escape(text))))


def times_text(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def _in_utc(time: int | str) -> datetime:
    if isinstance(time, str):
        return datetime.fromisoformat(time).astimezone(UTC)
    return datetime.fromtimestamp(time // 10**9, UTC)

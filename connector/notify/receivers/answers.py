"""What a receiver's answer means for a delivery.

Only the answer's code is ever quoted. Its text may repeat the URL, which is a secret.
"""

import time
from email.utils import parsedate_to_datetime
from http.client import responses

from ..delivery import Delivered, Outcome, Refused, TryAgain

_LONGEST_WAIT = 3600.0  # seconds; a wrong Retry-After must not silence a route for days
_TEMPORARY = (408, 425, 429)


def http_outcome(status: int, retry_after: str | None) -> Outcome:
    cause = f"it answered HTTP {status} {responses.get(status, '')}".rstrip()
    if 200 <= status < 300:
        return Delivered()
    if 300 <= status < 400:
        return Refused(f"{cause}, and redirects are not followed. Give the final URL")
    if 400 <= status < 500 and status not in _TEMPORARY:
        return Refused(cause)
    return TryAgain(cause, _wait(retry_after))


def smtp_outcome(code: int) -> Outcome:
    """Of a reply that is a failure."""
    cause = f"the mail server answered {code}"
    return Refused(cause) if 500 <= code < 600 else TryAgain(cause)


def too_slow(timeout: float) -> TryAgain:
    return TryAgain(f"it did not answer within {timeout:g} s")


def _wait(retry_after: str | None) -> float | None:
    """The header holds seconds, or a date."""
    if not retry_after:
        return None
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return None
    return min(seconds, _LONGEST_WAIT) if seconds > 0 else None

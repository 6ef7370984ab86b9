"""Reading the arguments in a request's address. Each function raises `BadRequest`."""

from contextlib import suppress
from datetime import UTC, datetime

from flask import request
from werkzeug.exceptions import BadRequest

from .points import LastSamples, Period

USUAL_SPAN = LastSamples(500)
_MOST_SAMPLES = 10_000  # several for each pixel
_END_OF_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()  # InfluxDB's times end in 2262


def count(name: str) -> int | None:
    number = request.args.get(name, type=int)
    if name in request.args and (number is None or number < 1):
        raise BadRequest(f"`{name}` must be a whole number above 0.")
    return number


def last_seconds(seconds: int, now: float) -> Period:
    return Period(_nanoseconds(now - min(seconds, now)), _nanoseconds(now))


def chosen_span(now: float) -> Period | LastSamples | None:
    """What the chart is to cover, if the request says."""
    if "from" in request.args or "to" in request.args:
        since = _moment("from")
        until = _moment("to") if "to" in request.args else _nanoseconds(now)
        if since >= until:
            raise BadRequest("The period must end after it begins.")
        return Period(since, until)
    if seconds := count("last"):
        return last_seconds(seconds, now)
    if samples := count("samples"):
        return LastSamples(min(samples, _MOST_SAMPLES))
    return None


def time_hint() -> int | None:
    """`at` only speeds up the search for an event, so one that cannot be read is ignored."""
    with suppress(BadRequest):
        return _moment("at")
    return None


def _moment(name: str) -> int:
    with suppress(ValueError):
        seconds = _seconds(request.args.get(name, ""))
        if 0 <= seconds < _END_OF_TIME:
            return _nanoseconds(seconds)
    raise BadRequest(f"`{name}` must be a time from 1970 to 2199, such as 2030-01-31T06:00:00Z.")


def _seconds(text: str) -> float:
    """From seconds since 1970, or from ISO 8601, which is in UTC unless it names a zone."""
    with suppress(ValueError):
        return float(text)
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1e6) * 1000

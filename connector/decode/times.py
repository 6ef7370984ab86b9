"""Times, held as whole nanoseconds since 1970."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation

from ..errors import InvalidMessage, shown

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_time(value: object) -> int:
    """Epoch seconds, ms, µs or ns, told apart by their size, or ISO 8601."""
    try:
        number = Decimal(str(value))
        return int(number * next(10**k for k in (9, 6, 3, 0) if number < 10 ** (20 - k)))
    except (InvalidOperation, StopIteration, OverflowError):
        pass
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise InvalidMessage("bad_time", f"{shown(value)} is not a time.") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1) * 1000


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond, or finer where the time is."""
    whole, fraction = divmod(time, 10**9)
    digits = f"{fraction:09d}".removesuffix("000").removesuffix("000")
    return f"{EPOCH + timedelta(seconds=whole):%Y-%m-%dT%H:%M:%S}.{digits}Z"

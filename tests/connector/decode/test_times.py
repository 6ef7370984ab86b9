from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from driftline.connector.decode.times import TimeReader, format_time
from driftline.connector.errors import InvalidMessage

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("value", "settings"),
    [
        *((1_770_037_200 * 10**power, {}) for power in (0, 3, 6, 9)),
        ("1770037200.000", {}),
        ("2026-02-02T13:00:00Z", {"zone": BERLIN}),
        ("2026-02-02 14:00:00+01:00", {}),
        ("2026-02-02 14:00", {"zone": BERLIN}),
        ("2026/2/2 13:00:00 UTC", {"zone": BERLIN}),
        ("02.02.26 13:00:00,0", {}),
        ("2-Feb-2026 1:00 PM", {}),
        ("Mon, Feb 2, 2026 13:00", {}),
        ("2/2/2026 13:00", {"date_order": "month_first"}),
        ("20260202130000", {"format": "%Y%m%d%H%M%S"}),
        (46055.54166666666, {"format": "excel"}),
    ],
)
def test_ways_to_write_one_time(value, settings):
    assert format_time(TimeReader(**settings).read(value)) == "2026-02-02T13:00:00.000Z"


def test_no_digit_is_lost_and_a_stated_unit_wins():
    assert TimeReader().read("2026-01-01T00:00:00.1234567Z") == 1_767_225_600_123_456_700
    assert TimeReader().read(1_767_225_600.123) == 1_767_225_600_123_000_000
    assert TimeReader("ms").read(5) == 5_000_000


def test_the_hour_that_repeats_in_autumn_goes_forwards():
    times = [0]
    for clock in ("02:30", "02:59", "02:00", "02:30", "03:00"):
        times.append(TimeReader(zone=BERLIN).read(f"2026-10-25 {clock}", times[-1]))
    assert [(b - a) // (60 * 10**9) for a, b in pairwise(times[1:])] == [29, 1, 30, 30]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("01/02/2026", "date_order"),
        (-1, "between 1970"),
        (1e30, "between 1970"),
        ("13:00", "not a time"),
        (True, "not a time"),
    ],
)
def test_what_is_not_a_time(value, message):
    with pytest.raises(InvalidMessage, match=message):
        TimeReader().read(value)

"""A file's times settle the keys that a config leaves out, or an error names the key to set."""

from datetime import UTC, datetime, timedelta
from itertools import count

import pytest

from driftline.connector.config.source import Source
from driftline.connector.errors import UserError
from driftline.connector.history.times.settle import settle_time

START = datetime(2026, 3, 2, 22, tzinfo=UTC)


def series(seconds=600, start=START, size=200):
    return [start + timedelta(seconds=seconds * row) for row in range(size)]


def source(**keys):
    return Source.model_validate({"topic": "t", "variables": ["a"], "time": "t", **keys})


def settled(times, pattern, **keys):
    return settle_time(source(**keys), "in", lambda: (time.strftime(pattern) for time in times))


def test_a_config_is_given_only_the_keys_that_it_lacks():
    assert settled(series(), "%Y-%m-%d %H:%M") == {}
    assert settled(series(), "%Y%m%d%H%M") == {"time_format": "%Y%m%d%H%M"}
    assert settled(series(), "%Y%m%d%H%M", time_format="ms") == {}
    assert settled(series(), "%d/%m/%Y %H:%M", date_order="month_first") == {}
    assert settled(series(), "%Y-%m-%d %H:%M", time="t GMT+2") == {"time_zone": "UTC+02:00"}
    assert settled(series(3600), "%Y-%m-%d %H:%M", time_zone="CET") == {"time_hourly": True}
    parts = settled(series(3600), "%Y %m %d %H", time=["year", "month", "day", "hour"])
    assert parts == {"time_format": "year month day hour"}
    assert settle_time(source(), "in", lambda: map(str, range(100))) == {}


@pytest.mark.parametrize("day", [2, 12])
def test_a_file_is_read_only_as_far_as_settles_its_dates(day):
    endless = (START.replace(day=day) + timedelta(seconds=second) for second in count())
    assert settled(endless, "%m/%d/%Y %H:%M:%S") == {"date_order": "month_first"}


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["03/02/2026 10:00", "03/02/2026 10:01"], "in: '03/02/2026 10:00' could have the day"),
        (["01/02/2026", "01/03/2026", "01/04/2026"], "Set `date_order`"),
        (["1.77E+12"] * 5, "rounded by a spreadsheet"),
        (["45000.1000", "45000.2000"], "Set `time_format` to excel or s"),
    ],
)
def test_what_cannot_be_told_names_the_setting(stamps, message):
    with pytest.raises(UserError, match=message):
        settle_time(source(), "in", lambda: stamps)

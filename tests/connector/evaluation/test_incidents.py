from datetime import date, datetime

import openpyxl
import pytest

from driftline.connector.config.stream import StreamConfig
from driftline.connector.decode.times import LATEST, TimeReader
from driftline.connector.errors import UserError
from driftline.connector.evaluation.incidents import Incident, read_incidents, without_overlaps

at = TimeReader().read
MORNING = (at("2026-03-25T07:00Z"), at("2026-03-25T08:30Z"))
SHORT_DAY = (at("2026-03-28T23:00Z"), at("2026-03-29T22:00Z") - 1)  # as summer time begins


def spans(path, **keys):
    keys = {"time": "time", "time_zone": "Europe/Berlin"} | keys
    config = StreamConfig(topic="t", variables=["a"], **{k: v for k, v in keys.items() if v})
    return [(one.start, one.end) for one in read_incidents(path, config)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,end\n2026-03-25 08:00,2026-03-25 09:30\n", [MORNING]),
        ("Log, line 1\n\nNote;END;Start\nLeck;25.03.26 09:30;25.03.26 08:00\nTotal;1\n", [MORNING]),
        ("start\tend\n3/25/2026 8:00 AM\t3/25/2026 9:30 AM\n", [MORNING]),
        ("Start (UTC),End (UTC)\n2026-03-25 07:00,2026-03-25 08:30\n", [MORNING]),
        ("Start date,Start time,End date,End time\n25/3/2026,8:00,25/3/2026,9:30\n", [MORNING]),
        ("Date,From,To\n2026-03-25,08:00,09:30\n", [MORNING]),
        ("id,start,end\n#12,2026-03-25 08:00,2026-03-25 09:30\n# no more\n", [MORNING]),
        ("start,end\n1774422000,1774427400000\n", [MORNING]),
        ("start,end\n2026-03-29,2026-03-29\n", [SHORT_DAY]),
        ("start,end\n46110,46110\n", [SHORT_DAY]),
        ("start,end\n2026-03-25 08:00,\n", [(MORNING[0], LATEST)]),
        ("start,end,note\n", []),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_is_read_however_it_was_saved(tmp_path, text, expected, encoding):
    (tmp_path / "log.csv").write_text(text, encoding)
    assert spans(tmp_path / "log.csv") == expected


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["start", "end"])
    book.active.append([datetime(2026, 3, 25, 8), datetime(2026, 3, 25, 9, 30)])  # noqa: DTZ001
    book.active.append([date(2026, 3, 29), date(2026, 3, 29)])
    book.save(tmp_path / "log.xlsx")
    assert spans(tmp_path / "log.xlsx") == [MORNING, SHORT_DAY]


def test_the_stream_settles_the_date_order_and_whether_there_are_times(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("start,end\n02/03/2026 01:00,02/03/2026 02:00\n")
    assert spans(path, date_order="month_first")[0][0] == at("2026-02-03T00:00Z")
    with pytest.raises(UserError, match=r"log.csv:2: .* is not a row number"):
        spans(path, time=None, time_zone=None)
    path.write_text('start,end\n900,"1,200"\n')
    assert spans(path, time=None, time_zone=None) == [(900, 1200)]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("start,end\n02/03/2026,02/03/2026\n", ":2: .* day or the month first"),
        ("start,end\n2026-03-02,2026-03-01 08:00\n", ":2: the end, .* is before the start"),
        ("start,end\n25/03/2026,25/03/2026\nsoon,26/03/2026\n", ":3: 'soon' is not a time"),
        ("start,end\n3/25/2026,3/25/2026\n3/26/2026,soon\n", ":3: 'soon' is not a time"),
        ("start,end\n2026-03-02,\n2026-03-05,2026-03-06\n", ":2: has no `end`"),
        ("start,end,note\n,2026-03-02,leak\n", ":2: has no `start`"),
        ("when,what\n2026-03-02,leak\n", "`start` and `end`. Its columns are when"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, error):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(UserError, match=error):
        spans(tmp_path / "log.csv")


def test_which_streams_an_incident_concerns():
    for written in ("", "press/m1", "press", "M1", "m?", "press/*", "m3, m1"):
        assert Incident(0, 1, written).concerns("press/m1"), written
    for written in ("m", "m10", "oven/m1", "pres"):
        assert not Incident(0, 1, written).concerns("press/m1"), written


def test_incidents_of_one_stream_that_overlap_are_joined():
    incidents = [Incident(0, 10, "a", "x", "f:2"), Incident(5, 20, "a", "y", "f:3")]
    other = Incident(6, 8, "b")
    assert without_overlaps([*incidents, other]) == [Incident(0, 20, "a", "x; y", "f:2, 3"), other]

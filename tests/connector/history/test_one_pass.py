"""A table is parsed once, however late it shows its order, tags, dates or decimal mark."""

import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from driftline.connector.config.load import load_config
from driftline.connector.history.progress import no_progress
from driftline.connector.history.sources.members import members
from driftline.connector.infer.tables.survey import survey_tables
from driftline.connector.infer.trial import sample_file

COUNT = 2500  # more than any look at the start of a file takes
VALUES = np.random.default_rng(0).normal([61, 129], 1, (COUNT, 2)).round(2)
# Only the last rows are of the 13th, which shows that the day comes first.
TIMES = [datetime(2026, 3, 13, tzinfo=UTC) + timedelta(seconds=n - 2400) for n in range(COUNT)]
CONFIG = """\
streams:
  s: {topic: t, time: time, variables: [oil, flow], tag_name: tag, tag_value: value}
"""


def rows(pattern="{t:%Y-%m-%d %H:%M:%S},{a},{b}"):
    return [pattern.format(t=t, a=a, b=b) for t, (a, b) in zip(TIMES, VALUES.tolist(), strict=True)]


TABLES = {
    "in order": ["time,oil,flow", *rows()],
    "newest first": ["time,oil,flow", *rows()[::-1]],
    "ring buffer": ["time,oil,flow", *rows()[1000:], *rows()[:1000]],
    "day first": ["time,oil,flow", *rows("{t:%d/%m/%Y %H:%M:%S},{a},{b}")],
    "decimal commas": [
        "time;oil;flow",
        *(row.replace(".", ",") for row in rows("{t:%Y-%m-%d %H:%M:%S};{a};{b}")),
    ],
    "sorted by tag": [
        "time,tag,value",
        *rows("{t:%Y-%m-%d %H:%M:%S},oil,{a}"),
        *rows("{t:%Y-%m-%d %H:%M:%S},flow,{b}"),
    ],
    "paired, newest first": [
        "time,oil,time,flow",
        *rows("{t:%Y-%m-%d %H:%M:%S},{a},{t:%Y-%m-%d %H:%M:%S},{b}")[::-1],
    ],
}


@pytest.fixture(params=TABLES)
def table(request, tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("\n".join(TABLES[request.param]) + "\n")
    return path


@pytest.fixture
def passes(monkeypatch):
    """Gains an item whenever a CSV reader goes past the first rows, which show the layout."""
    begun = []
    reader = csv.reader

    def counted(lines):
        for number, line in enumerate(lines):
            if number == 1000:
                begun.append(line)
            yield line

    monkeypatch.setattr(csv, "reader", lambda lines, **options: reader(counted(lines), **options))
    return begun


def test_reading_parses_a_table_once(table, passes, tmp_path):
    (tmp_path / "c.yaml").write_text(CONFIG)
    shares = []
    trial = sample_file([table], load_config(tmp_path / "c.yaml", services=()), shares.append)
    np.testing.assert_array_equal(trial.streams["s"].rows, VALUES)
    assert len(passes) == 1
    assert (shares, shares[-1]) == (sorted(shares), pytest.approx(1))


def test_the_survey_parses_a_table_once(table, passes):
    assert survey_tables(members([table]), no_progress).variables == ["oil", "flow"]
    assert len(passes) == 1

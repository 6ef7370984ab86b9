"""`store_variables`: the lines that real InfluxDB takes, and what it gives back."""

from urllib.request import urlopen
from uuid import uuid4

import numpy as np
import pytest

from driftline import core
from driftline.connector.config.load import load_config
from driftline.connector.config.stream import StreamConfig
from driftline.connector.errors import UserError
from driftline.connector.influx.lines import point_lines, variable_tag
from driftline.connector.stream.output import ChartedRuns
from driftline.connector.stream.runs import Runs
from driftline.connector.stream.samples import Samples
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.core import update_together
from tests.servers import INFLUX, query

NAMES = ["load", "oil", "meter"]
ODD = ["a b,c=%d", "a\\", "a_", "a\n", "a\0", 'é "value=', "x" * 70_000, "x" * 70_001]
HISTORY = 300


def charted(rows, names, store=True, **chart):
    config = StreamConfig(topic="t", variables=names, store_variables=store)
    spec = Spec("line 1", "line", (), {"site": "100% north"}, StreamSettings(config, None))
    baseline = core.fit(rows[:HISTORY], names, **chart)
    later = rows[HISTORY:]
    times = np.arange(len(later)) + 1_767_225_600 * 10**9
    samples = Samples(times, times, np.zeros(len(later), bool), later)
    runs = Runs.single(samples)
    points = update_together([core.Monitor(baseline)], later.copy(), samples.after_gap, runs.bounds)
    return ChartedRuns([spec], runs, points)


@pytest.fixture
def stored(stack):
    database = f"t{uuid4().hex[:10]}"
    query(INFLUX, database, f"CREATE DATABASE {database}")

    def write_and_read(run):
        for lines in point_lines([run]):
            urlopen(f"{INFLUX}/write?db={database}", lines, timeout=30).close()
        return query(INFLUX, database, "SELECT * FROM driftline_variable")

    yield write_and_read
    query(INFLUX, database, f"DROP DATABASE {database}")


def test_each_variable_is_stored_with_what_was_expected(stored):
    rows = np.random.default_rng(0).normal(size=(HISTORY + 4, 3))
    rows[:, 1] = 60 + 5 * rows[:, 0] + 0.1 * rows[:, 1]
    rows[:, 2] = 1000 + rows[:, 2].cumsum()
    rows[HISTORY:, :2] = [[1, 65], [-1, np.nan], [np.nan, 61], [np.nan, np.nan]]
    run = charted(rows, NAMES, given=["load"], difference=["meter"])
    found = stored(run)
    assert {(row["stream"], row["site"]) for row in found} == {("line 1", "100% north")}
    times = run.runs.samples.times.tolist()
    fields = {(r["variable"], times.index(r["time"])): (r["value"], r["expected"]) for r in found}
    assert fields == {
        ("load", 0): (1, None),
        ("load", 1): (-1, None),
        ("oil", 0): (65, pytest.approx(65, abs=0.1)),
        ("oil", 1): (None, pytest.approx(55, abs=0.1)),
        ("oil", 2): (61, None),
        **{("meter", n): (value, None) for n, value in enumerate(rows[HISTORY:, 2])},
    }


def test_odd_names_stay_apart_over_several_writes(stored):
    names = ODD[:6]
    rows = np.random.default_rng(1).normal(size=(HISTORY + 900, len(names)))
    run = charted(rows, names, method="paper")
    found = stored(run)
    for name, column, mean in zip(names, rows[HISTORY:].T, run.of(0).baseline.mean, strict=True):
        own = [(r["value"], r["expected"]) for r in found if r["variable"] == variable_tag(name)]
        assert own == [(value, mean) for value in column]


def test_only_a_name_that_no_tag_can_hold_is_altered():
    tags = list(map(variable_tag, ODD))
    assert [tag for tag in tags if tag in ODD] == ["a b,c=%d", "a_", 'é "value=']
    assert len(set(tags)) == len(ODD)
    assert max(map(len, tags)) < 255


def test_no_variable_is_stored_unless_it_is_asked_for(stored):
    rows = np.random.default_rng(2).normal(size=(HISTORY + 4, 3))
    assert stored(charted(rows, NAMES, store=False, method="paper")) == []


def hall(tmp_path, keys):
    path = tmp_path / "plant.yaml"
    path.write_text(f"streams: {{hall: {{topic: t, variables: [a, b], split_by: m, {keys}}}}}")
    return load_config(path).streams["hall"]


def test_an_override_turns_it_on_and_restarts_nothing(tmp_path):
    entry = hall(tmp_path, "overrides: {press: {store_variables: true}}")
    press = entry.overrides["press"]
    assert (entry.store_variables, press.store_variables) == (False, True)
    assert StreamSettings(press, None).digests == StreamSettings(entry, None).digests


def test_a_tag_with_the_name_of_a_field_is_refused(tmp_path):
    assert hall(tmp_path, "tags: {value: high}").tags == {"value": "high"}
    with pytest.raises(UserError, match="store_variables: needs the name `value`"):
        hall(tmp_path, "tags: {value: high}, store_variables: true")

"""What `fit` prints about a simulated line that follows its ambient temperature."""

import json
import re

import numpy as np
import pytest

from tests import weather
from tests.servers import samples, write_csv

HISTORY = weather.rows()[: weather.HISTORY]


@pytest.fixture
def verdict(cli, tmp_path):
    def verdict(rows, chart):
        config = tmp_path / "c.yaml"
        stream = weather.LINE | {"topic": "t", "chart": chart}
        config.write_text(json.dumps({"streams": {"line": stream}}))
        data = write_csv(tmp_path / "in.csv", samples(rows, weather.NAMES))
        done = cli("fit", config, data, "--out", tmp_path / "b.yaml")
        assert done.code == 0, done.err
        return done.out

    return verdict


def test_a_failed_back_test_comes_first_with_its_remedy(verdict):
    warming = np.outer(10 * np.linspace(0, 1, len(HISTORY)) ** 4, [1, 0, 0])
    text = verdict(HISTORY + warming, {"given": "ambient"})
    assert text.startswith("Phase I is doubtful: in a back-test")
    assert "`method: adaptive`" in text
    assert "passed" not in text


def test_an_adaptive_verdict_names_its_variables_and_periods(verdict):
    text = verdict(HISTORY, weather.CHART)
    assert re.search(r"^Back-test passed\. Fitted on its first 360 rows.*alarms?\.$", text, re.M)
    assert re.search(r"^watched .*\na .*\nb .*\n\ngiven .*\nambient +7\S* +23", text, re.M)
    assert "memory: normal follows the plant over 40 samples" in text
    assert "accept_after: a new state becomes normal after 120 samples" in text


def test_a_chart_that_never_accepts_says_so(verdict):
    assert "accept_after: never" in verdict(HISTORY, weather.CHART | {"accept_after": "never"})

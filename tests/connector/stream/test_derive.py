"""The derive stage, behind each kind of sampler."""

from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.derive import Deriver
from driftline.connector.stream.output import Output
from driftline.connector.stream.sampler import new_sampler, sample_all
from driftline.connector.stream.spec import Spec, StreamSettings

NAN, T0 = np.nan, 1_767_225_600
TAGS = {"interval": "1s", "hold": "5s"}


class Line:
    """A sampler and its derive stage."""

    def __init__(self, sections=None, **keys):
        config = StreamConfig.model_validate({"topic": "t", "time": "t", **keys})
        spec = Spec("s", "s", (), {}, StreamSettings(config, None))
        self.sampler = new_sampler(spec)
        self.deriver = Deriver(spec, self.sampler, timed=True)
        self.output = Output()
        if sections:
            self.sampler.restore(sections)
            self.deriver.restore(sections)

    def take(self, readings, first=0):
        return self.deriver.take(self.sampler.take(arrivals(readings, first), self.output))

    def snapshot(self):
        return {**self.sampler.snapshot(), **self.deriver.snapshot()}


def arrivals(readings, first=0):
    """A reading without `t` is a second after the one before."""
    return [(n, 0, {**r, "t": T0 + r.get("t", n)}) for n, r in enumerate(readings, first)]


def derived(readings, **keys):
    """The rows and labels. They must be the same with a restart after every reading."""
    whole = Line(**keys).take(readings)
    sections, parts = None, []
    for n, reading in enumerate(readings):
        line = Line(sections, **keys)
        parts.append(line.take([reading], n))
        sections = line.snapshot()
    assert_array_equal(np.concatenate([part.samples.rows for part in parts]), whole.samples.rows)
    for key, column in whole.labels.items():
        assert_array_equal(np.concatenate([part.labels[key] for part in parts]), column)
    return whole.samples.rows, {key: column.tolist() for key, column in whole.labels.items()}


def rates(totals, times=None, **counter):
    readings = [{"c": c, "t": t} for c, t in zip(totals, times or range(99), strict=False)]
    return derived(readings, variables={"c": {"kind": "counter", **counter}})[0][:, 0]


def test_a_counter_is_its_rate_over_uneven_steps_and_missing_values():
    assert_allclose(rates([0, 10, 30, None, 60], [0, 1, 3, 4, 6]), [NAN, 10, 10, NAN, 10])


def test_a_rollover_a_reset_and_a_false_zero_make_no_spike():
    assert_allclose(rates([80, 90, 0, 10]), [NAN, 10, NAN, 10])
    assert_allclose(rates([84, 94, 4, 14], period=100), [NAN, 10, 10, 10])
    assert_allclose(rates([40, 50, 3, 13], period=100), [NAN, 10, NAN, 10])
    assert_allclose(rates([40, 50, 0, 70, 80]), [NAN, 10, NAN, NAN, 10])


def test_no_rate_is_measured_across_a_gap():
    found = rates(range(0, 220, 10), [*range(20), 5000, 5001])
    assert_allclose(found[-3:], [10, NAN, 10])


def test_no_rate_is_measured_across_a_stop():
    readings = [{"on": 1, "c": 0}, {"on": 1, "c": 5}, {"on": 0}, {"on": 0}]
    readings += [{"on": 1, "c": 10}, {"on": 1, "c": 15}]
    rows, _ = derived(readings, variables={"c": {"kind": "counter"}}, running="on")
    assert_allclose(rows[:, 0], [NAN, 5, NAN, NAN, NAN, 5])


def test_a_held_counter_has_the_rate_of_its_own_readings_until_it_stands_still():
    readings = [{"a": 1} | ({"c": 10 * t} if t % 3 == 0 and t < 10 else {}) for t in range(24)]
    variables = {"c": {"kind": "counter"}, "a": "a"}
    rows, _ = derived(readings, variables=variables, assemble={"interval": "1s"})
    assert_allclose(rows[:, 0], [NAN] * 3 + [10] * 16 + [0] * 3)


def test_an_angle_goes_the_short_way_round():
    readings = [{"h": h} for h in (350, 359, None, 8, -5)]
    rows, _ = derived(readings, variables={"h": {"kind": "angle"}})
    assert_allclose(rows[:, 0], [350, 359, NAN, 368, 355])


def test_a_formula_uses_variables_first_and_its_own_name_as_a_path():
    variables = {
        "each": {"formula": "kw / parts"},
        "kw": {"formula": "kw / 1000"},
        "parts": {"path": "data.n", "kind": "counter"},
    }
    readings = [{"kw": 8000, "data": {"n": n}} for n in (0, 2, 2)]
    rows, labels = derived(readings, variables=variables, running="parts > 0")
    assert_allclose(rows, [[NAN, 8, NAN], [4, 8, 2], [NAN, 8, 0]])
    assert_array_equal(labels["running"], [NAN, 1, 0])


def test_words_are_numbers_in_any_case_and_an_unknown_one_is_a_dead_letter():
    keys = {"variables": {"v": {"states": {"Zu": 0, "auf": 1, "9": 2}}, "w": "w"}}
    pairs = [("ZU", "On"), (" auf", "closed"), (9.0, "TRUE"), (0.5, None), ("yes", "No")]
    rows, _ = derived([{"v": v, "w": w} for v, w in pairs], **keys)
    assert_array_equal(rows, [[0, 1], [1, 0], [2, 1], [0.5, NAN], [1, 0]])
    line = Line(**keys)
    assert line.take([{"v": "zu", "w": 1}, {"v": "halb", "w": 1}]).size == 1
    [(offset, _, error)] = line.output.rejected
    assert (offset, error.reason) == (1, "bad_value")
    assert "v is 'halb'" in str(error)
    assert "`states`" in str(error)


def test_names_are_plain_short_text():
    shots = [17.0, "17.0", "007", 1, True, 2**60 + 1, "a\nb", "x" * 300, "", None, "ERR"]
    readings = [{"a": 1, "shot": shot, "tool": "cap", "size": 5} for shot in shots]
    keys = {"mode": ["tool", "size"], "cycle": {"id": "shot"}, "missing_values": "ERR"}
    _, labels = derived(readings, variables=["a"], **keys)
    known = ["17", "17", "007", "1", "true", str(2**60 + 1), "a b", "x" * 100]
    assert labels == {"mode": ["cap/5"] * 11, "cycle": known + [None] * 3}


def test_a_message_with_only_the_state_is_a_sample():
    readings = [{"state": "AUTO", "speed": 9, "a": 1}, {"state": "OFF"}, {"state": "AUTO"}]
    _, labels = derived(readings, variables=["a"], running="state == 'AUTO' and speed > 5")
    assert_array_equal(labels["running"], [1, 0, NAN])


def test_a_recipe_and_a_state_that_are_sent_once_outlast_hold():
    readings = [{"recipe": "cap", "on": True, "b": 1}] + [{"a": 1}] * 20
    keys = {"mode": "recipe", "running": "on", "assemble": TAGS}
    rows, labels = derived(readings, variables=["a", "b"], **keys)
    assert (labels["mode"][-1], labels["running"][-1]) == ("cap", 1)
    assert np.isnan(rows[-1, 1])


@pytest.mark.parametrize("holding", [{"reorder": "3s"}, {"assemble": TAGS}])
class TestHeldSamples:
    def test_keep_their_names_in_a_table_that_stays_small(self, holding):
        readings = [{"a": n, "shot": f"s{n}"} for n in range(200)]
        keys = {"variables": ["a"], "cycle": {"id": "shot"}, **holding}
        rows, labels = derived(readings, **keys)
        assert labels["cycle"] == [f"s{n:.0f}" for n in rows[:, 0]] != []
        line = Line(**keys)
        line.take(readings)
        assert len(line.sampler.texts.table) < 10
        assert len(msgspec.msgpack.decode(line.snapshot()["texts"])) < 10

    @pytest.mark.parametrize("before", [None, "speed > 5", "state == 'AUTO' and speed > 5"])
    @pytest.mark.parametrize("after", [None, "door and speed > 5"])
    @pytest.mark.parametrize("mode", [[], ["recipe"]])
    def test_survive_a_change_of_running(self, holding, before, after, mode):
        fields = {"state": "AUTO", "speed": 9, "door": "open", "recipe": "cap"}
        readings = [{"a": n, **fields} for n in range(20)]
        old = Line(variables=["a"], running=before, mode=mode, **holding)
        first = old.take(readings[:10])
        new = Line(old.snapshot(), variables=["a"], running=after, mode=mode, **holding)
        second = new.take(readings[10:], 10)
        values = [*first.samples.rows[:, 0], *second.samples.rows[:, 0]]
        assert values == list(range(max(len(values), 17)))
        assert set(second.labels.get("mode", ["cap"])) == {"cap"}

    def test_tell_of_a_stop_that_no_later_message_releases(self, holding):
        line = Line(variables=["a"], running="state == 'AUTO'", **holding)
        line.take([{"a": 1, "state": "AUTO"}] * 9)
        assert not line.deriver.holds_a_stop()
        assert line.take([{"state": "OFF"}], 9).labels["running"].all()
        assert line.deriver.holds_a_stop()


SAVED_KEYS = {
    "variables": {"h": {"kind": "angle"}, "c": {"kind": "counter"}},
    "running": "state == 'AUTO'",
    "mode": "recipe",
    "assemble": TAGS,
}


def test_a_frozen_state_goes_on_where_it_was():
    """It was saved after ten readings like these, of which the first had the state and recipe."""
    saved = (Path(__file__).parent / "frozen" / "derive-v1.msgpack").read_bytes()
    line = Line(msgspec.msgpack.decode(saved), **SAVED_KEYS)
    samples, labels, _ = line.take([{"h": 100 * n % 360, "c": 5 * n} for n in (10, 11)], 10)
    assert samples.rows.tolist() == [[800, 5], [900, 5]]
    assert (labels["running"].tolist(), labels["mode"].tolist()) == ([1, 1], ["cap", "cap"])


def test_streams_that_are_read_together_each_get_their_own_names():
    lines = [Line(variables=["a"], mode="recipe") for _ in range(2)]
    own = [arrivals([{"a": 1, "recipe": recipe}] * 2) for recipe in ("cap", "lid")]
    runs = sample_all([line.sampler for line in lines], own, Output(), None).runs
    modes = [line.deriver.take(runs.run(n)).labels["mode"].tolist() for n, line in enumerate(lines)]
    assert modes == [["cap", "cap"], ["lid", "lid"]]


def test_the_time_is_that_of_the_local_clock_through_summer_time():
    moments = ["2026-03-23T05:00Z", "2026-03-29T00:45Z", "2026-03-29T01:00Z", "2026-03-30T04:00Z"]
    readings = [{"a": 1, "t": int(datetime.fromisoformat(m).timestamp()) - T0} for m in moments]
    chart = {"given": ["$time_of_week", "$time_of_day"]}
    rows, _ = derived(readings, variables=["a"], chart=chart, time_zone="Europe/Berlin")
    assert rows[:, 1:].tolist() == [[6, 6], [1.75, 145.75], [3, 147], [6, 6]]

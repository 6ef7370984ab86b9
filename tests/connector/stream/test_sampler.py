"""Missing values, clocks, and samples assembled from tags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driftline.connector.config.stream import StreamConfig
from driftline.connector.stream.output import Output
from driftline.connector.stream.sampler import new_sampler
from driftline.connector.stream.spec import Spec, StreamSettings

NAN, T0 = np.nan, 1_767_225_600
ASSEMBLE = {"assemble": {"interval": "10s", "lateness": "5s", "hold": "30s"}}


def run(readings, cuts=(), **keys):
    """Seconds from T0, rows, gaps and rejections, with a restart at each cut."""
    config = StreamConfig(**{"topic": "t", "variables": ["a", "b"], "time": "t", **keys})
    spec = Spec("s", "s", (), {}, StreamSettings(config, None))
    arrivals = [(n, 0, {**r, "t": T0 + t}) for n, (t, r) in enumerate(readings)]
    sampler, output, parts = new_sampler(spec), Output(), []
    for start, end in zip((0, *cuts), (*cuts, len(arrivals)), strict=True):
        if start < end:
            parts.append(sampler.take(arrivals[start:end], output))
        old, sampler = sampler, new_sampler(spec)
        sampler.restore(old.snapshot())
    times, _, gaps, rows = (np.concatenate(column) for column in zip(*parts, strict=True))
    rejected = sorted((entry.offset, entry.error.reason) for entry in output.rejected)
    return ((times - T0 * 10**9) / 1e9).tolist(), rows, np.flatnonzero(gaps).tolist(), rejected


def ticks(*seconds):
    return [(t, {"a": n, "b": 0}) for n, t in enumerate(seconds)]


def test_missing_is_never_zero_and_numbers_in_strings_are_numbers():
    values = [
        None,
        NAN,
        np.inf,
        -200,
        "-200.0",
        "",
        "N/A",
        "ERR",
        10**400,
        " 1.5",
        True,
        "hot",
        [1],
    ]
    readings = [(n, {"a": value, "b": 2}) for n, value in enumerate(values)] + [
        (20, {"b": 2}),
        (21, {}),
    ]
    for cuts in ((), range(1, len(readings))):
        _, rows, _, rejected = run(readings, cuts, missing_values=[-200, "ERR"])
        np.testing.assert_array_equal(rows[:, 0], [NAN] * 9 + [1.5, 1, NAN])
        assert rejected == [(11, "bad_value"), (12, "bad_value"), (14, "no_values")]


def test_repeats_shared_times_and_late_samples():
    first, second, third, late, fifth = ticks(0, 1, 1, 0, 2)
    times, _, _, rejected = run([first, second, second, third, late, first, fifth])
    assert (times, rejected) == ([0, 1, 1.000000001, 2], [(4, "late")])


@pytest.mark.parametrize("place", [0, 1, 6])
def test_a_time_from_the_far_future_makes_nothing_late(place):
    seconds = [*range(place), 10**9, *range(place, 10)]
    times, _, _, rejected = run(ticks(*seconds, 5))
    assert (times, rejected) == (seconds, [(11, "late")])


def test_a_gap_is_marked_and_a_slower_rate_is_soon_accepted():
    assert run(ticks(0, 1, 2, 4, 5, 500, 501))[2] == [5]
    assert run(ticks(0, 1, 2, *range(60, 1200, 60)))[2] == [3, 4, 5, 6]


def test_tags_are_held_for_a_while_and_bad_quality_is_missing():
    readings = [(0, {"a": 1}), (0, {"b": 5}), (12, {"a": 3}), (9, {"a": 2}), (31, {"a": None}),
                (19, {"a": 4}), (44, {"a": 6}), (300, {"b": 7}), (306, {"b": 8})]  # fmt: skip
    times, rows, _, rejected = run(readings, **ASSEMBLE)
    assert (times, rejected) == ([0, 10, 20, 30, 40, 50, 300], [(5, "late")])
    np.testing.assert_array_equal(rows[:, 0], [1, 2, 3, 4, NAN, 6, NAN])
    np.testing.assert_array_equal(rows[:, 1], [5, 5, 5, 5, NAN, NAN, 7])


@pytest.mark.parametrize("place", [1, 3])
def test_assembly_sets_a_wrong_clock_aside_but_follows_a_real_jump(place):
    seconds = [*range(0, 10 * place, 10), 10**9, *range(10 * place, 60, 10), 9000, 9010, 9020]
    assert run(ticks(*seconds), **ASSEMBLE)[0] == [*range(0, 60, 10), 9000, 9010]


@given(
    steps=st.lists(
        st.tuples(st.sampled_from([-5000, -9, 0, 1, 1, 7, 20, 5000]), st.sampled_from("ab")),
        min_size=1,
    ),
    keys=st.sampled_from([{}, ASSEMBLE, {"reorder": "8s"}]),
)
def test_batching_and_restarts_change_nothing(steps, keys):
    seconds = np.cumsum([step for step, _ in steps]).tolist()
    readings = [(t, {name: t % 3}) for t, (_, name) in zip(seconds, steps, strict=True)]
    np.testing.assert_equal(run(readings, range(1, len(readings)), **keys), run(readings, **keys))

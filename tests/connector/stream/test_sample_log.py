"""A Phase I history takes little memory, and gives back every bit that it was given."""

import pickle

import numpy as np
import pytest

from driftline.connector.state import chunks
from driftline.connector.stream.sample_log import SampleLog
from driftline.connector.stream.samples import Samples, packed

COUNT = 1000
ODD = [np.nan, -np.nan, np.inf, -np.inf, -0.0, 0.0, 5e-324, 1.7e308, 2.0**31, -(2.0**31), 0.1]


def history(kind):
    random = np.random.default_rng(0)
    rows = random.normal([200, 0, 1e5, -3, 0], [1, 1, 50, 0.1, 0.01], (COUNT, 5))
    times = 1_700_000_000 * 10**9 + np.arange(COUNT) * 10**9
    offsets = random.integers(1, 5000, COUNT).cumsum()
    if kind == "decimals":
        rows = rows.round(3)
    elif kind == "odd":
        rows = random.choice(ODD, rows.shape)
        rows[:, :2] = np.nan, 0
    elif kind == "any bits":
        rows = np.frombuffer(random.bytes(rows.nbytes)).reshape(rows.shape)
        times, offsets = np.frombuffer(random.bytes(16 * COUNT), np.int64).reshape(2, -1)
    return packed(Samples(times, offsets, random.random(COUNT) < 0.02, rows))


@pytest.mark.parametrize("kind", ["decimals", "full precision", "odd", "any bits"])
@pytest.mark.parametrize("at_once", [7, 128, 300])
def test_a_log_is_stored_as_its_plain_bytes_would_be(kind, at_once):
    data = history(kind)
    log = SampleLog(5)
    known, stored = [], {}
    for start in range(0, len(data), 64 * at_once):
        end = start + 64 * at_once
        log.add_packed(data[start:end])
        known, tail = chunks.cut(log, known, stored)
        assert chunks.joined((known, tail), stored) == data[:end]
    assert (known, tail) == chunks.cut(data, [], {})
    assert len(log) == COUNT
    assert packed(log.samples()) == data
    for start in (1, 8191, 20_000, len(data) - 1, len(data)):
        assert log.bytes_from(start) == data[start:]


@pytest.mark.parametrize(("kind", "share"), [("decimals", 0.45), ("full precision", 0.75)])
def test_a_log_is_smaller_than_its_plain_bytes(kind, share):
    data = history(kind)[: 64 * 896]
    log = SampleLog(5)
    log.add_packed(data)
    assert len(pickle.dumps(log)) < share * len(data)

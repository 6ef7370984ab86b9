"""A few messages that `hold` makes into many samples are charted a slice at a time."""

import json

import numpy as np
import pytest

from driftline.connector.stream import slices
from driftline.connector.worker import task
from tests.simulation import World

SLICE = 200  # samples
HELD = {"assemble": {"interval": "1s", "hold": "1h"}}


@pytest.fixture
def small_slices(monkeypatch):
    values = SLICE * (2 + slices.POINT_VALUES)
    return lambda: monkeypatch.setattr(slices, "SLICE_VALUES", values)


def backlog(machine):
    """Phase I, then long silences. One message has many records, and two are bad."""
    seconds = [*range(300), *range(300, 1500, 60), 2500, *range(2600, 3400, 100)]
    noise = np.random.default_rng(machine).normal(size=(len(seconds), 2)).tolist()
    records = [
        {"timestamp": 1_790_000_000 + second, "m": machine, "a": a, "b": b, "lot": f"L{second}"}
        for second, (a, b) in zip(seconds, noise, strict=True)
    ]
    late = {**records[305], "a": 0}
    many = json.dumps(records[-8:-1]).encode()
    return [*records[:310], b"junk", late, *records[310:-8], many, records[-1]]


def plant(machines=2, influxdb=None, **keys):
    world = World({"one": {**HELD, "split_by": "m", **keys}}, influxdb=influxdb)
    for machine in range(machines):
        world.send("one", backlog(machine))
    return world


def outcome(world):
    world.settle(world.worker(batch=1000))
    points, events, _ = world.outcome()
    letters = sorted((one["source"]["offset"], one["reason"]) for one in world.letters())
    return points, events, letters


def points_made(worker):
    return worker.meters.samples["charted"] + worker.meters.samples["unscored"]


@pytest.mark.parametrize("keys", [{}, {"repartition": True}], ids=["plain", "repartition"])
def test_slices_are_small_and_change_nothing(small_slices, monkeypatch, keys):
    expected = outcome(plant(**keys))
    assert len(expected[0]) > 6000
    small_slices()
    made = []
    grant = slices.Slice.grant
    monkeypatch.setattr(slices.Slice, "grant", lambda *a: made.append(grant(*a)) or made[-1])
    assert outcome(plant(**keys)) == expected
    assert max(made) == 2 * SLICE


@pytest.mark.parametrize("keys", [{}, {"context": ["lot"]}], ids=["plain", "stages"])
def test_kills_between_slices_lose_and_repeat_nothing(small_slices, keys):
    expected = outcome(plant(**keys))
    small_slices()
    world = plant(**keys)
    saved_within_message = False
    for _ in range(8):
        worker = world.worker(batch=1000)
        world.turn(worker, turns=2)
        tasks = worker.assignment.tasks.values()
        saved_within_message |= any(s.within_message for t in tasks for s in t.streams.values())
        world.turn(worker, turns=5)
        worker.assignment.save(now=True)
        worker.writer.write_some()
        worker.assignment.save(now=True)
        world.kill(worker)
    assert saved_within_message
    assert outcome(world) == expected


def test_no_slice_is_made_while_the_buffer_is_full(small_slices):
    small_slices()
    world = plant(machines=1, influxdb={"buffer_mb": 0.01})
    worker = world.worker(batch=1000)
    world.sink.down = True
    world.turn(worker, turns=30)
    assert 0 < points_made(worker) <= 4 * SLICE
    assert sum(worker.lag.values()) > 0
    world.sink.down = False
    world.settle(worker)
    assert len(world.scores("driftline,m=0,stream=one/0")) == 3049


def test_no_slice_is_made_while_too_many_samples_wait_for_a_fit(small_slices, monkeypatch):
    small_slices()
    monkeypatch.setattr(task, "_MOST_WAITING_BYTES", 1000)
    world = plant(machines=1)
    worker = world.worker(batch=1000)
    for _ in range(30):
        worker.step()  # which, unlike a turn, runs no fit
    [own] = worker.assignment.tasks.values()
    assert 1000 < own.streams["one/0"].waiting_bytes <= 1000 + 2 * SLICE * 40

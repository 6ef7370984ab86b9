"""A lagged variable, together with the features that change or interrupt a running chart."""

import pytest

from tests.core.test_given_lags import HISTORY, NAMES, NOISE, oven
from tests.servers import samples
from tests.simulation import World

FAULT = HISTORY + 900


def entry(method, arl, **temp):
    return {
        "topic": "one",
        "time": "timestamp",
        "variables": {"set_point": "set_point", "temp": temp or "temp", "pressure": "pressure"},
        "phase1": {"samples": HISTORY},
        "chart": {"method": method, "given": "set_point", "arl": arl},
    }


@pytest.mark.parametrize("method", ["calibrated", "adaptive"])
@pytest.mark.parametrize("temp", [{}, {"ignore_within": 2 * NOISE}], ids=["plain", "with a band"])
def test_only_its_fault_is_raised_through_a_retuning_and_a_kill(method, temp):
    rows = oven()[: FAULT + 30]
    rows[FAULT:, 1] += 12 * NOISE
    data = samples(rows, NAMES)
    world = World({"one": entry(method, 1e6, **temp)})
    world.send("one", data[: HISTORY + 130])
    world.settle(worker := world.worker())
    world.configure({"one": entry(method, 2e6, **temp)})
    worker.reconfigure(world.catalog)
    world.send("one", data[HISTORY + 130 : HISTORY + 400])
    world.settle(worker)
    world.kill(worker)
    world.send("one", data[HISTORY + 400 :])
    world.settle(world.worker())
    assert world.kinds() == ["baseline_ready", "baseline_ready", "raised"]
    raised = world.events()[-1]
    assert raised["suspects"][0]["name"] == "temp"
    assert FAULT <= raised["source"]["offset"] < FAULT + 10

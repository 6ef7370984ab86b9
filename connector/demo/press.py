"""A simulated press, which works in shots, makes two products, and stops to change between them."""

from collections.abc import Iterator
from itertools import chain, cycle
from typing import Any, NamedTuple

import msgspec
import numpy as np

from driftline.core import Floats

INTERVAL_MS = 100  # between readings
STEPS = ["close"] * 4 + ["fill"] * 5 + ["hold"] * 8 + ["open"] * 3  # of each reading of a shot
VARIABLES = ["pressure", "position", "die_temp"]
PRESSURE_LOST = 4  # bar, in the bad shot's hold

_PRESSURE = np.array([0, 0, 0, 0.05, 0.3, 0.6, 0.85, 1, 0.9, *[0.7] * 8, 0.2, 0, 0])  # of the peak
_POSITION = np.array([80, 55, 30, 12, 9, 6, 4, 3, 2, *[2] * 8, 20, 50, 80])  # mm
_HOLD = np.array(STEPS) == "hold"
_NOISE = [0.3, 0.1, 0.2]
_PEAK_BAR = {"cap": 120, "lid": 90}
_DIE_DEGREES = {"cap": 195, "lid": 180}
_COOLING = 8  # degrees that the die has lost after a stop
_WARMING = 0.4  # of that loss, which is left after each shot


class Job(NamedTuple):
    """Some shots of one recipe. `stop` is the wait before them, as long as that many shots."""

    recipe: str
    shots: int
    stop: int = 0
    bad: int | None = None  # counted from the job's first shot


FIRST_JOBS = [Job("cap", 60), Job("lid", 60)]
LATER_JOBS = [Job("cap", 40, stop=6, bad=25), Job("lid", 40, stop=6)]  # these repeat
BAD_SHOT = 1 + sum(job.shots for job in FIRST_JOBS) + (LATER_JOBS[0].bad or 0)

# The keys of its stream, but for the topic.
CONFIG: dict[str, Any] = {
    "variables": VARIABLES,
    "time": "timestamp",
    "running": "state == 'AUTO'",
    "settle": 6,
    "mode": "recipe",
    "cycle": {"id": "shot", "step": "step"},
    "phase1": {"samples": 50},
    "chart": {"arl": 100_000},
}


def rows_in(jobs: list[Job]) -> int:
    return len(STEPS) * sum(job.stop + job.shots for job in jobs)


def simulate_press(seed: int) -> Iterator[dict[str, Any]]:
    """Endless readings. Shots are numbered from 1."""
    random = np.random.default_rng([seed, 2])
    shot = 0
    recipe = FIRST_JOBS[0].recipe
    for job in chain(FIRST_JOBS, cycle(LATER_JOBS)):
        for cooled in np.linspace(0, _COOLING, job.stop * len(STEPS)):
            at_rest = np.array([0, _POSITION[-1], _DIE_DEGREES[recipe] - cooled])
            yield _reading("STOP", recipe, shot, STEPS[-1], random.normal(at_rest, _NOISE))
        recipe = job.recipe
        for number in range(job.shots):
            shot += 1
            cold = _COOLING * _WARMING**number if job.stop else 0
            curves = _curves(recipe, cold, number == job.bad, random)
            for step, values in zip(STEPS, curves, strict=True):
                yield _reading("AUTO", recipe, shot, step, values)


def press_json(reading: dict[str, Any], milliseconds: int) -> bytes:
    return msgspec.json.encode({"timestamp": milliseconds, **reading})


def _curves(recipe: str, cold: float, bad: bool, random: np.random.Generator) -> Floats:
    pressure = _PRESSURE * random.normal(_PEAK_BAR[recipe], 0.3) - bad * PRESSURE_LOST * _HOLD
    die = np.full(len(STEPS), random.normal(_DIE_DEGREES[recipe] - cold, 0.2))
    return random.normal(np.column_stack([pressure, _POSITION, die]), _NOISE)


def _reading(state: str, recipe: str, shot: int, step: str, values: Floats) -> dict[str, Any]:
    measured = dict(zip(VARIABLES, values.round(2).tolist(), strict=True))
    return {"state": state, "recipe": recipe, "shot": shot, "step": step, **measured}

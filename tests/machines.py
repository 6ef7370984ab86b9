"""A simulated press, whose messages say what it is doing."""

import numpy as np

from tests.servers import START

RECIPES = {"cap": 80.0, "lid": 120.0, "tub": 50.0}  # the holding pressure of each, in bar
STEPS = {"fill": 6, "hold": 10, "cool": 4}  # samples, 0.1 s apart
KEYS = {
    "variables": {"pressure": {"unit": "bar"}, "position": "position"},
    "running": "state == 'AUTO'",
    "mode": "recipe",
    "cycle": {"id": "shot", "step": "phase"},
    "phase1": {"samples": 30},
    "chart": {"method": "individuals", "arl": 100_000},
}


class Press:
    def __init__(self, seed=0):
        self.random = np.random.default_rng(seed)
        self.time = START
        self.shot = 0
        self.recipe = "cap"

    def shots(self, count, low_in_hold=0.0, steps=STEPS):
        return [message for _ in range(count) for message in self._shot(low_in_hold, steps)]

    def idle(self, count):
        return [self._message("MANUAL", None, 0, 0) for _ in range(count)]

    def _shot(self, low_in_hold, steps):
        self.shot += 1
        self.time += 1000
        held = RECIPES[self.recipe]
        for phase, count in steps.items():
            for share in np.linspace(0, 1, count).tolist():
                pressure = {"fill": share * held, "hold": held - low_in_hold, "cool": 5}[phase]
                yield self._message("AUTO", phase, pressure, 40 * share if phase == "fill" else 40)

    def _message(self, state, phase, pressure, position):
        self.time += 100
        noise = self.random.normal(0, 0.3, 2).tolist()
        return {
            "timestamp": self.time,
            "state": state,
            "recipe": self.recipe,
            "shot": self.shot,
            "phase": phase,
            "pressure": round(pressure + noise[0], 3),
            "position": round(position + noise[1], 3),
        }


def shift(seed=0):
    """Two recipes, a stop, and a bad shot in each: the second is the last before the changeover."""
    press = Press(seed)
    messages = press.shots(35) + press.shots(1, 8) + press.shots(3) + press.idle(8) + press.shots(3)
    press.recipe = "lid"
    messages += press.shots(34) + press.shots(1, 8)
    press.recipe = "cap"
    return messages + press.shots(4)

"""`method: individuals` on simulated Gaussian parts: false alarms, and a small lasting shift."""

from argparse import Namespace

import numpy as np

from driftline.core import Event, Monitor, fit

from .tables import heading, row

SIZES = ((25, 5), (25, 60), (50, 20), (50, 100), (200, 5), (200, 100))  # rows, variables
HISTORIES = 100
ARL = 1000
SHIFT, SHIFT_AT, WITHIN = 1.5, 50, 50


def told(history: np.ndarray, rows: np.ndarray, **settings: float) -> list[Event]:
    events = Monitor(fit(history, method="individuals", **settings)).update(rows).events
    return [event for event in events if event.kind in ("raised", "drifted")]


def main(options: Namespace) -> None:
    heading(
        f"{HISTORIES} histories of each size",
        "parts in the history",
        "variables",
        f"parts between false alarms or notices, for `arl` {ARL:,}",
        f"a shift of {SHIFT}σ told within {WITHIN} parts",
    )
    rng = np.random.default_rng(0)
    for count, variables in SIZES:
        false_alarms = 0
        caught = 0
        for _ in range(HISTORIES):
            history = rng.normal(size=(count, variables))
            false_alarms += len(told(history, rng.normal(size=(2 * ARL, variables)), arl=ARL))
            rows = rng.normal(size=(SHIFT_AT + WITHIN, variables))
            rows[SHIFT_AT:, 0] += SHIFT
            events = told(history, rows)
            caught += any(e.index >= SHIFT_AT and e.suspects[0].name == "x1" for e in events)
        between = HISTORIES * 2 * ARL / false_alarms
        row(count, variables, f"{between:,.0f}", f"{caught / HISTORIES:.0%}")

"""The simulated files in configs/tutorial. `python -m tests.example_files` writes them."""

from itertools import islice
from pathlib import Path

import numpy as np

from driftline.connector.demo import lines, press

FOLDER = Path(__file__).parents[1] / "configs/tutorial"

# Made up, but of about the size that these metals had in 2005, in dollars a tonne.
METALS = ["aluminium", "copper", "lead", "zinc"]
FIRST_PRICES = [1850, 3150, 950, 1250]
DAILY_STD = np.array([22, 45, 15, 20])
CORRELATION = 0.6
BANK_HOLIDAYS = ["2005-03-25", "2005-03-28", "2005-05-02", "2005-05-30", "2005-08-29"]
TRADING_DAYS = np.busday_offset("2005-01-04", np.arange(210), holidays=BANK_HOLIDAYS)
BURST = slice(170, 180)
BURST_SIZE = 3  # times the usual step


def mould():
    """A reading a second. After 1,700, the cavity is 2σ too hot for 150."""
    fault = lines.Fault(lines.VARIABLES.index("cavity"), 1700, 1850, step=2)
    rows = islice(lines.simulate(lines.MEAN, lines.COVARIANCE, 7, [fault]), 2000)
    times = np.datetime64("2026-01-05T06:00:00") + np.arange(2000)
    return _csv(["timestamp", *lines.VARIABLES], times, rows, decimals=3)


def metals():
    """Random walks, with a step on each trading day."""
    correlation = np.where(np.eye(len(METALS)), 1, CORRELATION)
    noise = np.random.default_rng(0).standard_normal((len(TRADING_DAYS), len(METALS)))
    steps = noise @ np.linalg.cholesky(correlation).T * DAILY_STD
    steps[BURST] *= BURST_SIZE
    prices = FIRST_PRICES + steps.cumsum(axis=0)
    return _csv(["date", *METALS], TRADING_DAYS, prices, decimals=1)


def shots():
    """A press's readings, ten a second: two recipes, two stops and one bad shot."""
    count = press.rows_in(press.FIRST_JOBS + press.LATER_JOBS)
    readings = list(islice(press.simulate_press(0), count))
    times = np.datetime64("2026-01-05T06:00:00.000") + press.INTERVAL_MS * np.arange(count)
    text = ",".join(["timestamp", *readings[0]]) + "\n"
    for time, reading in zip(times, readings, strict=True):
        text += ",".join(map(str, [time, *reading.values()])) + "\n"
    return text


def _csv(header, times, rows, decimals):
    text = ",".join(header) + "\n"
    for time, row in zip(times, rows, strict=True):
        cells = [f"{value:.{decimals}f}" for value in row]
        text += ",".join([str(time), *cells]) + "\n"
    return text


FILES = {"simulated-mould.csv": mould, "simulated-metals.csv": metals, "simulated-press.csv": shots}

if __name__ == "__main__":
    for name, simulate in FILES.items():
        (FOLDER / name).write_text(simulate())

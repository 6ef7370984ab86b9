"""How often the faulty one of 8 correlated sensors is named first, in the first alarm."""

from argparse import Namespace

import numpy as np

from driftline.core import Monitor, fit
from tests.processes import autoregression

from .tables import heading, row

PLANTS, TRIALS, START = 10, 40, 100
FAULTS = {"2σ bias": (2, 0), "2σ of added noise": (0, 2), "1σ of added noise": (0, 1)}


def main(_: Namespace) -> None:
    heading("The faulty sensor is named first", "ρ", *FAULTS)
    for rho in (0, 0.5, 0.9):
        right = {fault: [] for fault in FAULTS}
        for plant in range(PLANTS):
            random = np.random.default_rng(plant)
            loadings = random.standard_normal((8, 3))
            covariance = loadings @ loadings.T + np.diag(random.uniform(0.3, 1.5, 8))
            baseline = fit(autoregression(plant, 5000, rho, covariance))
            for trial in range(TRIALS):
                for fault, (bias, noise) in FAULTS.items():
                    rows, j = autoregression(100 + trial, 600, rho, covariance), trial % 8
                    error = bias + noise * random.standard_normal(len(rows) - START)
                    rows[START:, j] += error * np.sqrt(covariance[j, j])
                    events = Monitor(baseline).update(rows).events
                    named = [e.suspects[0].name for e in events if e.suspects and e.index >= START]
                    right[fault].append(named[:1] == [baseline.names[j]])
        row(rho, *(f"{np.mean(hits):.1%}" for hits in right.values()))

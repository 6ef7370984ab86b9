"""How often the comparison of like machines flags a sound fleet, and finds an odd machine."""

import numpy as np
from scipy.signal import lfilter

from driftline.core import compare_machines

ROWS = 500
VARIABLES = 4
FLEETS = {3: 200, 5: 200, 20: 100, 200: 25}  # by their number of machines
_WARM_UP = 300


def simulated_fleet(rng, machines, autocorrelation, spread):
    """Each machine's rows, with a scatter near 1. The first two variables are correlated.

    The machines' levels have the standard deviation `spread`, and their scatters 15% of that.
    """
    noise = rng.normal(size=(machines, _WARM_UP + ROWS, VARIABLES))
    noise[..., 1] = 0.6 * noise[..., 0] + 0.8 * noise[..., 1]
    rows = lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], noise, axis=1)
    each = (machines, 1, VARIABLES)
    scatters = np.exp(rng.normal(0, 0.15 * spread, each))
    return rows[:, _WARM_UP:] * scatters + rng.normal(0, spread, each)


def _any_flag(fleet):
    return any(comparison.odd.any() for comparison in compare_machines(list(fleet)))


def _all_found(fleet, odd, shift):
    fleet[:odd, :, 0] += shift
    return compare_machines(list(fleet))[0].odd[:odd].all()


def main(options):
    print(
        "| machines | fleets | identical | identical, slow | ordinary spread | one odd | two odd |"
    )
    for machines, fleets in FLEETS.items():
        rng = np.random.default_rng([options.seed, machines])
        shares = [
            np.mean([_any_flag(simulated_fleet(rng, machines, *kind)) for _ in range(fleets)])
            for kind in ((0, 0), (0.95, 0), (0.5, 1))
        ]
        for odd in (1, 2):
            tried = (simulated_fleet(rng, machines, 0.5, 0.3) for _ in range(fleets // 5))
            shares.append(np.mean([_all_found(fleet, odd, 5) for fleet in tried]))
        print(f"| {machines} | {fleets} |", " | ".join(f"{one:.1%}" for one in shares), "|")

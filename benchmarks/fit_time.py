"""How long a calibrated fit takes once the kernel is compiled."""

import time
from argparse import Namespace

from driftline.core import fit
from tests.processes import autoregression, equicorrelated

from .tables import heading, row


def main(_: Namespace) -> None:
    fit(autoregression(0, 200, 0.5, equicorrelated(2)), arl=100)
    heading("Seconds for a fit", "history", "ARL 10,000", "ARL 1,000,000")
    for rows, variables in ((5000, 5), (500, 52)):
        history, seconds = autoregression(0, rows, 0.5, equicorrelated(variables)), []
        for arl in (1e4, 1e6):
            began = time.perf_counter()
            fit(history, arl=arl)
            seconds.append(f"{time.perf_counter() - began:.1f}")
        row(f"{rows:,} × {variables}", *seconds)

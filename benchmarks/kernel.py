"""`Monitor.update` on a batch, against two ways to compute the same three charts with numpy.

The peers have no charts of the residuals, so the cost of those is a column of its own.
"""

import timeit
from argparse import Namespace
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from driftline.core import Baseline, Floats, Monitor, fit
from tests.processes import autoregression, equicorrelated

from .tables import heading, row

ROWS = 10_000


class Peer:
    """The settled recursion, with the inverses computed beforehand."""

    def __init__(self, b: Baseline) -> None:
        self.b, self.p = b, len(b.names)
        k = 1 + b.level_variance / b.discount
        self.gain = 1 - 1 / k
        matrices = b.covariance, k * b.forecast_covariance, b.level_covariance
        self.v, self.s, self.w = np.linalg.inv(matrices)
        self.constant = (np.linalg.slogdet(matrices[0])[1] - np.linalg.slogdet(matrices[1])[1]) / 2

    def loop(self, rows: Floats) -> Floats:
        b, lam, scores = self.b, self.b.smoothing, []
        m, z, spread, smoothed = b.level - b.mean, b.center, b.spread_center, np.zeros(self.p)
        for y in rows:
            d = y - b.mean
            e = d - m
            surprise = float(e @ self.s @ e)
            z += lam * (self.constant + 0.5 * (float(d @ self.v @ d) - surprise) - z)
            spread += lam * ((surprise / self.p) ** (1 / 3) - spread)
            smoothed += lam * (d - smoothed)
            m += self.gain * e
            scores.append(max(self.sides(z, spread, float(smoothed @ self.w @ smoothed) ** 0.5)))
        return np.array(scores)

    def vectorised(self, rows: Floats) -> Floats:
        b, gain = self.b, self.gain

        def ewma(x: Floats, start: Floats | float, rate: float = b.smoothing) -> Floats:
            return lfilter([rate], [1, rate - 1], x, zi=(1 - rate) * np.asarray(start)[..., None])[
                0
            ]

        def quadratic(x: Floats, inverse: Floats) -> Floats:
            return np.einsum("jt,jt->t", inverse @ x, x)

        d = np.subtract(rows.T, b.mean[:, None], order="C")
        e = lfilter([1, -1], [1, gain - 1], d, zi=(b.mean - b.level)[:, None])[0]
        surprise = quadratic(e, self.s)
        z = ewma(self.constant + 0.5 * (quadratic(d, self.v) - surprise), b.center)
        spread = ewma(np.cbrt(surprise / self.p), b.spread_center)
        length = np.sqrt(quadratic(ewma(d, np.zeros(self.p)), self.w))
        return np.maximum.reduce(self.sides(z, spread, length))

    def sides(self, z, spread, length) -> tuple:
        b = self.b
        return (
            (z - b.center) / (b.ucl - b.center),
            (z - b.center) / (b.lcl - b.center),
            (spread - b.spread_center) / (b.spread_ucl - b.spread_center),
            (spread - b.spread_center) / (b.spread_lcl - b.spread_center),
            (length - b.level_center) / (b.level_ucl - b.level_center),
        )


def main(_: Namespace) -> None:
    heading(
        "Kernel",
        "variables",
        "ns a row",
        "× the numpy loop",
        "× the vectorised form",
        "an adaptive row ÷ this",
        "with the residuals' charts ÷ this",
    )
    for p in (5, 52):
        data = np.ascontiguousarray(autoregression(0, 5000 + ROWS, 0.5, equicorrelated(p)))
        whole, rows = fit(data[:5000], arl=1e6), data[5000:]
        baseline = replace(whole, residuals=None)
        peer = Peer(baseline)
        ways = (lambda r, b=baseline: Monitor(b, True).update(r).score, peer.loop, peer.vectorised)
        for way in ways[1:]:
            np.testing.assert_allclose(way(rows), ways[0](rows), atol=1e-8)
        moving = fit(data[:5000], method="adaptive", arl=1e6)
        ways += (lambda r, b=moving: Monitor(b, True).update(r).score,)
        ways += (lambda r, b=whole: Monitor(b, True).update(r).score,)
        with threadpool_limits(1):
            # In turns, so that a busy moment of the machine falls on all alike.
            turns = [[timeit.timeit(partial(w, rows), number=1) for w in ways] for _ in range(20)]
        ours, loop, vectorised, adaptive, with_residuals = np.min(turns, axis=0)
        row(
            p,
            f"{ours / ROWS * 1e9:.0f}",
            f"{loop / ours:.0f}",
            f"{vectorised / ours:.1f}",
            f"{adaptive / ours:.1f}",
            f"{with_residuals / ours:.1f}",
        )

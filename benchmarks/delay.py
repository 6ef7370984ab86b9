"""Mean samples to detection, with every chart's limits set to the same in-control ARL.

A run is 100 in-control rows and then the change. Runs that alarm before it are dropped. The peers
are given the true parameters; Driftline gets μ, V and a history of 20,000 rows. The fair peer is
`combined`, since each single chart is blind to some changes by design.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from driftline.core import Fleet, Floats, fit
from driftline.core.monitoring.kernel import rehearse
from tests.processes import PAPER_V, autoregression

from .tables import heading, row

ARL, LEAD, LENGTH, RUNS = 370, 100, 3000, 1000
WIDER = np.array([[1, 2.5], [2.5, 8]])
CHANGES = {
    "mean to (0.5, 0)": {"mean": (0.5, 0)},
    "V to [[1, 2.5], [2.5, 8]]": {"covariance": WIDER},
    "both": {"mean": (0.5, 0), "covariance": WIDER},
    "mean to (1.34, 0)": {"mean": (1.34, 0)},
    "V doubles": {"covariance": 2 * PAPER_V},
    "V falls to a quarter": {"covariance": PAPER_V / 4},
    "ρ to -0.2": {"rho": -0.2},
}
WHITENING = np.linalg.inv(np.linalg.cholesky(PAPER_V)).T
SMOOTHING = 0.05  # Driftline's default λ
DISPERSION_SMOOTHING = 0.1  # which makes the combined peer quicker than 0.05 does
Statistic = Callable[[Floats], Floats]


def runs(before: float, mean=(0, 0), covariance=PAPER_V, rho: float | None = None) -> list[Floats]:
    after, made = before if rho is None else rho, []
    for seed in range(RUNS):
        lead = autoregression(seed, LEAD, before, np.eye(2))
        noise = autoregression(RUNS + seed, LENGTH, 0, np.eye(2)) * np.sqrt(1 - after**2)
        rest = lfilter([1], [1, -after], noise, axis=0, zi=after * lead[-1:])[0]
        first, second = np.linalg.cholesky([PAPER_V, covariance])
        made.append(np.vstack([lead @ first.T, rest @ second.T + mean]))
    return made


def ewma(series: Floats, smoothing: float = SMOOTHING) -> Floats:
    return lfilter([smoothing], [1, smoothing - 1], series, axis=0)


def residuals(rows: Floats, rho: float) -> Floats:
    """The errors of the true model, which in control are independent and standard normal."""
    errors = (rows[1:] - rho * rows[:-1]) / np.sqrt(1 - rho**2)
    return np.vstack([rows[:1], errors]) @ WHITENING


def t2(rows: Floats) -> Floats:
    return np.square(rows @ WHITENING).sum(axis=1)


def mewma(rows: Floats) -> Floats:
    return t2(ewma(rows))


def residual_t2(rows: Floats, rho: float) -> Floats:
    return np.square(residuals(rows, rho)).sum(axis=1)


def dispersion(rows: Floats, rho: float) -> Floats:
    """A two-sided EWMA of the cube root of residual T² / p, whose mean is about 1 - 2 / 9p."""
    p = rows.shape[1]
    centred = np.cbrt(residual_t2(rows, rho) / p) - (1 - 2 / (9 * p))
    return np.abs(ewma(centred, DISPERSION_SMOOTHING))


def mewmc(rows: Floats, rho: float) -> Floats:
    """tr C - log |C| - p, where C is the EWMA of the two residuals' products, from C = I."""
    first, second = residuals(rows, rho).T
    upper = 1 + ewma(first**2 - 1)
    lower = 1 + ewma(second**2 - 1)
    return upper + lower - np.log(upper * lower - ewma(first * second) ** 2) - 2


def combined(rho: float, steady: list[Floats]) -> Statistic:
    """The worst of four standard charts, each over a limit that gives it the same ARL alone.

    `main` then scales those limits together, as it does Driftline's, to the ARL of the table.
    """
    parts = [mewma, *(partial(part, rho=rho) for part in (residual_t2, dispersion, mewmc))]
    limits = {part: limit_for(peaks_of(part, steady), len(parts) * ARL) for part in parts}
    return lambda rows: np.max([part(rows) / limit for part, limit in limits.items()], axis=0)


def statistics(rho: float, steady: list[Floats]) -> dict[str, Statistic]:
    history = autoregression(10**6, 20_000, rho, PAPER_V)

    def driftline(**settings: object) -> Statistic:
        baseline = fit(history, mean=[0, 0], covariance=PAPER_V, arl=ARL, **settings)
        tracker = baseline.traits.module.start(baseline, False, Fleet())

        def scores(rows: Floats) -> Floats:
            """Without `Monitor`, which would stop to explain each of thousands of alarms."""
            _, results = rehearse(tracker.slot.state, np.ascontiguousarray(rows))
            return np.nan_to_num(results.points["score"])

        return scores

    return {
        "calibrated": driftline(),
        "calibrated, λ 0.1": driftline(smoothing=0.1),
        "adaptive": driftline(method="adaptive"),
        "combined": combined(rho, steady),
        "LBF alone": driftline(charts=["lbf"]),
        "T²": t2,
        "MEWMA": mewma,
        "residual T²": partial(residual_t2, rho=rho),
    }


def mean_delay(peaks: Floats, limit: float) -> float:
    """`peaks` is each run's highest statistic so far. A run with no alarm counts as its length."""
    clean = peaks[peaks[:, LEAD - 1] <= limit, LEAD:]
    return float((clean <= limit).sum(axis=1).mean() + 1) if len(clean) else 0.0


def peaks_of(statistic: Statistic, made: list[Floats]) -> Floats:
    return np.maximum.accumulate([statistic(rows) for rows in made], axis=1)


def limit_for(peaks: Floats, arl: float = ARL) -> float:
    low, high = 0.0, float(peaks.max())
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if mean_delay(peaks, middle) < arl else (low, middle)
    return high


def main(_: Namespace) -> None:
    delays = []
    for rho in (0, 0.5, 0.9):
        steady = runs(rho)
        charts = statistics(rho, steady)
        if not delays:
            heading(f"Mean samples to detection at ARL {ARL}", "ρ", "change", *charts)
        limits = {name: limit_for(peaks_of(chart, steady)) for name, chart in charts.items()}
        for description, change in CHANGES.items():
            made = runs(rho, **change)
            found = [mean_delay(peaks_of(charts[name], made), limits[name]) for name in charts]
            row(rho, description, *(f"{d:.3g}" if d < ARL else "blind" for d in found))
            # A chart that is slower than its own false alarms is charged no more than those.
            delays.append(np.minimum(found, ARL))
    means = np.exp(np.log(delays).mean(axis=0))
    row("", "geometric mean", *(f"{mean:.3g}" for mean in means))
    louder = np.tile([change != "V falls to a quarter" for change in CHANGES], 3)
    but_quiet = np.exp(np.log(delays)[louder].mean(axis=0))
    row("", "the same, without V falling", *(f"{mean:.3g}" for mean in but_quiet))

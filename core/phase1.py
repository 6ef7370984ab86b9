"""Phase I: from a history to a baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .arl import ewma_deviation, ewma_width
from .arrays import table
from .baseline import Baseline
from .covariance import require_variation, sample_covariance, target_covariance, target_mean
from .dwr import Forecasts, discount_scores
from .errors import InputError
from .monitor import Monitor


def fit(
    history: ArrayLike,
    names: Sequence[str] | None = None,
    mean: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    method: str = "paper",
    discount: float | None = None,
    smoothing: float = 0.05,
    arl: float = 10_000,
    width: float | None = None,
    difference: bool = False,
    track_covariance: bool = False,
    track_level: bool = True,
) -> Baseline:
    """Learn the chart from an in-control history, which has a row for each sample."""
    raw = table(history, "history")
    p = raw.shape[1]
    names = tuple(names) if names is not None else tuple(f"x{j + 1}" for j in range(p))
    if len(raw) < p + 10:
        raise InputError(f"{len(raw)} rows are too few for {p} variables: give at least {p + 10}.")
    rows = np.diff(raw, axis=0) if difference else raw
    require_variation(rows, names)
    mu = rows.mean(axis=0) if mean is None else target_mean(mean, names)
    if difference:
        mu = np.zeros(p)
    v = sample_covariance(rows) if covariance is None else target_covariance(covariance, names)
    scores = discount_scores(rows - mu)
    delta = discount or max(scores, key=scores.__getitem__)
    forecasts = Forecasts.run(rows - mu, delta)
    absolute = np.abs(forecasts.errors)
    draft = Baseline(
        names, method, len(rows), (), delta, smoothing, arl, True, False, mu, v, mu, 0.001,
        forecasts.covariance, raw[-1].copy(), 0.0, -np.inf, np.inf, 0.0, 0.0, 0.0,
        forecasts.msse(), absolute.mean(axis=0),
        tuple(
            float(np.mean(absolute[:, j] / rows[:, j])) if (rows[:, j] > 0).all() else None
            for j in range(p)
        ),
        scores,
    )  # fmt: skip
    lbf = Monitor(draft, follows_history=True).update(rows).lbf
    center, centred = float(lbf.mean()), lbf - lbf.mean()
    phi = float(centred[1:] @ centred[:-1] / (centred @ centred))
    sigma_z = float(lbf.std()) * ewma_deviation(smoothing, phi)
    c = width or ewma_width(smoothing, phi, arl)
    return replace(
        draft,
        differenced=names if difference else (),
        track_level=track_level,
        track_covariance=track_covariance,
        level=mu + forecasts.level,
        level_variance=forecasts.level_variance,
        center=center,
        lcl=center - c * sigma_z,
        ucl=center + c * sigma_z,
        phi=phi,
        sigma_z=sigma_z,
        width=c,
    )

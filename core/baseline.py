"""What Phase I learns, and all that Phase II needs."""

from dataclasses import dataclass

from .arrays import Floats


@dataclass(frozen=True, eq=False)
class Baseline:
    """The outcome of `fit`. Vectors and matrices follow the order of `names`."""

    names: tuple[str, ...]
    method: str
    samples: int  # the rows that were charted in Phase I
    differenced: tuple[str, ...]  # the variables charted as y[t] - y[t-1]
    discount: float  # δ
    smoothing: float  # λ
    arl: float
    track_level: bool
    track_covariance: bool

    mean: Floats  # μ
    covariance: Floats  # V
    level: Floats  # m, after the last row
    level_variance: float  # P, after the last row
    forecast_covariance: Floats  # S
    last_row: Floats

    center: float
    lcl: float
    ucl: float
    phi: float  # the LBF's lag-1 autocorrelation
    sigma_z: float
    width: float  # c

    msse: Floats
    mae: Floats
    mape: tuple[float | None, ...]  # None for a variable that is not always positive
    discount_scores: dict[float, float]  # log likelihood a sample, relative to the best δ

"""What Phase I learns, and all that Phase II needs."""

from dataclasses import dataclass, field

import numpy as np

from .arrays import Floats
from .covariance import target_covariance, target_mean
from .errors import InputError
from .settings import Settings


@dataclass(frozen=True)
class Finding:
    """Something about the history that its owner should know."""

    kind: str
    variables: tuple[str, ...]
    message: str


def _nothing() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Baseline(Settings):
    """The outcome of `fit`. Vectors and matrices follow the order of `names`."""

    samples: int  # the rows that were charted in Phase I
    mean: Floats  # μ
    covariance: Floats  # V

    center: float  # of the LBF chart
    lcl: float
    ucl: float
    phi: float  # the LBF's lag-1 autocorrelation
    sigma_z: float
    lbf_std: float
    level_center: float
    level_ucl: float
    spread_center: float
    spread_lcl: float
    spread_ucl: float

    level: Floats  # m, after the last row
    level_variance: float  # P, after the last row
    last_row: Floats
    ends_history: bool = True  # false if rows after `last_row` were left out
    forecast_covariance: Floats  # S
    level_covariance: Floats  # W, of the smoothed y - μ
    history_covariance: Floats
    lag_covariance: Floats  # of y[t] with y[t-1], made symmetric

    # The evidence, which Phase II does not use.
    msse: Floats = field(default_factory=_nothing)
    mae: Floats = field(default_factory=_nothing)
    mape: tuple[float | None, ...] = ()  # None for a variable that is not always positive
    discount_scores: dict[float, float] = field(default_factory=dict)  # see `dwr.discount_scores`
    outliers: tuple[tuple[int, int], ...] = ()  # runs of history rows: first and last, from 0
    findings: tuple[Finding, ...] = ()

    @property
    def width(self) -> float:
        """c: how far the upper limit is from the centre, in σ_z."""
        return (self.ucl - self.center) / self.sigma_z

    @property
    def verdict(self) -> str:
        """Whether the history makes a sound baseline, in plain words."""
        if not self.findings:
            return f"The history of {self.samples:,} samples makes a sound baseline."
        count = len(self.findings)
        things = "1 thing needs" if count == 1 else f"{count} things need"
        return f"The history of {self.samples:,} samples can be used, but {things} a look."

    def check(self) -> None:
        """Raise `InputError` if the parts do not fit together, as after a careless edit."""
        super().check()
        p = len(self.names)
        for name in ("mean", "level", "last_row"):
            target_mean(getattr(self, name), self.names, name)
        for kind in ("", "forecast_", "level_", "history_"):
            target_covariance(getattr(self, f"{kind}covariance"), self.names, f"{kind}covariance")
        if self.lag_covariance.shape != (p, p) or not np.isfinite(self.lag_covariance).all():
            raise InputError(f"lag_covariance must be {p} rows of {p} finite numbers.")
        for rising in (
            (self.lcl, self.center, self.ucl),
            (self.level_center, self.level_ucl),
            (self.spread_lcl, self.spread_center, self.spread_ucl),
        ):
            if not (np.isfinite(rising).all() and (np.diff(rising) > 0).all()):
                raise InputError("each chart's centre must lie between its limits.")
        if not all(x > 0 for x in (self.samples, self.level_variance, self.lbf_std, self.sigma_z)):
            raise InputError("samples, level_variance, lbf_std and sigma_z must be above 0.")

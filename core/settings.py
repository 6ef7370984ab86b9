"""The choices behind a chart, as opposed to what is estimated."""

from dataclasses import dataclass

from .errors import InputError, listed

METHODS = ("calibrated", "paper")
CHARTS = ("lbf", "level", "spread")


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    names: tuple[str, ...]
    method: str
    charts: tuple[str, ...]
    differenced: tuple[str, ...]  # the variables charted as y[t] - y[t-1]
    discount: float  # δ
    smoothing: float  # λ
    arl: float
    min_duration: int
    track_level: bool
    track_covariance: bool

    def check(self) -> None:
        """Raise `InputError` for a setting that cannot work."""
        if len(set(self.names)) < len(self.names):
            raise InputError(f"names must all differ, but are {listed(self.names)}.")
        if self.method not in METHODS:
            raise InputError(f"method must be calibrated or paper, not {self.method!r}.")
        if not self.charts or not set(self.charts) <= set(CHARTS):
            raise InputError(f"charts must be some of {listed(CHARTS)}, not {self.charts!r}.")
        if unknown := [name for name in self.differenced if name not in self.names]:
            raise InputError(
                f"difference names {listed(unknown)}, but the variables are {listed(self.names)}."
            )
        for name in ("discount", "smoothing"):
            if not 0 < getattr(self, name) <= 1:
                raise InputError(
                    f"{name} must be above 0 and at most 1, not {getattr(self, name)}."
                )
        if not 1 < self.arl < 1e12:
            raise InputError(f"arl must be above 1 and below 1e12, not {self.arl}.")
        if not self.min_duration >= 1:
            raise InputError(f"min_duration must be at least 1 sample, not {self.min_duration}.")

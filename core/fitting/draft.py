"""The part of a fit that the methods share: all of a baseline but its limits."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..baseline import Baseline, Finding, Limits
from ..charts.chart import Guards
from ..charts.frozen import frozen_after
from ..diagnosis import findings
from .degenerate import made_definite
from .dwr import discount_scores
from .estimate import Targets, estimate
from .history import History
from .request import Request


@dataclass(frozen=True)
class Draft:
    """A method makes one with `of`, sets limits on its `estimates`, and calls `finished`."""

    estimates: Baseline  # with every limit 1 from its centre
    scores: Floats  # of the history itself, on each of those charts
    rows: Floats  # the history as it is charted, less `offset`
    offset: Floats  # by which the history is off its target mean, if it clearly is
    targets: Targets
    off_target: tuple[Finding, ...]
    history: History
    request: Request

    @classmethod
    def of(cls, history: History, request: Request, floor: Floats, guards: Guards) -> "Draft":
        """`floor` is added to each variance that is estimated."""
        settings = request.settings
        targets = _targets(history, request, floor)
        off_mean, off_covariance = _off_target(history.rows, settings.watched, targets)

        offset = np.zeros(len(floor))
        if targets.mean is not None and off_mean and settings.traits.robust:
            # Limits that were centred on this history would hide that it is off.
            offset = np.where(settings.stepwise, 0, history.rows.mean(axis=0) - targets.mean)
        rows = history.rows - offset

        likelihoods = {}
        if request.choose_discount or request.effort == 1:
            deviations = rows - targets.mean_or_that_of(rows, settings)
            likelihoods = discount_scores(deviations, floor, history.after_gap)
        if request.choose_discount:
            settings = replace(settings, discount=max(likelihoods, key=likelihoods.__getitem__))

        estimates, scores = estimate(rows, settings, targets, history.after_gap, guards)
        estimates = replace(estimates, discount_scores=likelihoods)
        off_target = (*off_mean, *off_covariance)
        return cls(estimates, scores, rows, offset, targets, off_target, history, request)

    @property
    def is_off_covariance(self) -> bool:
        return any(finding.kind == "off_target_covariance" for finding in self.off_target)

    def finished(self, baseline: Baseline, width: float | None) -> Baseline:
        """With what Phase II needs of the history. `width` overrules the LBF chart's limits."""
        history = self.history
        request = self.request
        if width:
            room = width * baseline.sigma_z
            center = baseline.center
            baseline = baseline.with_limits("lbf", Limits(center - room, center, center + room))
        if request.mean is not None and baseline.watched != baseline.names:
            baseline = replace(baseline, configured_mean=request.mean.tolist())
        if (asked := request.covariance) is not None and not np.array_equal(
            asked, baseline.covariance
        ):
            baseline = replace(baseline, configured_covariance=asked.tolist())
        found = self.off_target
        if baseline.traits.robust:
            baseline = replace(baseline, frozen_after=frozen_after(history.readings))
            found += tuple(history.degeneracy.findings(baseline.watched))
        return replace(
            baseline,
            level=baseline.level + self.offset,
            last_row=history.last_row,
            ends_history=history.keeps_last_row,
            conditions=history.conditions,
            findings=found,
        )


def _targets(history: History, request: Request, floor: Floats) -> Targets:
    mean, covariance = history.watched_targets(request.settings, request.mean, request.covariance)
    if covariance is not None:
        covariance = made_definite(covariance, history.degeneracy.floor)
    return Targets(mean, covariance, floor)


def _off_target(
    rows: Floats, names: tuple[str, ...], targets: Targets
) -> tuple[list[Finding], list[Finding]]:
    """Whether the history belies the target mean, and the target covariance."""
    mean, covariance, floor = targets
    return (
        [] if mean is None else list(findings.off_mean(rows, names, mean, floor)),
        [] if covariance is None else list(findings.off_covariance(rows, names, covariance, floor)),
    )

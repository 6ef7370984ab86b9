"""`method: paper`: the published chart, an EWMA of the LBF with limits from an AR(1) model."""

import math

import numpy as np

from ..baseline import Baseline
from ..charts.chart import Guards
from ..compiling.stacks import Fleet
from ..fitting.draft import Draft
from ..fitting.history import History
from ..fitting.request import Request
from ..monitoring.steady import SteadyTracker
from ..stats.arl import ewma_width
from ..stats.covariance import require_variation

# The paper has no guards. The last two stop only an absurd value, which would spoil the state.
_GUARDS = Guards(bound=math.inf, knee=math.inf, clear=1.0, warm_up=0, reach=1e9, learn_below=1e6)


def fit(history: History, request: Request) -> Baseline:
    settings = request.settings
    require_variation(history.rows, settings.watched)
    draft = Draft.of(history, request, np.zeros(len(settings.watched)), _GUARDS)
    estimates = draft.estimates
    width = request.width or ewma_width(settings.smoothing, estimates.phi, settings.arl)
    return draft.finished(estimates, width)


def start(baseline: Baseline, follows_history: bool, fleet: Fleet) -> SteadyTracker:
    return SteadyTracker(baseline, follows_history, _GUARDS, fleet)

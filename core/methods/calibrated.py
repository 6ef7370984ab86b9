"""`method: calibrated`, for a process that is held at a target.

It adds `level`, `spread` and the charts of the residuals to the paper's chart, and sets all their
limits by simulating the process, so that false alarms come as seldom as was asked.
"""

from ..baseline import Baseline
from ..charts.chart import Guards
from ..compiling.stacks import Fleet
from ..fitting.calibrate import calibrate
from ..fitting.draft import Draft
from ..fitting.history import History
from ..fitting.request import Request
from ..monitoring.steady import SteadyTracker

_GUARDS = Guards()


def fit(history: History, request: Request) -> Baseline:
    degeneracy = history.degeneracy
    floor = degeneracy.floor * degeneracy.needs_floor
    draft = Draft.of(history, request, floor, _GUARDS)
    return draft.finished(calibrate(draft, request, _GUARDS), request.width)


def start(baseline: Baseline, follows_history: bool, fleet: Fleet) -> SteadyTracker:
    return SteadyTracker(baseline, follows_history, _GUARDS, fleet)

"""Keeping the start of a chart from raising an alarm on the lower limit of `lbf`.

The forecast starts from one noisy row, so its first errors are too large, and the first LBFs too
low. That pushes their EWMA down, often past its limit, and the push then fades as the EWMA forgets.
The alarm rule allows for the largest push there can be. The scores are left as they are, and the
other limits, which are the ones that a gross fault passes, count from the first row.
"""

import math

from ..arrays import Floats
from ..baseline import Baseline
from ..charts.chart import Guards
from ..compiling.decorators import inner
from ..compiling.records import Record
from ..settings import CHARTS

_LBF = CHARTS.index("lbf")
_NEGLIGIBLE = 0.02  # of a score


class StartUp(Record):
    push: float  # the largest that there can be, as a score
    kept: float  # 1 - λ: the share of it that each row keeps
    builds: int  # rows in which it builds up
    lasts: int  # rows, after which it is negligible
    rows: int  # that the chart has seen


def new_start_up(baseline: Baseline, guards: Guards) -> StartUp:
    """A chart without guards, as the paper's is, gets no allowance."""
    kept = 1 - baseline.smoothing
    if math.isinf(guards.bound):
        return StartUp.one()
    fading = math.log(_NEGLIGIBLE / guards.bound) / math.log(kept) if kept else 0
    lasts = guards.warm_up + math.ceil(fading)
    return StartUp.one(push=guards.bound, kept=kept, builds=guards.warm_up, lasts=lasts)


@inner
def allow_for_start(start: StartUp, score: float, scores: Floats) -> float:
    """The score that the alarm rule goes by. `score` is the worst of the charts' `scores`."""
    if start.rows > start.lasts or not scores[_LBF] < 0:
        return score
    allowance = start.push * start.kept ** max(start.rows - start.builds, 0)
    worst = max(-scores[_LBF] - allowance, 0.0)
    for chart in range(len(scores)):
        if chart != _LBF and abs(scores[chart]) > worst:
            worst = abs(scores[chart])
    return worst

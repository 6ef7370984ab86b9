"""The back-test: a chart is fitted on the earlier part of the history, and run on the later."""

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import BackTest
from ..errors import InputError
from ..monitor import Monitor
from .history import History, usable_rows
from .request import Request

_EARLIER = 0.6  # the share of the history that is fitted
_FEWEST_ROWS = 200
_FAR_MORE = 5  # times what was asked for
_LEAST_SHARE = 0.05  # of rows in alarm that counts as a failure, however few were asked for


def back_test(history: Floats, after_gap: Flags, request: Request) -> BackTest | None:
    """None if the history is too short to split."""
    method = request.settings.traits
    (complete,) = np.nonzero(usable_rows(history, method))
    if len(complete) < max(_FEWEST_ROWS, 5 * history.shape[1] * method.joint):
        return None
    fitted = int(_EARLIER * len(complete))
    split = complete[fitted]
    try:
        earlier = History.prepare(
            history[:split],
            request.settings,
            exclude_outliers=False,
            screen=False,
            after_gap=after_gap[:split],
        )
        baseline = method.module.fit(earlier, request)
    except (InputError, np.linalg.LinAlgError):
        return None
    later = history[split:]
    later_gaps = after_gap[split:] if after_gap.any() else None
    points = Monitor(baseline, follows_history=True).update(later, later_gaps)
    scored = ~np.isnan(points.score)
    tested, in_alarm = int(scored.sum()), int(points.alarm[scored].sum())
    alarms = sum(event.kind == "raised" for event in points.events)
    asked = tested / baseline.arl
    # A false alarm lasts for about the charts' memory.
    too_long = in_alarm > max(_LEAST_SHARE * tested, _FAR_MORE * asked / baseline.smoothing)
    # The paper's chart has no margin for clearing, so one excursion can be many alarms.
    too_many = alarms > _FAR_MORE * (1 + asked) and baseline.traits.robust
    unseen = np.zeros(len(later), np.bool_)
    if baseline.conditions:
        _, unseen = baseline.conditions.effects(later[:, baseline.given_columns])
        unseen &= np.isfinite(later).all(axis=1)
    return BackTest(fitted, tested, in_alarm, alarms, int(unseen.sum()), too_long or too_many)

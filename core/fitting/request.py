"""What a caller asks of Phase I, checked and put into one form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listed
from ..methods import Method
from ..settings import CHARTS, Settings

_BACK_TEST_EFFORT = 1 / 8  # a test for gross failure needs no exact limits
ROUGH_EFFORT = 1 / 48  # one simulated history


def no_progress(share: float) -> None:
    """For a caller that shows none."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that turns a history into a baseline. `fit` describes the fields that it shares."""

    settings: Settings
    mean: Floats | None = None  # the targets, for all the variables
    covariance: Floats | None = None
    choose_discount: bool = False  # or else it is that of `settings`
    width: float | None = None
    seed: int = 0
    memory: float | None = None
    accept_after: float | None = None
    progress: Callable[[float], None] = no_progress
    effort: float = 1.0  # the share of the usual simulation that is done

    def for_back_test(self, discount: float) -> "Request":
        """The back-test asks whether the process holds still, which the targets have no part in."""
        return replace(
            self,
            settings=replace(self.settings, discount=discount),
            mean=None,
            covariance=None,
            choose_discount=False,
            progress=no_progress,
            effort=_BACK_TEST_EFFORT,
        )


def checked_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{j + 1}" for j in range(count))
    if len(names) != count:
        raise InputError(f"names has {len(names)} entries, but the history has {count} columns.")
    return tuple(map(str, names))


def distinct(names: Sequence[str] | None) -> tuple[str, ...]:
    """One name, or several, with each only once."""
    return tuple(dict.fromkeys(map(str, [names] if isinstance(names, str) else names or ())))


def checked_width(width: float | None) -> float | None:
    if width is not None and not 0 < width < math.inf:
        raise InputError(f"width must be above 0, not {width}.")
    return width


def checked_period(name: str, value: float | str | None, method: Method) -> float | None:
    """`memory` or `accept_after`, in samples. Never is infinity."""
    if value is None:
        return None
    if not method.follows:
        raise InputError(f"{name} is for method adaptive, not {method.name}.")
    if name == "accept_after" and value in ("never", math.inf):
        return math.inf
    if isinstance(value, str) or not 1 <= value < 1e12:
        raise InputError(f"{name} must be at least 1 sample and below 1e12, not {value!r}.")
    return float(value)


def chosen_differences(
    difference: bool | str | Sequence[str],
    watched: tuple[str, ...],
    automatic: Callable[[], tuple[str, ...]],
) -> tuple[str, ...]:
    """The variables to chart as y[t] - y[t-1]. `automatic` finds those that `auto` means."""
    if isinstance(difference, bool | np.bool_):
        return watched if difference else ()
    if not isinstance(difference, str):
        return tuple(map(str, difference))
    if difference != "auto":
        raise InputError(
            f"difference must be true, false, auto or a list of variables, not {difference!r}."
        )
    return automatic()


def chosen_charts(charts: Sequence[str], method: Method, has_levels: bool) -> tuple[str, ...]:
    """Those that can raise an alarm. Without `has_levels`, every variable is differenced."""
    chosen = tuple(dict.fromkeys([charts] if isinstance(charts, str) else charts))
    if not chosen or not set(chosen) <= set(CHARTS):
        return chosen  # for `Settings.check` to refuse
    chosen = tuple(name for name in chosen if name in method.charts)
    if not chosen:
        own = f"{listed(method.charts)} chart{'s' * (len(method.charts) > 1)}"
        raise InputError(f"method {method.name} has only the {own}. Use method calibrated.")
    has_levels = has_levels or not method.joint  # a part's step has limits as its level has
    if chosen == ("level",) and not has_levels:
        raise InputError("every variable is differenced, so the level chart has nothing to watch.")
    return tuple(name for name in CHARTS if name in chosen and (has_levels or name != "level"))

"""The methods: ways to learn what is normal, and to chart new samples against it.

Each is one module here with the two functions of `MethodModule`, and one entry in `METHODS`. The
entry says what the method can do, so that a config is checked without loading numba or scipy.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

if TYPE_CHECKING:
    from ..baseline import Baseline
    from ..compiling.stacks import Fleet
    from ..fitting.history import History
    from ..fitting.request import Request
    from ..monitoring.tracker import Tracker


class MethodModule(Protocol):
    def fit(self, history: "History", request: "Request") -> "Baseline":
        """Phase I: learn a baseline from a history that has been prepared."""

    def start(self, baseline: "Baseline", follows_history: bool, fleet: "Fleet") -> "Tracker[Any]":
        """Phase II: the object that updates, accepts and saves one stream's chart."""


@dataclass(frozen=True)
class Method:
    """What a method can do.

    Attributes:
        name: As in a config, and also its module's.
        only_chart: The one chart that can raise its alarms, if it has no others.
        robust: Whether it allows for a plant's data: wild values, gaps, constant or tied variables
            and alarms that hover at their limit.
        takes_given: Whether some variables may be `given`.
        can_accept: Whether a new state can be taken as normal.
        follows: Whether normal and the limits move with the plant. Only then are there `memory`
            and `accept_after`.
    """

    name: str
    only_chart: str | None = None
    robust: bool = True
    takes_given: bool = True
    can_accept: bool = True
    follows: bool = False

    @property
    def module(self) -> MethodModule:
        return cast(MethodModule, import_module(f".{self.name}", __name__))


METHODS = {
    method.name: method
    for method in (
        Method("calibrated"),
        Method("adaptive", follows=True),
        Method("paper", only_chart="lbf", robust=False, takes_given=False, can_accept=False),
    )
}

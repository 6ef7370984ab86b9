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

CHARTS = ("lbf", "level", "spread")
FEWEST_PARTS = 20  # usable rows, for a method that judges each alone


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
        charts: Those that it has.
        robust: Whether it allows for a plant's data: wild values, gaps, constant or tied variables
            and alarms that hover at their limit.
        takes_given: Whether some variables may be `given`.
        can_accept: Whether a new state can be taken as normal.
        follows: Whether normal and the limits move with the plant. Only then are there `memory`
            and `accept_after`.
        joint: Whether it charts the variables together, by their covariance. It then learns only
            from complete rows, and needs more of them than variables. If not, it judges each
            variable of each row alone.
    """

    name: str
    charts: tuple[str, ...] = CHARTS
    robust: bool = True
    takes_given: bool = True
    can_accept: bool = True
    follows: bool = False
    joint: bool = True

    def rows_needed(self, variables: int) -> int:
        """The fewest usable rows in a history: for a covariance, full rank and a few to spare."""
        return variables + 10 if self.joint else FEWEST_PARTS

    @property
    def module(self) -> MethodModule:
        return cast(MethodModule, import_module(f".{self.name}", __name__))


METHODS = {
    method.name: method
    for method in (
        Method("calibrated"),
        Method("adaptive", follows=True),
        Method("individuals", charts=("lbf", "level"), joint=False),
        Method("paper", charts=("lbf",), robust=False, takes_given=False, can_accept=False),
    )
}

"""The statistics: arrays in, arrays out, with no I/O and no clock.

K. Triantafyllopoulos, "Multivariate Control Charts based on Bayesian State Space Models" (2006).

This module is the public face. The names in `__all__` are for everyone, and keep working in later
releases. The others are for `driftline.connector`, and may change with it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .arrays import Floats as Floats
    from .arrays import Integers as Integers
    from .baseline import Adaptation as Adaptation
    from .baseline import BackTest as BackTest
    from .baseline import Baseline, Finding
    from .compiling.decorators import compiled as compiled
    from .compiling.decorators import inner as inner
    from .compiling.notice import on_first_compile as on_first_compile
    from .compiling.records import Record as Record
    from .compiling.records import Records as Records
    from .compiling.stacks import Fleet as Fleet
    from .compiling.stacks import stacked as stacked
    from .compiling.stacks import state_at as state_at
    from .conditions.common import common_effects as common_effects
    from .conditions.model import Conditions as Conditions
    from .cycles.cycle import Cycle as Cycle
    from .cycles.departures import Curve as Curve
    from .cycles.departures import Departure as Departure
    from .cycles.learning import fit_cycles as fit_cycles
    from .cycles.model import CycleModel as CycleModel
    from .diagnosis.like_machines import FEWEST_MACHINES as FEWEST_MACHINES
    from .diagnosis.like_machines import Comparison as Comparison
    from .diagnosis.like_machines import compare_machines as compare_machines
    from .diagnosis.suspects import Suspect
    from .errors import InputError
    from .errors import listed as listed
    from .fitting.changes import lasting_changes as lasting_changes
    from .fitting.phase1 import fit
    from .fitting.retune import retune as retune
    from .methods import METHODS as METHODS
    from .methods import Method as Method
    from .monitor import Monitor
    from .monitor import group_of as group_of
    from .monitor import update_together as update_together
    from .monitoring.recent import Recent as Recent
    from .points import FIELDS as FIELDS
    from .points import Event, Points
    from .points import JointPoints as JointPoints
    from .settings import CHARTS as CHARTS
    from .stats.arl import ewma_arl, ewma_width
    from .stats.capability import Capability as Capability
    from .stats.covariance import target_covariance as target_covariance
    from .stats.covariance import target_mean as target_mean
    from .stats.series import autocorrelations as autocorrelations

__all__ = [
    "Baseline",
    "Event",
    "Finding",
    "InputError",
    "Monitor",
    "Points",
    "Suspect",
    "ewma_arl",
    "ewma_width",
    "fit",
]

# Loaded on first use: checking a config needs neither numba nor scipy, which take most of a second.
_NAMES = {
    "arrays": ("Floats", "Integers"),
    "baseline": ("Adaptation", "BackTest", "Baseline", "Finding"),
    "compiling.decorators": ("compiled", "inner"),
    "compiling.notice": ("on_first_compile",),
    "compiling.records": ("Record", "Records"),
    "compiling.stacks": ("Fleet", "stacked", "state_at"),
    "conditions.common": ("common_effects",),
    "conditions.model": ("Conditions",),
    "cycles.cycle": ("Cycle",),
    "cycles.departures": ("Curve", "Departure"),
    "cycles.learning": ("fit_cycles",),
    "cycles.model": ("CycleModel",),
    "diagnosis.like_machines": ("FEWEST_MACHINES", "Comparison", "compare_machines"),
    "diagnosis.suspects": ("Suspect",),
    "errors": ("InputError", "listed"),
    "fitting.changes": ("lasting_changes",),
    "fitting.phase1": ("fit",),
    "fitting.retune": ("retune",),
    "methods": ("METHODS", "Method"),
    "monitor": ("Monitor", "group_of", "update_together"),
    "monitoring.recent": ("Recent",),
    "points": ("FIELDS", "Event", "JointPoints", "Points"),
    "settings": ("CHARTS",),
    "stats.arl": ("ewma_arl", "ewma_width"),
    "stats.capability": ("Capability",),
    "stats.covariance": ("target_covariance", "target_mean"),
    "stats.series": ("autocorrelations",),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

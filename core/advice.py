"""What to do about a doubtful Phase I. Every command, event and page takes its words from here."""

from .settings import Settings

_LEAVE_OUT = "leave them out with `driftline fit --exclude FROM/TO`"

AFTER_LASTING_CHANGE = (
    f"If the changed rows were a fault or a start-up, {_LEAVE_OUT}, or end Phase I before them "
    "with `phase1.samples`. If they were normal running, name the recipe under `mode`, or the "
    "load or set point under `given`."
)


def after_failed_back_test(settings: Settings) -> str:
    """A back-test cannot tell a fault from a process that moves, so this covers both."""
    if not settings.traits.joint:
        other = "name any recipe under `mode`"
    elif settings.traits.follows:
        other = "use a history that holds every mode of running"
    else:
        other = "try `method: adaptive`"
    return (
        f"If those rows held a fault, {_LEAVE_OUT}. If they were normal running, name any weather, "
        f"load or set point under `given`, or {other}. `driftline evaluate --try` compares "
        "settings on your own incidents."
    )

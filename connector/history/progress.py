"""How a long read tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[float], None]  # is given the share of the work that is done, from 0 to 1


def no_progress(share: float) -> None:
    """Ignore progress, as for a look at the start of a file."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one step, which takes the whole job from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))

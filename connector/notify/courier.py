"""The thread that calls one receiver, so that a slow one holds up nothing else."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..errors import UserError
from .delivery import Outcome, Refused, TryAgain


class Errand(NamedTuple):
    """One call of a receiver, and the letters that it delivers."""

    call: Callable[[], Outcome]
    letters: Sequence[str] = ()


class Courier:
    """`run` is for its own thread, and all else for the notifier's."""

    def __init__(self) -> None:
        self._errands = deque[Errand]()
        self._outcomes = deque[tuple[Errand, Outcome]]()
        self._is_calling = False
        self._changed = threading.Condition()

    @property
    def is_idle(self) -> bool:
        """Whether it has nothing to do, and all its outcomes have been taken."""
        with self._changed:
            return not (self._errands or self._is_calling or self._outcomes)

    def send(self, errands: Sequence[Errand]) -> None:
        """They are done in order. After one that must be tried again, the rest are dropped."""
        with self._changed:
            self._errands.extend(errands)
            self._changed.notify_all()

    def cancel(self, patience: float = 0.0) -> None:
        """Drop the errands that have not begun, and wait so many seconds for one that has."""
        with self._changed:
            self._errands.clear()
            self._changed.wait_for(lambda: not self._is_calling, patience)

    def outcomes(self) -> Iterator[tuple[Errand, Outcome]]:
        while self._outcomes:
            yield self._outcomes.popleft()

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._errands)
            self.do_errands()

    def do_errands(self) -> None:
        while errand := self._take():
            outcome = attempt(errand.call)
            with self._changed:
                if isinstance(outcome, TryAgain):
                    self._errands.clear()
                self._outcomes.append((errand, outcome))
                self._is_calling = False
                self._changed.notify_all()

    def _take(self) -> Errand | None:
        with self._changed:
            self._is_calling = bool(self._errands)
            return self._errands.popleft() if self._errands else None


def attempt(call: Callable[[], Outcome]) -> Outcome:
    """Only the type of an unforeseen error is kept, because its text may quote the URL."""
    try:
        return call()
    except UserError as error:  # a secret's file cannot be read just now
        return TryAgain(str(error))
    except OSError as error:
        return TryAgain(type(error).__name__)
    except Exception as error:  # it would fail again, and hold up the letters behind it
        return Refused(f"the message could not be made or sent ({type(error).__name__})")

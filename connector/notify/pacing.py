"""How often a person is written to: a flood becomes a digest, and critical alarms go first."""

import math
from collections import deque
from collections.abc import Mapping

from .ledger import Letter

_WINDOW = 60.0  # seconds; also the time between two digests
_MOST_ORDINARY = 10  # single messages in a window
_MOST_CRITICAL = 5  # messages in a window that go ahead of a flood


class _Allowance:
    """So many messages in any window."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._sent_at = deque[float](maxlen=most)

    def left(self, now: float) -> int:
        return self._most - sum(now - at < _WINDOW for at in self._sent_at)

    def use(self, now: float) -> None:
        self._sent_at.append(now)


class Pacing:
    def __init__(self) -> None:
        self._ordinary = _Allowance(_MOST_ORDINARY)
        self._critical = _Allowance(_MOST_CRITICAL)
        self._digest_at = -math.inf
        self._charged: _Allowance | None = None  # for the last choice; None is a digest

    def choose(self, letters: Mapping[str, Letter], is_full: bool, now: float) -> list[str]:
        """The names of the letters for the next message, in order. None, if it is too soon."""
        in_flood = now - self._digest_at < _WINDOW
        if not in_flood and len(letters) <= self._ordinary.left(now):
            self._charged = self._ordinary
            return list(letters)[:1]
        urgent = _up_to_critical(letters)
        if urgent and (left := self._critical.left(now)):
            self._charged = self._critical
            streams = list(urgent.values())
            chosen = streams[:1] if len(streams) <= left else streams
            return [name for names in chosen for name in names]
        self._charged = None
        return list(letters) if is_full or not in_flood else []

    def note_sent(self, now: float) -> None:
        """The message that was last chosen has gone. A try that fails costs nothing."""
        if self._charged:
            self._charged.use(now)
        else:
            self._digest_at = now


def _up_to_critical(letters: Mapping[str, Letter]) -> dict[str, list[str]]:
    """For each stream with a critical alarm waiting, its letters up to that, to keep the order."""
    waiting: dict[str, list[str]] = {}
    urgent = {}
    for name, letter in letters.items():
        waiting.setdefault(letter.stream, []).append(name)
        if letter.is_urgent:
            urgent[letter.stream] = list(waiting[letter.stream])
    return urgent

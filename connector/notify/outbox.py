"""The notifications that wait for one route, in order."""

from collections.abc import Mapping

from .delivery import Role
from .events import read_event
from .ledger import Changes, Letter

# A route whose outbox is full reads no further, and its events wait on the alarm topic.
_MOST_LETTERS = 5000
_MOST_CHARACTERS = 8 * 2**20


class Outbox:
    def __init__(self, letters: Mapping[str, Letter] = {}) -> None:
        self.letters = dict(sorted(letters.items(), key=lambda item: item[1].number))
        self.changes: Changes = {}  # since the last save
        self._next_number = 1 + max((letter.number for letter in letters.values()), default=0)
        self._characters = sum(map(_characters, letters.values()))

    @property
    def is_full(self) -> bool:
        return len(self.letters) >= _MOST_LETTERS or self._characters >= _MOST_CHARACTERS

    def add(
        self, event: str, role: Role, earlier: str | None = None, is_escalation: bool = False
    ) -> None:
        about = read_event(event)
        is_urgent = role == "begins" and about.severity == "critical"
        letter = Letter(
            self._next_number, about.stream, event, role, earlier, is_escalation, is_urgent
        )
        name = f"{letter.number}/{about.id}"
        self._next_number += 1
        self._characters += _characters(letter)
        self.letters[name] = letter
        self.changes["letter", name] = letter

    def remove(self, name: str) -> None:
        if letter := self.letters.pop(name, None):
            self._characters -= _characters(letter)
            self.changes["letter", name] = None

    def saved(self) -> dict[str, Letter]:
        """The letters that the ledger has. Only they may go out, or a kill could lose an end."""
        return {
            name: one for name, one in self.letters.items() if ("letter", name) not in self.changes
        }

    def unsaved_removals(self) -> list[str]:
        return [name for (_, name), letter in self.changes.items() if letter is None]


def _characters(letter: Letter) -> int:
    return len(letter.event) + len(letter.earlier or "")

"""One route: its place on the alarm topic, its open incidents, and its outbox."""

from ..config.model import Config
from .delivery import Receiver
from .dispatch import Dispatcher
from .incidents import Incidents
from .ledger import Changes, Progress, RouteRecords
from .outbox import Outbox


class Route:
    def __init__(self, name: str, config: Config, receiver: Receiver) -> None:
        self.name = name
        self.dispatcher = Dispatcher(name, config, receiver)
        self._config = config.notify[name]
        # The loss of Kafka is an incident that cannot be saved, so it is kept apart.
        self._unsaved_outbox = Outbox()
        self.unsaved_incidents = Incidents(self._config, self._unsaved_outbox)
        self.outbox = Outbox()
        self.incidents = Incidents(self._config, self.outbox)
        self.progress: Progress | None = None
        self.is_caught_up = False
        self._saved_progress: Progress | None = None

    def restore(self, records: RouteRecords) -> None:
        """Go on from the ledger, without repeating what was delivered since the last save."""
        self.dispatcher.courier.cancel()
        delivered = self.outbox.unsaved_removals()
        self.outbox = Outbox(records.letters)
        for name in delivered:
            self.outbox.remove(name)
        self.incidents = Incidents(self._config, self.outbox, records.streams)
        self.progress = records.progress
        self._saved_progress = records.progress
        self.is_caught_up = False

    def stand_by(self) -> None:
        """Another notifier has the work, or will have it after the group has settled."""
        delivered = self.outbox.unsaved_removals()
        self.restore(RouteRecords())
        self.outbox.changes = dict.fromkeys(("letter", name) for name in delivered)

    def changes(self) -> Changes:
        """What is to be saved. In this order, a save that is cut short only causes repeats."""
        changes = self.outbox.changes | self.incidents.changes
        if self.progress != self._saved_progress:
            changes["progress", ""] = self.progress
        return changes

    def note_saved(self) -> None:
        self.outbox.changes.clear()
        self.incidents.changes.clear()
        self._saved_progress = self.progress

    def collect(self, now: float) -> None:
        """Take the letters that have been answered out of the outbox."""
        for name in self.dispatcher.finished(now):
            self._unsaved_outbox.remove(name)
            self._unsaved_outbox.changes.clear()
            self.outbox.remove(name)
            self.outbox.changes["letter", name] = None  # even if the outbox was let go meanwhile

    def dispatch(self, now: float) -> None:
        self.unsaved_incidents.tell_what_is_due(now)
        dispatcher = self.dispatcher
        if not dispatcher.is_ready(now):
            return
        if dispatcher.must_fire_again(now) and (firing := self._firing()):
            dispatcher.fire_again(firing, now)
        if letters := self._unsaved_outbox.letters | self.outbox.saved():
            dispatcher.send(letters, self.outbox.is_full, now)

    def _firing(self) -> list[str]:
        """The open incidents, but for streams whose letters are still to arrive."""
        told = list(self.unsaved_incidents.told())
        if self.is_caught_up:  # or else some may have ended long ago
            told += self.incidents.told()
        letters = self._unsaved_outbox.letters | self.outbox.letters
        waiting = {letter.stream for letter in letters.values()}
        return [event for stream, event in told if stream not in waiting]

"""Getting one route's letters to its receiver: in order, at a fit pace, and again if need be."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

import msgspec
import structlog

from ..config.model import Config
from .courier import Courier, Errand
from .delivery import Digest, Notification, Outcome, Receiver, Refused, TryAgain
from .events import console_link, read_event, time_zone
from .ledger import Letter
from .pacing import Pacing

log = structlog.get_logger()

_LONGEST_BACKOFF = 30.0  # seconds
_LONGEST_ASKED_WAIT = 900.0
_FIRING_EVERY = 30.0  # Alertmanager resolves an alert that is not sent again
_MOST_AT_ONCE = 500  # letters given to the courier


class Dispatcher:
    def __init__(self, name: str, config: Config, receiver: Receiver) -> None:
        self.courier = Courier()
        self.counts = {"delivered": 0, "refused": 0, "retried": 0}
        self.failure: str | None = None  # why the last try failed
        self._name = name
        self._config = config
        self._route = config.notify[name]
        self._receiver = receiver
        self._pacing = Pacing() if self._route.format == "apprise" else None
        self._backoff = 0.0
        self._not_before = -math.inf
        self._fired_at = -math.inf

    def is_ready(self, now: float) -> bool:
        return self.courier.is_idle and now >= self._not_before

    def must_fire_again(self, now: float) -> bool:
        return self._route.format == "alertmanager" and now - self._fired_at >= _FIRING_EVERY

    def fire_again(self, events: Sequence[str], now: float) -> None:
        self._fired_at = now
        self.courier.send([Errand(partial(self._keep_firing, events))])

    def send(self, letters: Mapping[str, Letter], is_full: bool, now: float) -> None:
        """Hand the next of these letters to the courier."""
        if self._pacing is None:
            messages = [[name] for name in islice(letters, 1 if self.failure else _MOST_AT_ONCE)]
        else:
            chosen = self._pacing.choose(letters, is_full, now)
            messages = [chosen] if chosen else []
        self.courier.send(
            [
                Errand(partial(self._deliver, [letters[name] for name in names]), names)
                for names in messages
            ]
        )

    def finished(self, now: float) -> list[str]:
        """The names of the letters that were delivered or refused since the last call."""
        names: list[str] = []
        for errand, outcome in self.courier.outcomes():
            if isinstance(outcome, TryAgain):
                self._note_failure(outcome, now)
            else:
                self._note_answer(errand, outcome, now)
                names += errand.letters
        return names

    def _note_failure(self, outcome: TryAgain, now: float) -> None:
        self.counts["retried"] += 1
        self.failure = outcome.cause
        self._backoff = min(max(2 * self._backoff, 1.0), _LONGEST_BACKOFF)
        wait = max(self._backoff, min(outcome.wait or 0.0, _LONGEST_ASKED_WAIT))
        self._not_before = now + wait
        reason = f"{self._name}: {outcome.cause}"
        log.warning("a delivery failed, and is tried again", route=self._name, reason=reason)

    def _note_answer(self, errand: Errand, outcome: Outcome, now: float) -> None:
        if self.failure:
            log.info("a route answers again", route=self._name)
        self.failure = None
        self._backoff = 0.0
        if self._pacing:
            self._pacing.note_sent(now)
        ids = [name.partition("/")[2] for name in errand.letters[:20]]
        if isinstance(outcome, Refused):
            self.counts["refused"] += len(errand.letters)
            reason = f"{self._name}: {outcome.cause}"
            log.error("a delivery was refused for good", route=self._name, reason=reason, ids=ids)
        elif ids:
            self.counts["delivered"] += len(errand.letters)
            log.info("delivered", route=self._name, count=len(errand.letters), ids=ids)

    def _deliver(self, letters: Sequence[Letter]) -> Outcome:
        """This runs on the courier's thread."""
        notifications = [self._notification(letter) for letter in letters]
        if len(notifications) == 1:
            return self._receiver.deliver(notifications[0])
        return self._receiver.deliver(Digest(notifications, console_link(self._config)))

    def _keep_firing(self, events: Sequence[str]) -> Outcome:
        letters = (Letter(0, read_event(event).stream, event, "begins") for event in events)
        return self._receiver.keep_firing([self._notification(letter) for letter in letters])

    def _notification(self, letter: Letter) -> Notification:
        event = read_event(letter.event)
        return Notification(
            event=event,
            document=msgspec.json.decode(letter.event),
            role=letter.role,
            link=console_link(self._config, event),
            zone=time_zone(self._config, event.stream),
            earlier=read_event(letter.earlier) if letter.earlier else None,
            unacknowledged_for=self._route.unacknowledged_for if letter.is_escalation else None,
        )

"""Storing one batch, but for the lines that the server will never take."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from .entries import QueuedLines, requests, shape, single_lines, stages, time_of
from .recent import is_event
from .sink import ConcurrentSink, Outcome, Refused, Restarted, Sink, Unavailable, Unexplained
from .window import Window

# Unexplained failures in a row before the points are suspected: 13 s of the writer's back-off.
_PATIENCE = 8
# Writes in a row that must end alike, so that a server which fails now and then blames no point.
_REPEATS = 4
# Requests in one try at an unexplained failure. It bounds the load on a server that may be ill,
# and the points that a wrong guess can cost: under 20 a try.
_SEARCH_REQUESTS = 200

Part = Sequence[QueuedLines]  # what goes in one request


class Dropped(NamedTuple):
    """A point that the server will never take."""

    ticket: int
    line: bytes
    reason: str


class BatchWrite:
    """Divides a request that fails until the server has named or counted the lines at fault.

    No line is dropped on a guess, and n lines cost fewer than 2n refusals. Versions differ in
    whether they store the rest of such a request. Writing it again does no harm.
    """

    def __init__(
        self, sink: Sink, entries: Sequence[QueuedLines], window: Window, clock: Callable[[], float]
    ) -> None:
        self.entries = entries
        self.size = sum(len(entry.lines) for entry in entries)
        self._sink = sink
        self._window = window
        self._clock = clock
        self._stages = deque([deque[Part](requests(entries))])
        self._is_staged = False
        self._reasons: dict[QueuedLines, str] = {}  # of the single lines that are dropped
        self._last_stored: QueuedLines | None = None
        self._unexplained = 0
        self._requests = 0
        # Staging would cost 1.x a tenth of its rate, and one request that stays whole needs none.
        if len(self._stages[0]) > 1 or (isinstance(sink, ConcurrentSink) and not sink.keeps_order):
            self._stage()

    def write(self, later: Sequence[QueuedLines]) -> None:
        """Raises `Unavailable`; the next call goes on from there.

        `later` are entries that wait behind this batch. They may be tried, as other points.
        """
        self._requests = 0
        while self._stages:
            if self._stages[0]:
                self._write_round(self._stages[0], later)
            else:
                self._stages.popleft()

    def dropped(self) -> list[Dropped]:
        """In the order in which they were queued."""
        tickets = {line.ticket for line in self._reasons}
        lines = single_lines(entry for entry in self.entries if entry.ticket in tickets)
        return [Dropped(*line, self._reasons[line]) for line in lines if line in self._reasons]

    def _stage(self) -> bool:
        """Keep the versions of each point apart. True if that changes what is to be written."""
        if self._is_staged:
            return False
        self._is_staged = True
        found = stages(self.entries)
        if found == [self.entries]:
            return False
        self._stages = deque(deque[Part](requests(stage)) for stage in found)
        return True

    def _write_round(self, waiting: deque[Part], later: Sequence[QueuedLines]) -> None:
        parts = list(islice(waiting, self._window.width))
        more_waiting = len(waiting) > len(parts) or bool(later)
        began = self._clock()
        outcomes = self._send(parts)
        seconds = self._clock() - began
        if isinstance(outcomes[0], Refused) and self._stage():
            return
        left: list[Part] = []
        failures: list[Unavailable] = []
        for part, outcome in zip(parts, outcomes, strict=True):
            if outcome is None:
                self._last_stored = part[-1]
            elif isinstance(outcome, Refused):
                left += self._after_refusal(part, outcome)
            elif (
                len(parts) == 1 and (rest := self._after_failure(part, outcome, later)) is not None
            ):
                left += rest
            else:
                left.append(part)
                failures.append(outcome)
        for _ in parts:
            waiting.popleft()
        waiting.extendleft(reversed(left))
        if failures:
            self._stage()
            self._window.note_failure(len(parts))
            raise max(failures, key=lambda failure: failure.retry_after)
        # A request that stores nothing is answered at once, even by a server that waits.
        if any(map(_has_stored, outcomes)):
            self._window.note_stored(seconds, more_waiting)

    def _after_refusal(self, part: Part, refusal: Refused) -> list[Part]:
        """What is left to write."""
        lines = single_lines(part)
        faults = refusal.faults
        if named := {line: faults[line.lines] for line in lines if line.lines in faults}:
            self._reasons |= named
            rest = [line for line in lines if line not in named]
            return [rest] if rest and not refusal.rest_stored else []
        if len(lines) in (1, refusal.count):
            self._reasons |= dict.fromkeys(lines, str(refusal))
            return []
        if refusal.too_old and refusal.count and refusal.count < len(lines):
            lines.sort(key=lambda line: time_of(line.lines))
            return [lines[: refusal.count], lines[refusal.count :]]
        return _by_shape(lines) or _halves(lines)

    def _after_failure(
        self, part: Part, failure: Unavailable, later: Sequence[QueuedLines]
    ) -> list[Part] | None:
        """What is left to write, or None to wait for the server."""
        if not isinstance(failure, Unexplained):
            return None
        self._unexplained += 1
        if self._unexplained <= _PATIENCE or self._requests > _SEARCH_REQUESTS:
            return None
        lines = single_lines(part)
        if len(lines) > 1:
            return _halves(lines)
        if self._is_at_fault(lines[0].lines, later):
            self._reasons[lines[0]] = str(failure)
            return []
        self._unexplained = 0  # it may be the server after all, so wait for it again
        return None

    def _is_at_fault(self, suspect: bytes, later: Sequence[QueuedLines]) -> bool:
        """Whether the server fails on this line each time, and takes another before and after."""
        # None of these can overwrite a newer version: it is the newest, or is written again.
        for entry in filter(None, [self._last_stored, self.entries[-1], *later]):
            control = entry.lines.rpartition(b"\n")[2]
            if control != suspect and not is_event(control) and self._always_takes(control):
                fails = not any(self._takes(suspect) for _ in range(_REPEATS))
                return fails and self._always_takes(control)
        return False

    def _always_takes(self, line: bytes) -> bool:
        return all(self._takes(line) for _ in range(_REPEATS))

    def _takes(self, line: bytes) -> bool:
        self._requests += 1
        try:
            self._sink.write([line])
        except (Refused, Unexplained):
            return False
        return True

    def _send(self, parts: Sequence[Part]) -> list[Outcome]:
        self._requests += len(parts)
        bodies = [[entry.lines for entry in part] for part in parts]
        if len(bodies) > 1 and isinstance(self._sink, ConcurrentSink):
            return self._sink.write_together(bodies)
        return [self._outcome(body) for body in bodies]

    def _outcome(self, lines: Sequence[bytes]) -> Outcome:
        try:
            self._sink.write(lines)
        except Restarted:
            raise
        except (Refused, Unavailable) as error:
            return error
        return None


def _has_stored(outcome: Outcome) -> bool:
    return outcome is None or (isinstance(outcome, Refused) and outcome.rest_stored)


def _by_shape(lines: Part) -> list[Part]:
    """A conflict with the schema strikes all lines of one shape. Empty if that does not divide."""
    groups: dict[tuple[bytes, ...], list[QueuedLines]] = defaultdict(list)
    for line in lines:
        groups[shape(line.lines)].append(line)
    if len(groups) == 1:
        return []
    # The commonest shape stands alone, since it is the likeliest to be sound.
    common, *others = sorted(groups.values(), key=len, reverse=True)
    return [common, [line for group in others for line in group]]


def _halves(lines: Part) -> list[Part]:
    half = len(lines) // 2
    return [lines[:half], lines[half:]]

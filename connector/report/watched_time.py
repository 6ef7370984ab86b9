"""How much of a run's time a stream was watched for."""

from ..stream.coverage import Standing
from ..stream.events import TimedEvent


class WatchedTime:
    """Follows a stream's events in order. A stop counts as neither watched nor unwatched.

    Phase I counts only where it had a `stale`. Unseen conditions are left to the count of rows,
    since many rows between their `stale` and their `resumed` are charted.
    """

    def __init__(self) -> None:
        self._standing = Standing()
        self._first_point: int | None = None
        self._until = 0  # the time up to which all is counted
        self._watched = 0
        self._unwatched = 0

    @property
    def share(self) -> float:
        total = self._watched + self._unwatched
        return self._watched / total if total else 1.0

    @property
    def ends_unwatched(self) -> bool:
        """Whether a spell is still open. Its samples give no points, so its length is not known."""
        return self._standing.not_charted is not None

    def add(self, events: list[TimedEvent], points: tuple[int, int] | None) -> None:
        """`points` are the times of the first and the last point that came with the events."""
        if points and self._first_point is None:
            self._first_point = points[0]
        for event, time in events:
            if event.reason != "unseen_conditions":
                self._count_until(time)
                self._standing.note(event)
        if points:
            self._count_until(points[1])

    def _count_until(self, time: int) -> None:
        if time <= self._until:
            return
        reason = self._standing.not_charted
        is_running = not self._standing.stopped
        if reason == "running_unknown" or (reason and is_running):
            self._unwatched += time - self._until
        elif is_running and self._first_point is not None:
            self._watched += max(time - max(self._until, self._first_point), 0)
        self._until = time

"""Noticing that a stream gets no samples, or that its points are not stored, and saying so.

All times here are the worker's, in seconds.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from ..config.stream import StreamConfig
from ..decode.readings import Arrival
from ..errors import shown
from .announced import Announced
from .coverage import Stale
from .events import Reason
from .output import Output, Rejected
from .rhythm import Rhythm
from .sections import Sections
from .spec import Spec

PATIENCE = 10.0  # so that a burst of bad messages, or a short pause, is no event
FEWEST_LOST = 3  # readings or points in a row, so that one on a slow stream is none either
_FORGOTTEN = 600.0  # after which a fault that has not come again is taken to be over

Labels = Mapping[str, str | None]  # a message's values in the fields of `where`, by path


class Outage(NamedTuple):
    """Why no stream of a partition is being charted."""

    stale: Stale
    text: str
    since: float


class PartitionView(NamedTuple):
    """What a stream needs to know of its partition."""

    now: float
    read_at: float | None  # the time up to which it has just been read in full, if it has
    end: int
    outage: Outage | None
    last_seen: Callable[[Spec], Labels | None]  # of a stream's last message, if that is known


@dataclass(slots=True)
class _Run:
    """Things of one kind in a row."""

    since: float
    offset: int  # of the first
    latest: float
    count: int = 0
    reason: Reason = "late"
    detail: str = ""


class Liveness:
    __slots__ = (
        "_config", "_heard_at", "_points", "_points_refused", "_refused", "_rejected", "_rhythm",
        "_stored", "_unsampled", "_was_listening",
    )  # fmt: skip

    def __init__(self, config: StreamConfig, heard_at: float) -> None:
        self._config = config
        self._heard_at = heard_at
        self._was_listening = False  # or else the time since `heard_at` may be the worker's outage
        self._rhythm = Rhythm()
        self._rejected: _Run | None = None  # readings
        self._unsampled: _Run | None = None  # readings that were taken, and gave no sample
        self._refused: _Run | None = None  # points
        self._points = 0  # since the last checkpoint
        self._points_refused = 0
        self._stored = False  # whether the last checkpoint stored any

    @property
    def heard_at(self) -> float:
        return self._heard_at

    def use(self, config: StreamConfig) -> None:
        """Go by this config from now on, as the stream has changed mode."""
        self._config = config

    def snapshot(self, holds_a_stop: bool) -> Sections:
        """What an onlooker needs, to tell whether a silence is unusual."""
        if not (self._rhythm.pauses or holds_a_stop):
            return {}
        return {"hearing": msgspec.msgpack.encode((self._rhythm, holds_a_stop))}

    def restore(self, sections: Sections) -> None:
        self._rhythm, _ = saved_hearing(sections)

    def refusal(self, now: float) -> str | None:
        """What InfluxDB says, while it refuses every point."""
        run = self._refused
        recent = run and run.count >= FEWEST_LOST and now - run.latest < _FORGOTTEN
        return run.detail if run and recent else None

    def note_readings(
        self,
        arrivals: Sequence[Arrival],
        rejected: Sequence[Rejected],
        sampled_at: int | None,
        now: float,
    ) -> int:
        """Returns the offset of the last message that was of use, or -1.

        `sampled_at` is that of the last one that gave a sample.
        """
        self._rhythm.note(self._heard_at if self._was_listening else None, now)
        self._was_listening = True
        self._heard_at = now
        used_at = arrivals[-1][0]
        if rejected:
            bad = {entry.offset for entry in rejected}
            used_at = next((at for at, _, _ in reversed(arrivals) if at not in bad), -1)
            used_at = max(used_at, -1 if sampled_at is None else sampled_at)
        if used_at >= 0:
            self._rejected = None
        if sampled_at is not None:
            self._unsampled = None
        elif used_at >= 0:
            self._unsampled = _extended(self._unsampled, arrivals[0][0], len(arrivals), now)
        if rejected and (lost := [entry for entry in rejected if entry.offset > used_at]):
            first = min(entry.offset for entry in lost)
            error = max(lost, key=lambda entry: entry.offset).error
            run = self._rejected = _extended(self._rejected, first, len(lost), now)
            run.reason = "late" if error.reason == "late" else "rejected"
            run.detail = str(error)
        return used_at

    def note_points(self, count: int) -> None:
        self._points += count

    def take_points(self) -> int:
        """How many were made since the last call."""
        count, self._points = self._points, 0
        return count

    def note_refused(self, detail: str, now: float) -> None:
        self._points_refused += 1
        self._refused = _extended(self._refused, 0, 1, now)
        self._refused.detail = detail

    def note_written(self, count: int) -> None:
        """InfluxDB has answered for these points, and any refusals have been noted."""
        if count:
            self._stored = self._points_refused < count
            self._points_refused = 0
        if self._stored:
            self._refused = None

    def resume_if_over(
        self, announced: Announced, used_at: int, sampled_at: int | None, now: float, output: Output
    ) -> None:
        if (stale := announced.stale) is None:
            return
        sampled = sampled_at is not None and sampled_at >= stale.offset
        if stale.until == "message" and used_at >= stale.offset:
            announced.resume("is sending again", now, output)
        elif stale.until in ("sample", "caught_up") and sampled:
            announced.resume("is charted again", now, output)

    def check(
        self,
        announced: Announced,
        spec: Spec,
        view: PartitionView,
        output: Output,
        holds_a_stop: Callable[[], bool],
    ) -> None:
        """`holds_a_stop` says whether a stop is waiting for a later message to release it."""
        stale = announced.stale
        if stale is None or stale.until == "message":
            fault = self._fault(view)
            if not (fault or stale or announced.stopped):  # a stopped machine may well be silent
                silence = self._silence(spec, view)
                fault = None if silence and holds_a_stop() else silence
            if fault:
                announced.go_stale(*fault, view.now, output)
        elif stale.until == "stored" and self._stored:
            announced.resume("has its points stored again", view.now, output)
        elif stale.until == "caught_up" and view.read_at and not view.outage:
            announced.resume("is charted again", view.now, output)

    def check_elsewhere(self, announced: Announced, now: float, output: Output) -> None:
        """For a stream that lives on another partition, so that its messages here are rejected."""
        stale = announced.stale
        if now - self._heard_at > _FORGOTTEN or (stale and stale.reason != "rejected"):
            self._rejected = None
            announced.resume("is charted from another partition", now, output)
        elif stale is None and (fault := self._rejection(now)):
            announced.go_stale(*fault, now, output)

    def _fault(self, view: PartitionView) -> tuple[Stale, str] | None:
        now = view.now
        if self._rejected and (fault := self._rejection(now)):
            return fault
        if (outage := view.outage) and now - outage.since >= PATIENCE:
            return outage.stale, f"is not being charted: {outage.text}"
        if (run := self._refused) and self.refusal(now) and now - run.since >= PATIENCE:
            text = f"is not being charted: InfluxDB refuses its points. {run.detail}"
            return Stale("refused", "stored", 0), text
        if (run := self._unsampled) and self._makes_no_samples(run):
            text = "is not being charted: its messages come, but their times do not move on"
            return Stale("late", "sample", run.offset), f"{text}. Check the source's clock"
        return None

    def _rejection(self, now: float) -> tuple[Stale, str] | None:
        run = self._rejected
        if run is None:
            return None
        age = now - run.since
        overdue = self._config.stale_after and age > self._config.stale_after
        if not (overdue or (run.count >= FEWEST_LOST and age >= PATIENCE)):
            return None
        text = f"is not being charted: its last {run.count:,} readings were {run.reason}"
        return Stale(run.reason, "sample", run.offset), f"{text}. Of the latest: {run.detail}"

    def _makes_no_samples(self, run: _Run) -> bool:
        config = self._config
        wait = config.reorder or 0
        readings = FEWEST_LOST
        if assemble := config.assemble:
            wait += assemble.interval + (assemble.lateness or assemble.interval)
            readings *= len(config.variables)
        return run.count >= readings and run.latest - run.since >= PATIENCE + FEWEST_LOST * wait

    def _silence(self, spec: Spec, view: PartitionView) -> tuple[Stale, str] | None:
        """Lag is no silence, so this counts only up to when the partition was read in full."""
        limit = self._config.stale_after
        if not (limit and view.read_at and view.read_at - self._heard_at > limit):
            return None
        text = _silence_text(
            self._config.where, view.last_seen(spec), view.read_at - self._heard_at
        )
        return Stale("silent", "message", view.end), text


def saved_hearing(sections: Sections) -> tuple[Rhythm, bool]:
    """What `Liveness.snapshot` saved."""
    if data := sections.get("hearing"):
        return msgspec.msgpack.decode(data, type=tuple[Rhythm, bool])
    return Rhythm(), False


def _silence_text(where: Mapping[str, list[str]], last: Labels | None, seconds: float) -> str:
    span = f"for {seconds:,.0f} s"
    if where and last is None:
        return f"has had no message that passes `where` {span}: check its source, and `where`"
    for path, wanted in where.items():
        if last and (value := last.get(path)) not in wanted:
            found = f"no {path}" if value is None else f"{path} {shown(value)}"
            return (
                f"has not been charted {span}, as `where` passes over its messages: the last has "
                f"{found}. If that means that the machine is stopped, use `running` instead"
            )
    return f"has sent nothing {span}: check its source"


def _extended(run: _Run | None, offset: int, count: int, now: float) -> _Run:
    run = run or _Run(now, offset, now)
    run.count += count
    run.latest = now
    return run

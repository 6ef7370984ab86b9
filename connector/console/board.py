"""The plant at a glance, kept up to date in the background."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import msgspec
import structlog

from driftline.core import Baseline

from ..broker.client import BrokerClient, BrokerError, Partition
from ..errors import Fatal, UserError
from ..influx.sink import Refused, Unavailable
from ..routing.catalog import Catalog
from ..state.topic import StateTopic
from ..stream.spec import Spec
from .alarms import RecentAlarms
from .archive import Archive
from .causes import NO_ANSWER, cause_of
from .follower import Fitted, Follower, Summary
from .presence import Heartbeats, Presence, Sign, Verdict
from .rows import StreamView, in_present_mode, new_entry, rank

log = structlog.get_logger()

_REFRESH = 1.0  # seconds
_HEARTBEAT_REFRESH = 5.0  # seconds; a worker writes one each 10
_OLD = 15.0  # seconds without a refresh, after which the page says so
_HUNG = 10.0  # seconds that InfluxDB has had a query, after which the page says so
_WRONG_CLOCK = 60.0  # seconds by which a worker's clock is ahead, after which the page says so
_CALM_STATES = ("learning", "settling", "stopped", "in_control")


@dataclass(frozen=True)
class View:
    entries: dict[str, StreamView] = field(default_factory=dict)  # the worst first
    tags: list[str] = field(default_factory=list)  # as name=value
    read_at: float | None = None
    worker: Verdict = "gone"
    last_sign: Sign | None = None  # of any worker's life

    @property
    def worker_at(self) -> float | None:
        return self.last_sign.heard_at if self.last_sign else None

    @cached_property
    def outdated(self) -> "View":
        """This view once it is old. Alarms and shelves stay, but no stream is known to be well."""
        return replace(self, entries=_worst_first(map(_outdated, self.entries.values())))


class Board:
    """Any thread may read `view` and call `warnings`."""

    def __init__(
        self,
        catalog: Catalog,
        client: BrokerClient,
        archive: Archive,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.archive = archive
        self.clock = clock
        self._catalog = catalog
        self._client = client
        kafka = catalog.config.service_kafka()
        self._follower = Follower(StateTopic(client, kafka.state_topic_name))
        self._alarms = RecentAlarms(client, kafka.alarm_topic)
        self._view = View()
        self._presence = Presence()
        self._heartbeats = Heartbeats()
        self._asked_influx_at: float | None = None  # while the answer is awaited
        self._kafka_failure: str | None = None
        self._influx_failure: str | None = None
        self._spec = cache(self._new_spec)
        self._fitted: Callable[[Baseline], Fitted] = cache(Fitted.of)

    @property
    def view(self) -> View:
        """What was last read. A view is replaced, and never changed."""
        view = self._view
        return view.outdated if self._is_old(view) else view

    def start(self, stop: threading.Event) -> None:
        """Each service has a thread, so that one which hangs does not hold up the other."""
        for job in ((self.refresh, _REFRESH), (self.read_heartbeat, _HEARTBEAT_REFRESH)):
            threading.Thread(target=_repeat, args=(*job, stop), daemon=True).start()

    def refresh(self) -> None:
        began = self.clock()
        try:
            self._follower.catch_up()
            self._alarms.catch_up()  # second, so that it has the event of each open alarm
        except (BrokerError, Fatal, UserError) as error:
            self._client.close()  # the next refresh connects again
            failure = f"Kafka: {cause_of(error)}" if isinstance(error, BrokerError) else str(error)
            if failure != self._kafka_failure:
                log.warning("the state cannot be read", cause=str(error))
            self._kafka_failure = failure
        else:
            self._presence.update(self._follower.saved_at, self._known_heartbeats(), self.clock())
            self._view = self._new_view(began)
            self._kafka_failure = None

    def read_heartbeat(self) -> None:
        group = {"group": self._catalog.config.service_kafka().group_id}
        self._asked_influx_at = self.clock()
        try:
            beats = self.archive.latest("driftline_worker", group, 1, quick=True)
        except (Refused, Unavailable) as error:
            failure = cause_of(error)
            if failure != self._influx_failure:
                log.warning("InfluxDB cannot be read", cause=str(error))
            self._influx_failure = failure
            self._heartbeats = self._heartbeats.after_failure(self.clock())
        else:
            stamp = beats[0]["time"] / 1e9 if beats else None
            self._heartbeats = self._known_heartbeats().after_read(stamp, self.clock())
            self._influx_failure = None
        finally:
            self._asked_influx_at = None

    def warnings(self) -> list[str]:
        """Why what is shown may not be true now."""
        view = self._view
        now = self.clock()
        found = []
        if view.read_at is None:
            found.append(self._kafka_failure or "Reading the streams' state from Kafka.")
        else:
            found += _worker_warnings(view, now)
            if self._kafka_failure or self._is_old(view):
                cause = self._kafka_failure or "Kafka is slow to answer."
                found.append(f"This is old: it was read {_span(now - view.read_at)} ago. {cause}")
        if failure := NO_ANSWER if self._influx_hangs() else self._influx_failure:
            found.append(f"InfluxDB cannot be read: {failure}")
        return found

    def _is_old(self, view: View) -> bool:
        return view.read_at is not None and self.clock() - view.read_at > _OLD

    def _influx_hangs(self) -> bool:
        asked_at = self._asked_influx_at
        return asked_at is not None and self.clock() - asked_at > _HUNG

    def _known_heartbeats(self) -> Heartbeats:
        """A query that hangs counts as failed: the worker's heartbeats are kept waiting too."""
        beats = self._heartbeats
        return beats.after_failure(self.clock()) if self._influx_hangs() else beats

    def _new_view(self, now: float) -> View:
        presence = self._presence
        entries = []
        for name, (source, summary) in self._summaries().items():
            if spec := self._spec(name):
                spec, summary = in_present_mode(spec, summary)
                fitted = self._fitted(spec.baseline) if spec.baseline else summary.fitted
                is_run = presence.runs(source)
                workers_time = now + presence.clock_lead(source)
                entries.append(new_entry(spec, summary, fitted, self._alarms, is_run, workers_time))
        tags = {pair for entry in entries for pair in entry.row.tags.items()}
        return View(
            entries=_worst_first(entries),
            tags=sorted(f"{name}={value}" for name, value in tags),
            read_at=now,
            worker=presence.verdict,
            last_sign=presence.last_sign,
        )

    def _summaries(self) -> dict[str, tuple[Partition | None, Summary]]:
        """A stream that has moved has records under two sources, and the later ones count."""
        found: dict[str, tuple[Partition | None, Summary]] = {}
        for (source, name), summary in self._follower.streams.items():
            exists = summary.saved or summary.announced or summary.damaged
            if exists and (name not in found or _heard_at(summary) > _heard_at(found[name][1])):
                found[name] = source, summary
        for name, stream in self._catalog.config.streams.items():
            if not stream.split_by and name not in found:
                found[name] = None, Summary()
        return found

    def _new_spec(self, name: str) -> Spec | None:
        """None for a stream that is no longer in the config."""
        found = self._catalog.config.entry_of(name)
        return self._catalog.stream(*found) if found else None


def _heard_at(summary: Summary) -> float:
    return summary.saved.heard_at if summary.saved else 0.0


def _worst_first(entries: Iterable[StreamView]) -> dict[str, StreamView]:
    return {entry.row.name: entry for entry in sorted(entries, key=lambda one: rank(one.row))}


def _outdated(entry: StreamView) -> StreamView:
    row = msgspec.structs.replace(entry.row, not_charted=entry.row.not_charted or "unknown")
    if row.state in _CALM_STATES:
        row.state = "not_charted"
    return msgspec.structs.replace(entry, row=row)


def _worker_warnings(view: View, now: float) -> Iterator[str]:
    sign = view.last_sign
    last = (
        f" The last was heard {_span(now - sign.heard_at)} ago." if sign and sign.is_dated else ""
    )
    if view.worker == "gone":
        yield f"No worker is running, so no alarm can be raised.{last}"
    elif view.worker == "unsure":
        yield f"It is not yet known whether a worker is running.{last}"
    if sign and sign.clock_lead > _WRONG_CLOCK:
        yield f"A worker's clock is at least {_span(sign.clock_lead)} ahead of the console's."


def _span(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def _repeat(job: Callable[[], None], pause: float, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            job()
        except Exception:  # the page says that it is old, and the next try may succeed
            log.exception("the console could not refresh")
        stop.wait(pause)

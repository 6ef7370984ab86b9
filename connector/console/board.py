"""The plant at a glance, kept up to date in the background."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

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
from .follower import Fitted, Follower, Summary
from .rows import StreamView, in_present_mode, new_entry, rank

log = structlog.get_logger()

_REFRESH = 1.0  # seconds
_HEARTBEAT_REFRESH = 5.0  # seconds; a worker writes one each 10
_OLD = 15.0  # seconds without a refresh, after which the page says so
_NO_HEARTBEAT = 35.0  # seconds: three heartbeats were missed
_NO_CHECKPOINT = 150.0  # seconds: a worker saves each partition's position at least each minute


@dataclass(frozen=True)
class View:
    entries: dict[str, StreamView] = field(default_factory=dict)  # the worst first
    tags: list[str] = field(default_factory=list)  # as name=value
    read_at: float | None = None
    worker_at: float | None = None
    has_worker: bool = False
    failure: str | None = None


class Board:
    """Any thread may read `view`, which is replaced and never changed."""

    def __init__(
        self,
        catalog: Catalog,
        client: BrokerClient,
        archive: Archive,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.view = View()
        self.archive = archive
        self.clock = clock
        self._catalog = catalog
        self._client = client
        kafka = catalog.config.service_kafka()
        self._follower = Follower(StateTopic(client, kafka.state_topic_name))
        self._alarms = RecentAlarms(client, kafka.alarm_topic)
        self._heartbeat_at = 0.0
        self._influx_failure: str | None = None
        self._spec = cache(self._new_spec)
        self._fitted: Callable[[Baseline], Fitted] = cache(Fitted.of)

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
            failure = f"Kafka: {error}" if isinstance(error, BrokerError) else str(error)
            if failure != self.view.failure:
                log.warning("the state cannot be read", cause=failure)
            self.view = replace(self.view, failure=failure)
        else:
            self.view = self._new_view(began)

    def read_heartbeat(self) -> None:
        group = {"group": self._catalog.config.service_kafka().group_id}
        try:
            beats = self.archive.latest("driftline_worker", group, 1)
        except (Refused, Unavailable) as error:
            self._influx_failure = str(error)
        else:
            self._influx_failure = None
            self._heartbeat_at = beats[0]["time"] / 1e9 if beats else 0.0

    def warnings(self) -> list[str]:
        """Why what is shown may not be true now."""
        view = self.view
        now = self.clock()
        found = []
        if view.read_at is None:
            found.append(view.failure or "Reading the streams' state from Kafka.")
        elif view.failure or now - view.read_at > _OLD:
            cause = view.failure or "Kafka is slow to answer."
            found.append(f"This is old: it was read {_ago(now - view.read_at)}. {cause}")
        elif not view.has_worker:
            last = f" The last was heard {_ago(now - view.worker_at)}." if view.worker_at else ""
            found.append(f"No worker is running, so no alarm can be raised.{last}")
        if self._influx_failure:
            found.append(f"InfluxDB cannot be read: {self._influx_failure}")
        return found

    def _new_view(self, now: float) -> View:
        saved_at = self._follower.saved_at
        worker_at = max([self._heartbeat_at, *saved_at.values()])
        has_heartbeats = self._heartbeat_at and not self._influx_failure
        has_worker = now - worker_at < (_NO_HEARTBEAT if has_heartbeats else _NO_CHECKPOINT)
        entries = []
        for name, (source, summary) in self._summaries().items():
            if spec := self._spec(name):
                abandoned = source in saved_at and now - saved_at[source] > _NO_CHECKPOINT
                spec, summary = in_present_mode(spec, summary)
                fitted = self._fitted(spec.baseline) if spec.baseline else summary.fitted
                is_run = has_worker and not abandoned
                entries.append(new_entry(spec, summary, fitted, self._alarms, is_run, now))
        entries.sort(key=lambda entry: rank(entry.row))
        tags = {pair for entry in entries for pair in entry.row.tags.items()}
        return View(
            entries={entry.row.name: entry for entry in entries},
            tags=sorted(f"{name}={value}" for name, value in tags),
            read_at=now,
            worker_at=worker_at or None,
            has_worker=has_worker,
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


def _ago(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"


def _repeat(job: Callable[[], None], pause: float, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            job()
        except Exception:  # the page says that it is old, and the next try may succeed
            log.exception("the console could not refresh")
        stop.wait(pause)

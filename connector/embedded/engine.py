"""The worker's stages without its services: messages in, points and events out."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, wait
from os import PathLike
from pathlib import Path

from driftline import core

from ..config.load import load_config
from ..config.model import Config
from ..decode.readings import Arrival
from ..errors import InvalidMessage
from ..routing.catalog import Catalog
from ..stream.history import Fit, fit_at_once
from ..stream.liveness import PartitionView
from ..stream.output import Output, Rejected
from ..stream.spec import Spec
from ..stream.stream_set import StreamSet
from .messages import Message, Topics
from .results import Results
from .saved import SNAPSHOT, Saved, StreamStore

_MOST_WAITING_BYTES = 16 * 2**20  # of samples that wait for fits


class Engine:
    """Charts the streams of a config, on messages that the program gives it.

    Its points and events are the worker's, however the messages are batched, and wherever it is
    replaced by an engine made from its snapshot. One thread at a time may use it.

    Args:
        config: A YAML file or a folder of them, or what `load_config` returns.
        snapshot: What `snapshot` returned, under this config or an earlier one.
        executor: Runs the fits of Phase I in the background. Left out: `take` runs them.
        clock: Seconds since 1970. It times silences, and messages without `time_ns`.

    Raises:
        UserError: The config or a baseline file is wrong.
        SnapshotError: The snapshot cannot be read.

    >>> import numpy as np
    >>> _ = Path("plant.yaml").write_text('''
    ... streams:
    ...   mould: {topic: moulds, variables: [nozzle, cavity], phase1: {samples: 300}}
    ... ''')
    >>> rows = np.random.default_rng(1).normal([195, 140], 0.5, (400, 2))
    >>> rows[350:, 0] += 4
    >>> messages = [
    ...     Message("moulds", {"nozzle": nozzle, "cavity": cavity}, time_ns=second * 10**9)
    ...     for second, (nozzle, cavity) in enumerate(rows)
    ... ]
    >>> engine = Engine("plant.yaml")
    >>> [event["kind"] for event in engine.take(messages[:340]).events]
    ['baseline_ready']
    >>> results = Engine("plant.yaml", engine.snapshot()).take(messages[340:])
    >>> len(results.points), results.events[0]["kind"], results.events[0]["suspects"][0]["name"]
    (60, 'raised', 'nozzle')
    """

    def __init__(
        self,
        config: Config | str | PathLike[str],
        snapshot: bytes | None = None,
        *,
        executor: Executor | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        if not isinstance(config, Config):
            config = load_config(Path(config), services=["schema_registry"])
        saved = Saved() if snapshot is None else SNAPSHOT.unpack(snapshot, Saved)
        catalog = Catalog(config)
        self._executor = executor
        self._clock = clock
        self._started = clock()
        self._offset = saved.offset
        self._output = Output(events=saved.events)
        self._topics = Topics(catalog, saved.decoders)
        self._fits: list[Fit] = []  # that the executor may still be running
        self._store = StreamStore(catalog, self._fit, saved.records)
        self._set = StreamSet(lambda spec: self._store.new_stream(spec, clock()))
        restored = self._store.restore(self._started, self._output)
        for stream in restored:
            self._set.add(stream)
        for name, entry in config.streams.items():
            if entry.stale_after and not entry.split_by:  # it is missed even if it never sends
                self._set.stream(catalog.stream(name))
        self._unsaved = dict.fromkeys(self._set.streams.values())
        self._fitting = {stream: None for stream in restored if stream.phase == "fitting"}
        self._unconfirmed = restored  # whose alarm may not fit a chart that the config changed
        self._confirm_alarms()

    def take(self, messages: Iterable[Message]) -> Results:
        """Chart the messages. A bad one is listed in the results, and raises nothing.

        Args:
            messages: In the order in which they came. Those of other topics are passed over.

        Raises:
            Postponed: The schema registry cannot be reached. Give the same messages again later.
        """
        batch = list(messages)
        now = self._clock()
        routed = self._topics.route(batch, self._offset, now, self._output)
        self._offset += len(batch)
        arrivals = {}
        for spec, own in routed.items():
            if stream := self._set.stream(spec):
                arrivals[stream] = own
            else:
                self._turn_away(spec, own)
        for _ in self._set.chart(arrivals, self._output, now):
            self._fitting |= {stream: None for stream in arrivals if stream.phase == "fitting"}
        self._unsaved |= dict.fromkeys(arrivals)
        waiting = sum(stream.waiting_bytes for stream in self._fitting)
        self._end_fits(block=waiting > _MOST_WAITING_BYTES)
        return self._results(batch)

    def tick(self, *, wait_for_fits: bool = False) -> Results:
        """Give what time alone brings: `stale` events, and what follows a fit in the background.

        Call it about once a second, but not while messages wait: a backlog would look like silence.

        Args:
            wait_for_fits: Return only once the executor has done every fit.
        """
        now = self._clock()
        view = PartitionView(now, now, self._offset, None, self._topics.last_seen)
        unheard = view._replace(read_at=None)
        for stream in self._set.streams.values():
            # While no engine ran, nobody listened. That time is not the stream's silence.
            listened = now - self._started > (stream.spec.config.stale_after or 0)
            stream.check(view if listened else unheard, self._output)
        self._end_fits(block=wait_for_fits)
        return self._results()

    def finish(self) -> Results:
        """Chart what `reorder` and `cycle` still hold, as no more messages will come.

        To go on later, take a snapshot instead: it keeps what they hold.
        """
        self._end_fits(block=True)
        for stream in self._set.finish(self._output):
            self._unsaved[stream] = self._fitting[stream] = None
        self._end_fits(block=True)
        return self._results()

    def snapshot(self) -> bytes:
        """All that it remembers. Store it only once the results so far are safe."""
        for stream in self._unsaved:
            self._store.save(stream)
        self._unsaved = {}
        decoders = self._topics.snapshot()
        return SNAPSHOT.pack(
            Saved(self._offset, self._store.records, decoders, self._output.events)
        )

    def counts(self) -> dict[str, int]:
        """How many `streams` it has, and how many are `learning`, `in_alarm` and `stale`."""
        streams = self._set.streams.values()
        return {
            "streams": len(streams),
            "learning": sum(stream.phase != "monitoring" for stream in streams),
            "in_alarm": sum(stream.announced.alarm is not None for stream in streams),
            "stale": sum(stream.announced.not_charted is not None for stream in streams),
        }

    def _fit(self, job: Callable[[], core.Baseline]) -> Fit:
        if self._executor is None:
            return fit_at_once(job)
        self._fits.append(self._executor.submit(job))
        return self._fits[-1]

    def _end_fits(self, block: bool) -> None:
        """Chart the samples that waited for a fit. They can fill the history of another fit."""
        while True:
            for stream in list(self._fitting):
                if stream.advance(self._output):
                    self._unsaved[stream] = None
                if stream.phase != "fitting":
                    del self._fitting[stream]
            self._fits = [fit for fit in self._fits if not fit.done()]
            if not self._fitting or (self._executor and not block):
                break
            wait(self._fits)
        self._confirm_alarms()

    def _confirm_alarms(self) -> None:
        now = self._clock()
        self._unconfirmed = [
            stream
            for stream in self._unconfirmed
            if not stream.confirm_alarm(self._offset, True, now, self._output)
        ]

    def _turn_away(self, spec: Spec, arrivals: Sequence[Arrival]) -> None:
        error = InvalidMessage(
            "too_many_streams",
            f"{spec.name} would be over the {spec.config.max_streams:,} streams of {spec.entry}. "
            "Check `split_by`, or raise `max_streams`.",
        )
        self._output.rejected += [Rejected(offset, spec.entry, error) for offset, _, _ in arrivals]

    def _results(self, batch: Sequence[Message] = ()) -> Results:
        output = self._output
        self._output = Output()
        for event, _ in output.events:
            if stream := self._set.streams.get(event.stream):
                self._unsaved[stream] = None
        return Results(output, batch, self._offset - len(batch))

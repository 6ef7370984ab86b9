"""The first half of `repartition: true`. The owner of the repartition topic's partition 0 does it.

It reads every partition of the source itself, so that it can keep them level. What it forwards is
committed together with how far it has read.
"""

from collections.abc import Callable, Mapping

import structlog

from ..broker.client import Message, Partition
from ..decode.readings import Postponed
from ..routing.decoders import Decoders
from ..routing.repartition import MergedReader, forwarded_messages
from ..state import records
from ..state.topic import Stored
from .context import Context
from .start import start_of
from .task import RETRY_AFTER
from .transactions import Offsets, commit

log = structlog.get_logger()


class Forwarder:
    def __init__(
        self, context: Context, home: Partition, limit: Callable[[Partition], int]
    ) -> None:
        """`limit` gives the offset before which it must stop in a source partition."""
        self.home = home
        self.problem: str | None = None
        self.committed: dict[Partition, int] = {}  # how far each source is forwarded
        self._context = context
        self._sources = context.topics.forwarded[home.topic]
        self._retry_at = 0.0
        self._letters: list[Message] = []
        self._limit = limit
        self._restore()

    @property
    def lag(self) -> dict[Partition, int]:
        return self._reader.merge.lag

    def forward(self, held: Offsets) -> bool:
        """One step. True if it found anything."""
        context = self._context
        if context.clock() < self._retry_at:
            return False
        try:
            runs = self._reader.take()
        except Postponed as error:
            log.warning("messages cannot be decoded yet, and are kept", cause=str(error))
            self.problem = str(error)
            self._retry_at = context.clock() + RETRY_AFTER
            self._restore()
            return False
        positions = self._reader.merge.positions
        if positions == self.committed:
            return False
        topic = self.home.topic
        partitions = context.topics.charted[topic].partitions
        most = context.client.size_limit(topic)
        messages = [one for run in runs for one in forwarded_messages(run, topic, partitions, most)]
        messages += context.state.decoder_parts(self.home, self._decoders.take_changes())
        messages += [*self._letters, self._record(positions)]
        # The group's offsets let the usual tools show the lag, unless a task keeps them.
        shown = {p: at for p, at in positions.items() if p.topic not in context.topics.charted}
        commit(context, messages, held, shown)
        self.committed = positions
        self._letters = []
        if runs:
            self.problem = None
        return bool(runs)

    def _restore(self) -> None:
        context = self._context
        stored = context.state.load([self.home])[self.home]
        saved = saved_positions(self.home, stored)
        ids = {
            Partition(topic, number): info.id
            for topic, info in self._sources.items()
            for number in range(info.partitions)
        }
        starts = {}
        self._topic_ids: dict[Partition, str] = {}
        self._letters = []
        for source, bounds in context.client.bounds(ids).items():
            start = start_of(context, source, ids[source], saved.get(source), None, bounds)
            starts[source] = start.offset
            self._topic_ids[source] = start.topic_id
            self._letters += start.letters
        entries = context.catalog.charted_from(self.home.topic)
        self._decoders = Decoders(context.catalog, stored.decoder_parts)
        self._reader = MergedReader(
            context.client,
            context.catalog,
            entries,
            starts,
            self._decoders,
            context.clock,
            self._limit,
        )

    def _record(self, positions: Mapping[Partition, int]) -> Message:
        listed = [
            (*source, records.Position(self._topic_ids[source], offset))
            for source, offset in positions.items()
        ]
        return self._context.state.forwarded(self.home, records.pack(records.Forwarding(listed)))


def saved_positions(home: Partition, stored: Stored) -> dict[Partition, records.Position]:
    try:
        saved = stored.forwarded and records.unpack(stored.forwarded, records.Forwarding)
    except records.Damaged as error:
        log.error("a saved position is damaged", partition=str(home), cause=str(error))
        saved = None
    return {Partition(topic, n): at for topic, n, at in saved.positions} if saved else {}

"""Reading a history for `fit --all`: the samples of every stream, and why some have none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..config.model import Config
from ..config.stream import StreamConfig
from ..decode.readings import Arrival
from ..errors import UserError
from ..history.progress import Progress, portion
from ..history.shared_feed import SharedFeed, read_alike
from ..stream.gathering import Gathering, ModeHistory
from ..stream.output import Output
from ..stream.spec import Spec
from .history_choice import HistoryChoice
from .left_out import BadPeriod, Exclusions
from .outputs import nothing_passed

MOST_BYTES = 4 * 2**30  # of the samples of all streams together


class TooLarge(UserError):
    """The history does not fit in the memory that is allowed for it."""


def bytes_of(history: ModeHistory) -> int:
    cycles = history.cycles
    return len(history.samples.snapshot()) + (
        len(cycles) * len(cycles[0].to_bytes()) if cycles else 0
    )


@dataclass
class StreamHistory:
    """One stream's samples, and what became of the readings that gave none."""

    gathering: Gathering
    timed: bool
    skipped: int = 0
    first_skipped: str = ""  # its place and its cause
    size: int = 0  # bytes
    output: Output = field(default_factory=Output)

    def take(self, arrivals: Sequence[Arrival], feed: SharedFeed) -> None:
        self.gathering.take(arrivals, self.output)
        self._take_stock(feed)

    def finish(self, feed: SharedFeed) -> None:
        """Raises `UserError` if there is nothing to fit."""
        self.gathering.finish(self.output)
        self._take_stock(feed)
        if self.gathering.modes:
            return
        if self.gathering.exclusion.left_out:
            raise UserError("all its samples are in periods that are left out.")
        cause = nothing_passed(self.output.counts, self.gathering.spec.config)
        raise UserError(cause or self.first_skipped or "has no samples to fit.")

    def _take_stock(self, feed: SharedFeed) -> None:
        rejected = self.output.rejected
        if rejected and not self.skipped:
            self.first_skipped = f"{feed.place(rejected[0].offset)}: {rejected[0].error}"
        self.skipped += len(rejected)
        rejected.clear()
        self.size = sum(map(bytes_of, self.gathering.modes.values()))


class FleetHistory:
    """A fault of one stream or entry is kept in `failures`, and the others are read on."""

    def __init__(self, config: Config, choice: HistoryChoice, exclusions: Exclusions) -> None:
        self.streams: dict[str, StreamHistory] = {}
        self.failures: dict[str, str] = {}
        self._config = config
        self._choice = choice
        self._exclusions = exclusions
        self._stream_counts: Counter[str] = Counter()  # by entry
        self._size = 0

    def read(self, name: str | None, progress: Progress) -> None:
        """With a `name`, only that entry or stream is read."""
        choice = self._choice
        if name:
            self._config.choose(name)
        for entry in self._config.streams.values():
            choice.span(entry)  # a wrong --since is a fault of the call, and not of an entry
        groups = [[name]] if name else read_alike(self._config, choice.files, choice.service)
        for done, names in enumerate(groups):
            self._read_group(names, portion(progress, done / len(groups), (done + 1) / len(groups)))

    def _read_group(self, names: list[str], progress: Progress) -> None:
        feed = SharedFeed(self._config, names, Output())
        streams: dict[str, StreamHistory] = {}
        try:
            for routed in feed.shared_out(self._choice.batches(feed, progress)):
                for spec, arrivals in routed.items():
                    self._take(spec, arrivals, feed, streams)
                feed.report_rejections()
        except (BadPeriod, TooLarge):
            raise
        except UserError as error:
            self._size -= sum(history.size for history in streams.values())
            if names[1:] and not feed.rows:  # perhaps only some of them lack a column
                self._read_group(names[::2], progress)
                self._read_group(names[1::2], progress)
            else:
                self.failures |= dict.fromkeys(names, str(error))
            return
        feed.report_totals()
        for name, history in streams.items():
            try:
                history.finish(feed)
                self.streams[name] = history
            except UserError as error:
                self.failures[name] = str(error)
        for name in names:
            if not self._stream_counts[self._config.choose(name)[0]]:
                self.failures[name] = f"{self._choice.name} has no samples of it."

    def _take(
        self,
        spec: Spec,
        arrivals: Sequence[Arrival],
        feed: SharedFeed,
        streams: dict[str, StreamHistory],
    ) -> None:
        if spec.name not in streams:
            if spec.name in self.failures or not self._has_room_for(spec):
                return
            streams[spec.name] = self._begin(spec, feed.timed)
        history = streams[spec.name]
        self._size -= history.size
        try:
            history.take(arrivals, feed)
        except UserError as error:
            self.failures[spec.name] = str(error)
            del streams[spec.name]
            return
        self._size += history.size
        if self._size > MOST_BYTES:
            raise TooLarge(
                f"The streams' samples are over {MOST_BYTES / 2**30:g} GB together. Shorten the "
                "history with --since or --until, or fit one entry at a time with --stream."
            )

    def _has_room_for(self, spec: Spec) -> bool:
        most = spec.config.max_streams
        if self._stream_counts[spec.entry] < most:
            self._stream_counts[spec.entry] += 1
            return True
        self.failures.setdefault(
            spec.entry,
            f"has more than {most:,} streams, so {spec.name} and any later ones are not fitted. "
            "Check `split_by`, or raise `max_streams`.",
        )
        return False

    def _begin(self, spec: Spec, timed: bool) -> StreamHistory:
        gathering = begin_gathering(
            spec, self._config.streams[spec.entry], self._choice, timed, self._exclusions
        )
        return StreamHistory(gathering, timed)


def begin_gathering(
    spec: Spec, entry: StreamConfig, choice: HistoryChoice, timed: bool, exclusions: Exclusions
) -> Gathering:
    """`entry` is as the config has it, while `spec` has what was worked out from the history."""
    span = choice.span(entry)
    learned = {"time_zone": spec.config.time_zone, "date_order": spec.config.date_order}
    periods = exclusions.of(spec.name, entry.model_copy(update=learned), timed, span)
    return Gathering(spec, span, timed, left_out=periods)

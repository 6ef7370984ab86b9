"""Charts a history with each candidate, reading it once for all that read it alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config.source import Source
from ..config.stream import StreamConfig
from ..errors import UserError
from ..history.feed import Feed
from ..routing.entry import Routed
from ..stream.offline import OfflineStreams
from ..stream.output import Output
from ..stream.periods import Periods
from ..stream.spec import Spec
from .candidates import Candidate
from .incidents import Incident, periods_of, read_incidents
from .records import Record


@dataclass(frozen=True)
class History:
    """Where the samples are. `batches` reads them, and may be called more than once."""

    stream: str | None  # as `--stream` names it
    batches: Callable[[Feed], Iterable[Routed]]
    span: tuple[int, int]
    from_service: bool


class Logbook:
    """The incidents file. It is read once the history has shown its time zone and date order."""

    def __init__(self, path: Path, config: StreamConfig) -> None:
        self._path = path
        self._incidents: list[Incident] | None = None
        self.config = config
        self.timed = config.has_time

    def read_beside(self, feed: Feed) -> None:
        if self._incidents is None:
            keys = {key: getattr(feed.stream_config, key) for key in ("time_zone", "date_order")}
            self.config = self.config.model_copy(update=keys)
            self.timed = feed.timed
            self._incidents = read_incidents(self._path, self.config, self.timed)

    @property
    def incidents(self) -> list[Incident]:
        return self._incidents or []

    def periods(self, spec: Spec) -> Periods:
        return periods_of(self.incidents, spec.name)


class Trial:
    """One candidate's run. `error` says why it could not be made, if so."""

    def __init__(self, candidate: Candidate, history: History, logbook: Logbook) -> None:
        self.candidate = candidate
        self.record = Record()
        self.error: str | None = None
        self.output = Output()
        self.feed = Feed(candidate.config, history.stream, self.output, baselines=True)
        self.config = self.feed.stream_config
        self._offline = OfflineStreams(
            self.output, logbook.periods, history.span, history.from_service
        )
        self._specs: dict[str, Spec] = {}

    @property
    def stream_names(self) -> list[str]:
        return list(self._offline.streams)

    def reads_as(self, other: "Trial") -> bool:
        return _source_keys(self.config) == _source_keys(other.config)

    def take(self, routed: Routed, reader: Feed) -> None:
        """Chart readings that came from `reader`, which may be another trial's feed."""
        if reader is not self.feed:
            routed = {self._own(spec, reader): arrivals for spec, arrivals in routed.items()}
            self.output.rejected.clear()  # the reader reports the same rows
        for _ in self._offline.take(routed):
            self.record.take(self.output)

    def finish(self) -> None:
        self._offline.finish()
        self.record.take(self.output)

    def _own(self, spec: Spec, reader: Feed) -> Spec:
        """The same stream, with this candidate's settings."""
        if not self._specs:
            written = _source_keys(self.config)
            settled = _source_keys(reader.stream_config).items()
            self.feed.settle(**{key: value for key, value in settled if value != written[key]})
        if spec.name not in self._specs:
            self._specs[spec.name] = self.feed.catalog.stream(spec.entry, spec.values)
        return self._specs[spec.name]


def run_trials(candidates: Sequence[Candidate], history: History, logbook: Logbook) -> list[Trial]:
    """A history that the first candidate cannot read is an error. Any other's fault is its own."""
    trials = [Trial(candidate, history, logbook) for candidate in candidates]
    waiting = trials
    while waiting:
        alike = [trial for trial in waiting if trial.reads_as(waiting[0])]
        waiting = [trial for trial in waiting if trial not in alike]
        try:
            _chart(alike, history, logbook)
        except UserError as error:
            if trials[0] in alike:
                raise
            for trial in alike:
                trial.error = str(error)
    return trials


def _chart(trials: Sequence[Trial], history: History, logbook: Logbook) -> None:
    reader = trials[0].feed
    for routed in history.batches(reader):
        logbook.read_beside(reader)
        for trial in trials:
            trial.take(routed, reader)
        reader.report_rejections()
    for trial in trials:
        trial.finish()
    reader.report_totals()


def _source_keys(config: StreamConfig) -> dict[str, object]:
    """The keys that decide which readings a history gives."""
    return {key: getattr(config, key) for key in Source.model_fields}

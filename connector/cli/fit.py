"""`driftline fit`."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..config.base import seconds
from ..config.load import load_config
from ..decode.times import LATEST, TimeReader
from ..errors import InvalidMessage, UserError
from ..files.baselines import write_baseline
from ..history.feed import Feed
from ..history.sources.members import history_name
from ..report.page import write_report
from ..report.recording import Recording
from ..routing.entry import Routed
from ..stream.learning import learn
from ..stream.output import Output
from ..stream.sampler import Sampler, new_sampler
from ..stream.samples import SampleQueue, Samples
from ..stream.spec import Spec
from .outputs import print_baseline, protect_history, refuse_overwriting
from .progress import progress

_MOST_BYTES = 2**30


@dataclass(frozen=True)
class HistoryChoice:
    files: Sequence[Path]
    service: str | None
    since: str | None
    until: str | None
    measurement: str | None


class _History:
    """The samples of one stream in a span of time."""

    def __init__(self, span: tuple[int, int]) -> None:
        self.span = span
        self.passed = False
        self.stream: tuple[Spec, Sampler, SampleQueue] | None = None

    def gather(self, feed: Feed, batches: Iterable[Routed], output: Output) -> None:
        for routed in batches:
            for spec, arrivals in routed.items():
                if self.stream is None:
                    queue = SampleQueue(len(spec.config.variables))
                    self.stream = spec, new_sampler(spec), queue
                first, sampler, queue = self.stream
                if spec.name != first.name:
                    raise UserError(
                        f"The history holds several streams, such as {first.name} and "
                        f"{spec.name}. Choose one with --stream."
                    )
                self._keep(sampler.take(arrivals, output), queue)
            feed.report_rejections()
        if self.stream:
            _, sampler, queue = self.stream
            self._keep(sampler.finish(output), queue)
        feed.report_totals()

    def _keep(self, samples: Samples, queue: SampleQueue) -> None:
        since, until = self.span
        self.passed = bool((samples.times[-3:] >= until).all() and len(samples.times))
        queue.add(samples.part((samples.times >= since) & (samples.times < until)))
        if len(queue.snapshot()) > _MOST_BYTES:
            raise UserError("The history is over 1 GB. Shorten it with --since or --until.")


def fit_history(
    config_path: Path,
    choice: HistoryChoice,
    name: str | None,
    out: Path,
    exclude: bool,
    page: Path | None,
) -> None:
    if bool(choice.files) == bool(choice.service):
        raise UserError("Give a FILE, or `--from kafka` or `--from influxdb`, but not both.")
    refuse_overwriting([out, page], [config_path, *choice.files])
    protect_history([out, page], choice.files)
    config = load_config(
        config_path, services=[choice.service or "", "schema_registry"] if choice.service else ()
    )
    feed = Feed(config, name, output := Output(), baselines=False)
    entry = config.streams[feed.entry]
    reader = TimeReader(zone=entry.time_reader().zone, date_order=entry.date_order)
    span = _moment(choice.since, reader, 0), _moment(choice.until, reader, LATEST)
    history = _History(span)
    with progress("Reading") as report:
        if choice.files:
            batches = feed.file(choice.files, report)
        elif choice.service == "kafka":
            batches = feed.kafka(span[0], lambda: history.passed)
        elif measurement := choice.measurement or next(
            iter(entry.where.get("measurement", ())), None
        ):
            batches = feed.influxdb(measurement, span)
        else:
            raise UserError("Name the measurement that holds the raw values with --measurement.")
        history.gather(feed, batches, output)
    if history.stream is None or not len(history.stream[2]):
        source = choice.service or history_name(choice.files)
        raise UserError(f"{source}: has no samples of {name or feed.entry} to fit.")
    spec, _, queue = history.stream
    stream = spec.config
    samples = queue.drain()
    timed = stream.has_time or not choice.files
    if exclude:
        chart = stream.chart.model_copy(update={"exclude_outliers": True})
        stream = stream.model_copy(update={"chart": chart})
    with progress("Fitting and calibrating") as report:
        baseline = learn(stream, samples, timed, report)
    write_baseline(baseline, out)
    print_baseline(baseline)
    print(f"Wrote {out}. Name it under the stream's `baseline` to use it.")
    if page:
        recording = Recording(spec.name, timed, len(baseline.names))
        recording.add_history(samples, baseline)
        write_report(recording, page)
        print(f"Wrote {page}.")


def _moment(text: str | None, reader: TimeReader, default: int) -> int:
    """A time, or a duration before now."""
    if text is None:
        return default
    try:
        return max(time.time_ns() - int(seconds(text) * 1e9), 0)
    except ValueError:
        try:
            return reader.read(text)
        except InvalidMessage:
            raise UserError(
                f"`{text}` is not a time such as 2026-01-31T08:00, or an age such as 7d."
            ) from None

"""`driftline fit`."""

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from driftline.core import InputError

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
from ..stream.gathering import Gathering, ModeHistory
from ..stream.learning import learn
from ..stream.output import Learned, Output
from ..stream.spec import Spec
from .outputs import nothing_passed, print_baselines, protect_history, refuse_overwriting
from .progress import progress


@dataclass(frozen=True)
class HistoryChoice:
    files: Sequence[Path]
    service: str | None
    since: str | None
    until: str | None
    measurement: str | None


class _History:
    """The samples of one stream in a span of time."""

    def __init__(self, span: tuple[int, int], from_service: bool) -> None:
        self._span = span
        self._from_service = from_service
        self.gathering: Gathering | None = None

    @property
    def passed(self) -> bool:
        return bool(self.gathering and self.gathering.passed)

    def is_timed(self, spec: Spec) -> bool:
        return spec.config.has_time or self._from_service

    def gather(self, feed: Feed, batches: Iterable[Routed], output: Output) -> None:
        for routed in batches:
            for spec, arrivals in routed.items():
                self.gathering = self.gathering or Gathering(spec, self._span, self.is_timed(spec))
                if spec.name != (first := self.gathering.spec.name):
                    raise UserError(
                        f"The history holds several streams, such as {first} and "
                        f"{spec.name}. Choose one with --stream."
                    )
                self.gathering.take(arrivals, output)
            feed.report_rejections()
        if self.gathering:
            self.gathering.finish(output)
        feed.report_totals()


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
    history = _History(span, from_service=not choice.files)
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
    gathering = history.gathering
    if gathering is None or not gathering.modes:
        source = choice.service or history_name(choice.files)
        cause = (
            nothing_passed(output.counts, entry)
            or f"has no samples of {name or feed.entry} to fit."
        )
        raise UserError(f"{source}: {cause}")
    timed = history.is_timed(gathering.spec)
    learned = _learn_all(list(gathering.modes.values()), timed, exclude)
    by_mode = {one.mode: one.baseline for one in learned if one.mode}
    write_baseline(by_mode or learned[0].baseline, out)
    print_baselines(by_mode or learned[0].baseline)
    print(f"Wrote {out}. Name it under the stream's `baseline` to use it.")
    if page:
        recording = Recording(gathering.spec.name, timed, gathering.spec.config)
        recording.add(Output(learned=learned))
        for notice in gathering.notices:
            recording.note_running(notice.kind, notice.time)
        write_report(recording, page)
        print(f"Wrote {page}.")


def _learn_all(histories: list[ModeHistory], timed: bool, exclude: bool) -> list[Learned]:
    """A mode that cannot be fitted is left out, unless that leaves none."""
    learned = []
    failures = []
    for history in histories:
        try:
            learned.append(_learn(history, timed, exclude))
        except InputError as error:
            if history.spec.mode is None:
                raise
            failures.append(f"Mode {history.spec.mode}: {error}")
    if not learned:
        raise UserError("\n".join(["No mode could be fitted.", *failures]))
    for failure in failures:
        print(f"{failure} It is left out, so a worker learns it when it runs.", file=sys.stderr)
    return learned


def _learn(history: ModeHistory, timed: bool, exclude: bool) -> Learned:
    spec = history.spec
    config = spec.config
    if exclude:
        chart = config.chart.model_copy(update={"exclude_outliers": True})
        config = config.model_copy(update={"chart": chart})
    samples = history.samples.drain()
    with progress(
        f"Fitting mode {spec.mode}" if spec.mode else "Fitting and calibrating"
    ) as report:
        baseline = learn(config, samples, timed, report, history.cycles)
    return Learned.of(spec, samples, history.cycles, baseline)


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

"""`driftline fit`."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from driftline.core import InputError

from ..errors import UserError
from ..files.baselines import write_baseline
from ..history.feed import Feed
from ..report.page import write_report
from ..report.recording import Recording
from ..routing.entry import Routed
from ..stream.gathering import Gathering, ModeHistory
from ..stream.learning import learn
from ..stream.output import Learned, Output
from ..stream.spec import Spec
from .history_choice import HistoryChoice
from .outputs import nothing_passed, print_baselines, protect_history, refuse_overwriting
from .progress import progress


@dataclass(frozen=True)
class LeftOut:
    """What `--exclude` and `--incidents` say to leave out of Phase I."""

    periods: Sequence[str] = ()
    incidents: Path | None = None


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
    left_out: LeftOut,
) -> None:
    refuse_overwriting([out, page], [config_path, *choice.files])
    protect_history([out, page], choice.files)
    feed = Feed(choice.load_config(config_path), name, output := Output(), baselines=False)
    entry = feed.stream_config
    history = _History(choice.span(entry), from_service=not choice.files)
    with progress("Reading") as report:
        history.gather(feed, choice.batches(feed, report, lambda: history.passed), output)
    gathering = history.gathering
    if gathering is None or not gathering.modes:
        cause = (
            nothing_passed(output.counts, entry)
            or f"has no samples of {name or feed.entry} to fit."
        )
        raise UserError(f"{choice.name}: {cause}")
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

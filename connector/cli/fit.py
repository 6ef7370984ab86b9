"""`driftline fit`."""

import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from driftline.core import InputError

from ..config.stream import StreamConfig
from ..errors import UserError
from ..files.baselines import Loaded, write_baseline
from ..files.template import PathTemplate
from ..history.feed import Feed
from ..report.page import write_report
from ..report.recording import Recording
from ..stream.gathering import Gathering, ModeHistory
from ..stream.learning import learn
from ..stream.output import Learned, Output
from ..stream.spec import Spec
from .fleet_history import begin_gathering
from .history_choice import HistoryChoice
from .left_out import Exclusions
from .left_out import LeftOut as LeftOut
from .outputs import nothing_passed, print_baselines, protect_history, refuse_overwriting
from .progress import progress


def fit_history(
    config_path: Path,
    choice: HistoryChoice,
    name: str | None,
    out: Path,
    exclude: bool,
    page: Path | None,
    left_out: LeftOut,
) -> None:
    inputs = [config_path, *choice.files, left_out.incidents]
    refuse_overwriting([out, page], inputs)
    protect_history([out, page], choice.files)
    feed = Feed(choice.load_config(config_path), name, output := Output(), baselines=False)
    exclusions = Exclusions(left_out)
    gathering = _gather(feed, choice, exclusions, output)
    exclusions.warn_of_unmatched(every_stream=False)
    if gathering and left_out:
        print(left_out_text([gathering]))
    if gathering is None or not gathering.modes:
        cause = (
            nothing_passed(output.counts, feed.stream_config)
            or f"has no samples of {name or feed.entry} to fit."
        )
        raise UserError(f"{choice.name}: {cause}")
    if template := PathTemplate.of(out):
        [out] = template.allot([gathering.spec.name]).values()
        refuse_overwriting([out, page], inputs)
    learned = _learn_all(list(gathering.modes.values()), feed.timed, exclude)
    write_baseline(file_content(learned), out)
    print_baselines(file_content(learned))
    print(f"Wrote {out}. Name it under the stream's `baseline` to use it.")
    if page:
        write_report(recording_of(gathering, feed.timed, learned), page)
        print(f"Wrote {page}.")


def config_to_fit(spec: Spec, exclude_outliers: bool) -> StreamConfig:
    """The stream's own settings, without those of other streams and modes."""
    chart = spec.config.chart
    if exclude_outliers:
        chart = chart.model_copy(update={"exclude_outliers": True})
    return spec.config.model_copy(update={"chart": chart, "overrides": {}, "modes": {}})


def file_content(learned: Sequence[Learned]) -> Loaded:
    return {one.mode: one.baseline for one in learned if one.mode} or learned[0].baseline


def recording_of(gathering: Gathering, timed: bool, learned: list[Learned]) -> Recording:
    recording = Recording(gathering.spec.name, timed, gathering.spec.config)
    recording.add(Output(learned=learned))
    for notice in gathering.notices:
        recording.note_running(notice.kind, notice.time)
    return recording


def left_out_text(gatherings: Sequence[Gathering]) -> str:
    """How much `--exclude` and `--incidents` have taken. Ask before the samples are fitted."""
    counts = [one.exclusion.left_out for one in gatherings]
    total = sum(counts) + sum(
        len(mode.samples) for one in gatherings for mode in one.modes.values()
    )
    kinds = sorted({"cycles" if one.spec.config.cycle else "samples" for one in gatherings})
    share = sum(counts) / max(total, 1)
    text = f"Left out {sum(counts):,} of {total:,} {' and '.join(kinds) or 'samples'} ({share:.1%})"
    if len(counts) > 1:
        text += f", in {sum(map(bool, counts)):,} of {len(counts):,} streams"
    return f"{text}, as gaps."


def _gather(
    feed: Feed, choice: HistoryChoice, exclusions: Exclusions, output: Output
) -> Gathering | None:
    """The samples of the one stream in the history. None if it has no readings."""
    entry = feed.stream_config
    choice.span(entry)  # so that a wrong --since is refused before the reading
    gathering: Gathering | None = None

    def is_past_the_span() -> bool:
        return bool(gathering and gathering.passed)

    with progress("Reading") as report:
        for routed in choice.batches(feed, report, is_past_the_span):
            for spec, arrivals in routed.items():
                if gathering is None:
                    gathering = begin_gathering(spec, entry, choice, feed.timed, exclusions)
                if spec.name != gathering.spec.name:
                    raise UserError(
                        f"The history holds several streams, such as {gathering.spec.name} and "
                        f"{spec.name}. Choose one with --stream, or fit them all with --all."
                    )
                gathering.take(arrivals, output)
            feed.report_rejections()
        if gathering:
            gathering.finish(output)
        feed.report_totals()
    return gathering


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
    config = config_to_fit(spec, exclude)
    samples = history.samples.drain()
    label = f"Fitting mode {spec.mode}" if spec.mode else "Fitting and calibrating"
    # BLAS rounds differently on more threads, and the file must equal that of `fit --all`.
    import_module("scipy.linalg")  # whose BLAS must be loaded before it can be limited
    with progress(label) as report, threadpool_limits(1):
        baseline = learn(config, samples, timed, report, history.cycles)
    return Learned.of(spec, samples, history.cycles, baseline)

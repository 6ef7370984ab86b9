"""`driftline evaluate`."""

import json
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.table import Table

from driftline.core import listed

from ..config.base import seconds
from ..config.stream import StreamConfig
from ..errors import UserError, shown
from ..evaluation.candidates import candidates, has_baseline
from ..evaluation.comparison import Result, compare
from ..evaluation.evaluation import Evaluation
from ..evaluation.incident_table import read_table
from ..evaluation.incidents import without_overlaps
from ..evaluation.page import write_evaluation
from ..evaluation.plain import to_plain
from ..evaluation.scoring import Length, Rule
from ..evaluation.trials import History, Logbook, Trial, run_trials
from ..history.feed import Feed
from ..routing.entry import Routed
from .history_choice import HistoryChoice
from .outputs import nothing_passed, protect_history, refuse_overwriting
from .progress import progress

# Each cycle is judged alone, so only the one that an incident ends in is affected by it.
_CYCLE_RULE = Rule(grace=1, aftermath=1)
_WIDTH = 100
_COLUMN = 40  # characters for each column of a table, where there is no terminal to fit


def evaluate_config(
    config_path: Path,
    choice: HistoryChoice,
    name: str | None,
    incidents: Path,
    tries: list[str],
    as_json: bool,
    report: Path | None,
    lead: str | None = None,
    aftermath: str | None = None,
) -> None:
    refuse_overwriting([report], [config_path, incidents, *choice.files])
    protect_history([report], choice.files)
    config = choice.load_config(config_path)
    entry, _ = config.choose(name)
    stream = config.streams[entry]
    rule = _rule(stream, bool(choice.service), {"lead": lead, "aftermath": aftermath})
    read_table(incidents)  # so that a wrong file is refused before a long history is read

    def batches(feed: Feed) -> Iterator[Routed]:
        with progress("Evaluating") as shown_progress:
            yield from choice.batches(feed, shown_progress)

    history = History(name, batches, choice.span(stream), bool(choice.service))
    logbook = Logbook(incidents, stream)
    trials = run_trials(candidates(config_path, config, entry, tries), history, logbook)
    if not trials[0].stream_names:
        raise UserError(f"{choice.name}: has no samples of this stream.")

    joined = without_overlaps(logbook.incidents)
    if overlaps := [one.place for one in joined if one not in logbook.incidents]:
        print(f"Incidents that overlap count as one: {'; '.join(overlaps)}.", file=sys.stderr)
    results = compare(trials, joined, rule)
    for trial, result in zip(trials, results, strict=True):
        _explain(trial, result)
    if all(result.error for result in results):
        raise UserError(f"{choice.name}: {results[0].error}")

    unit = "cycle" if stream.cycle else "sample"
    zone = logbook.config.zone
    evaluation = Evaluation(name or entry, joined, results, rule, logbook.timed, zone, unit)
    if as_json:
        print(json.dumps(to_plain(evaluation), indent=2, allow_nan=False))
        for caution in evaluation.cautions():
            print(caution, file=sys.stderr)
    else:
        _print_evaluation(evaluation)
    if report:
        write_evaluation(evaluation, report)
        print(f"Wrote {report}.", file=sys.stderr)


def _rule(stream: StreamConfig, from_service: bool, options: dict[str, str | None]) -> Rule:
    timed = stream.has_time or from_service
    lengths = {key: _length(key, text, timed) for key, text in options.items() if text}
    return replace(_CYCLE_RULE if stream.cycle else Rule(), **lengths)


def _length(option: str, text: str, timed: bool) -> Length:
    if text.isdecimal():
        return int(text)
    try:
        length = float(seconds(text))
    except ValueError:
        raise UserError(
            f"--{option} must be a number of samples, or a time such as 2h, not {shown(text)}."
        ) from None
    if not timed:
        raise UserError(f"--{option} is a time, but the stream has no `time`. Give samples.")
    return length


def _explain(trial: Trial, result: Result) -> None:
    """Add to a result why it charted nothing, or else what went wrong in its Phase I."""
    record = trial.record
    if not result.traces:
        result.error = result.error or _why_nothing_was_charted(trial)
        result.verdicts = []
        return
    if uncharted := [name for name in trial.stream_names if name not in result.traces]:
        result.notes.append(f"It never left Phase I on {listed(uncharted, 5)}.")
    if record.problems:
        result.notes.append(f"A Phase I failed: {next(iter(record.problems.values()))}")
    if record.doubts:
        others = f" So is that of {len(record.doubts) - 1:,} more." if record.doubts[1:] else ""
        result.notes.append(record.doubts[0] + others)
    if has_baseline(trial.config):
        result.notes.append(
            "If the `baseline` file was fitted on this history, these figures flatter it."
        )


def _why_nothing_was_charted(trial: Trial) -> str:
    counts = trial.output.counts
    if trial.record.problems:
        return next(iter(trial.record.problems.values()))
    if not counts["learned"] and (cause := nothing_passed(counts, trial.config)):
        return cause
    return (
        f"nothing is left to chart after the {trial.config.phase1.samples:,} "
        f"{'cycles' if trial.config.cycle else 'samples'} of Phase I, which leaves out the "
        "incidents. Lower `phase1.samples`, or give the stream a `baseline`."
    )


def _print_evaluation(evaluation: Evaluation) -> None:
    names = [result.name for result in evaluation.charted]
    if evaluation.incidents:
        title = f"Incident ({evaluation.zone})" if evaluation.timed else "Incident"
        _print_table([title, *names], list(_incident_rows(evaluation)))
    _print_table(["", *names], [[title, *cells] for title, cells in evaluation.figures().items()])
    for caution in evaluation.cautions():
        print(textwrap.fill(caution, _WIDTH, initial_indent="- ", subsequent_indent="  "))
    print(f"\n{textwrap.fill(evaluation.rule_text(), _WIDTH)}")


def _incident_rows(evaluation: Evaluation) -> Iterator[list[str]]:
    for at, incident in enumerate(evaluation.incidents):
        when = f"{evaluation.moment(incident.start)}, {evaluation.extent(incident)}"
        about = ": ".join(filter(None, [incident.stream, incident.note]))
        verdicts = [result.verdicts[at] for result in evaluation.charted]
        cells = [(evaluation.outcome(incident, v), evaluation.suspects(v)) for v in verdicts]
        yield [f"{top}\n  {below}" if below else top for top, below in [(when, about), *cells]]


def _print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for title in titles:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    width = None if sys.stdout.isatty() else _COLUMN * len(titles)
    Console(markup=False, emoji=False, highlight=False, width=width).print(table, "")


def _printable(text: str) -> str:
    """A note is someone else's text, and must not send control codes to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)

"""`driftline fit --all`."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import as_completed
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from driftline.core import InputError

from ..config.model import Config
from ..errors import Fatal, UserError
from ..files.baselines import write_baseline
from ..files.template import PLACEHOLDER, PathTemplate
from ..history.progress import Progress
from ..report.recording import Recording
from ..stream.gathering import ModeHistory
from ..stream.learning import learn
from ..stream.output import Learned
from ..worker.fit_pool import FitPool
from ..worker.fit_process import Died
from .first_run import NOTICE
from .fit import config_to_fit, file_content, left_out_text, recording_of
from .fleet_history import FleetHistory, StreamHistory, bytes_of
from .history_choice import HistoryChoice
from .left_out import Exclusions, LeftOut
from .outputs import protect_history, refuse_overwriting
from .progress import progress
from .verdicts import Verdicts


def fit_all(
    config_path: Path,
    choice: HistoryChoice,
    name: str | None,
    out: Path,
    exclude_outliers: bool,
    page: Path | None,
    left_out: LeftOut,
) -> None:
    """Raises `Fatal` at the end if some streams failed, and `UserError` if all did."""
    template = _template(out)
    inputs = [config_path, *choice.files, left_out.incidents]
    refuse_overwriting([page], [*inputs, template.folder])
    protect_history([page], choice.files)
    config = choice.load_config(config_path)
    exclusions = Exclusions(left_out)
    history = FleetHistory(config, choice, exclusions)
    with progress("Reading") as report:
        history.read(name, report)
    exclusions.warn_of_unmatched(every_stream=name is None)
    if left_out:
        print(left_out_text([one.gathering for one in history.streams.values()]))
    paths = template.allot(history.streams)
    refuse_overwriting([*paths.values(), page], inputs)
    protect_history(paths.values(), choice.files)
    _protect_config(config_path, paths)

    results = _Results(paths, keeps_recordings=page is not None)
    for failed, cause in history.failures.items():
        results.verdicts.add_failure(failed, cause)
    count = len(history.streams)
    with progress(f"Fitting {count:,} stream{'s' * (count != 1)}") as report:
        for stream, fits in _fitted(history.streams, exclude_outliers, report):
            results.take(stream, fits)
    results.verdicts.print()
    _conclude(config, template, results, page)


class _ModeFit(NamedTuple):
    """How the fit of one mode ended. A stream without `mode` has the one mode None."""

    mode: str | None
    outcome: Learned | InputError | Died


def _fitted(
    streams: Mapping[str, StreamHistory], exclude_outliers: bool, report: Progress
) -> Iterator[tuple[StreamHistory, list[_ModeFit]]]:
    """Each stream as soon as all its modes are done, with those in the order of the history."""
    modes = [(one, mode) for one in streams.values() for mode in one.gathering.modes.values()]
    modes.sort(key=lambda pair: -bytes_of(pair[1]))  # so that no long fit is left until last
    done: defaultdict[str, dict[str | None, _ModeFit]] = defaultdict(dict)
    with closing(FitPool(partial(print, NOTICE, file=sys.stderr))) as pool:
        waiting = {
            pool.submit(partial(_fit, pool, mode, one.timed, exclude_outliers), bytes_of(mode)): one
            for one, mode in modes
        }
        for count, future in enumerate(as_completed(waiting), 1):
            stream = waiting.pop(future)
            gathering = stream.gathering
            fit = future.result()
            done[gathering.spec.name][fit.mode] = fit
            report(count / len(modes))
            if len(done[gathering.spec.name]) == len(gathering.modes):
                fits = done.pop(gathering.spec.name)
                yield stream, [fits[mode] for mode in gathering.modes]


def _fit(pool: FitPool, history: ModeHistory, timed: bool, exclude_outliers: bool) -> _ModeFit:
    spec = history.spec
    samples = history.samples.drain()
    config = config_to_fit(spec, exclude_outliers)
    try:
        baseline = pool.fit(partial(learn, config, samples, timed, None, history.cycles))
    except (InputError, Died) as error:
        return _ModeFit(spec.mode, error)
    return _ModeFit(spec.mode, Learned.of(spec, samples, history.cycles, baseline))


class _Results:
    """Writes each stream's file, and keeps what the table and the report need of it."""

    def __init__(self, paths: Mapping[str, Path], keeps_recordings: bool) -> None:
        self.verdicts = Verdicts()
        self.written: dict[str, Path] = {}
        self.recordings: list[Recording] = []
        self._paths = paths
        self._keeps_recordings = keeps_recordings

    def take(self, stream: StreamHistory, fits: list[_ModeFit]) -> None:
        name = stream.gathering.spec.name
        path = self._paths[name]
        learned = [fit.outcome for fit in fits if isinstance(fit.outcome, Learned)]
        if cause := _failure(fits) or _write(learned, path):
            kept = " Its earlier file is kept." if path.is_file() else ""
            self.verdicts.add_failure(name, cause + kept)
            return
        self.written[name] = path
        for mode, outcome in fits:
            if isinstance(outcome, Learned):
                self.verdicts.add_fit(stream, mode, outcome.baseline)
            else:
                self.verdicts.add_left_out_mode(name, mode, str(outcome))
        if self._keeps_recordings:
            self.recordings.append(recording_of(stream.gathering, stream.timed, learned))


def _failure(fits: list[_ModeFit]) -> str | None:
    """Why the stream gets no file. A mode with too poor a history is only left out of it."""
    for _, outcome in fits:
        if isinstance(outcome, Died):
            return f"the process that fitted it failed: {outcome}."
    if any(isinstance(fit.outcome, Learned) for fit in fits):
        return None
    return " ".join(f"Mode {mode}: {error}" if mode else str(error) for mode, error in fits)


def _write(learned: list[Learned], path: Path) -> str | None:
    """Returns why the file could not be written, if it could not."""
    try:
        write_baseline(file_content(learned), path)
    except OSError as error:
        return f"{path} cannot be written: {error.strerror}."
    return None


def _template(out: Path) -> PathTemplate:
    template = PathTemplate.of(out) or PathTemplate(out, f"{PLACEHOLDER}.yaml")
    if template.folder.exists() and not template.folder.is_dir():
        raise UserError(f"{template.folder}: is a file, but with --all, --out names a folder.")
    return template


def _protect_config(config_path: Path, paths: Mapping[str, Path]) -> None:
    """Every YAML file in a config's folder is read as a part of the config."""
    for path in paths.values():
        if path.parent.resolve() == config_path.resolve():
            raise UserError(f"{path}: would be read as part of the config. Use another folder.")


def _conclude(config: Config, template: PathTemplate, results: _Results, page: Path | None) -> None:
    failures = results.verdicts.failures
    if not results.written:
        raise UserError("No stream could be fitted, so nothing was written.")
    count = len(results.written)
    print(f"Wrote {count:,} baseline{'s' * (count != 1)} to {template.folder}.")
    for name, path in sorted(results.written.items()):
        if not template.is_named_plainly(name, path):
            print(
                f"{name} is in {path}, as its name is not safe for a file, or not unique in case."
            )
    if not all(_is_configured(config, name, path) for name, path in results.written.items()):
        print(
            f'To use them, set `baseline: "{template}"` in place of `phase1`. '
            "That path counts from the config's folder."
        )
    if page:
        from ..report.fleet import write_any_report

        write_any_report(sorted(results.recordings, key=lambda one: one.name), page, failures)
        print(f"Wrote {page}.")
    if failures:
        raise Fatal(f"{len(failures):,} of {len(failures) + count:,} streams could not be fitted.")


def _is_configured(config: Config, name: str, path: Path) -> bool:
    """Whether the config leads the stream to this file."""
    entry, _ = config.choose(name)
    named = config.streams[entry].of_stream(name[len(entry) + 1 :]).baseline
    if template := PathTemplate.of(named):
        named = template.find(name)
    return named is not None and named.resolve() == path.resolve()

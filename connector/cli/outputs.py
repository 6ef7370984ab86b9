"""What several commands print, and the care they take over files."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.console import Console
from rich.table import Table

from driftline.core import Adaptation, Baseline, Conditions

from ..config.stream import StreamConfig
from ..config.variables import CALENDAR
from ..errors import UserError
from ..files.baselines import Loaded
from ..history.sources.members import files_of, is_data
from ..stream.calendar import clock_text


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise UserError(f"{path}: is given twice, and would be overwritten. Use another name.")
        taken.add(path.resolve())


def protect_history(outputs: Iterable[Path | None], history: Sequence[Path]) -> None:
    """No output may replace a file of the history, or be read as one from its folder."""
    files = files_of(history)
    folders = [path.resolve() for path in history if path.is_dir()]
    for path in filter(None, outputs):
        if path.exists() and any(map(path.samefile, files)):
            raise UserError(f"{path}: is an input, and would be overwritten. Use another name.")
        place = path.resolve()
        if any(place.is_relative_to(f) and is_data(place.relative_to(f)) for f in folders):
            raise UserError(f"{path}: would be read as part of the history. Use another folder.")


def nothing_passed(counts: Counter[str], config: StreamConfig) -> str | None:
    """Which of a machine's keys kept every sample from the chart, going by these counts."""
    if counts["settling"]:
        return (
            "the machine never settles: it stops, pauses or changes mode first. Shorten `settle`."
        )
    if counts["between_cycles"]:
        return "no sample is in a cycle. Check `cycle`."
    if counts["stopped"]:
        return f"the machine never runs: `{config.running}` is true of no sample. Check `running`."
    return None


def print_baselines(loaded: Loaded) -> None:
    if not isinstance(loaded, dict):
        print_baseline(loaded)
        return
    for mode, baseline in loaded.items():
        print(f"Mode {mode}:")
        print_baseline(baseline)
        print()


def print_baseline(b: Baseline) -> None:
    print(textwrap.fill(b.verdict, 100))
    for finding in b.findings:
        print(textwrap.fill(finding.message, 100, initial_indent="- ", subsequent_indent="  "))
    if b.back_test and not b.back_test.failed:  # a failure is the verdict, and the first finding
        print(f"Back-test passed. {b.back_test.summary}")
    table = _joint_table(b) if b.traits.joint else _limits_table(b)
    Console(markup=False, emoji=False, highlight=False).print("", table, "")
    if b.conditions:
        _print_given(b.given, b.watched, b.conditions)
    if b.adaptation:
        _print_adaptation(b.adaptation)
    if b.cycles:
        print(f"Each cycle has {len(b.watched)} summaries: also extremes, scatter and shape.")
    unit = "cycles" if b.cycles else "samples"
    print(f"Charts: {', '.join(b.charts)} ({b.method}), for a false alarm in {b.arl:,.0f} {unit}.")
    discount = f"δ {b.discount:g}, " if b.traits.joint else ""
    print(f"{discount}λ {b.smoothing:g}; LBF centre {b.center:.4g}, ", end="")
    print(f"limits {b.lcl:.4g} to {b.ucl:.4g}.")


def _joint_table(b: Baseline) -> Table:
    center = "normal" if b.traits.follows or b.given else "target"
    table = Table(
        "watched" if b.given else "variable",
        center,
        "std",
        "MSSE",
        "MAE",
        "MAPE",
        box=None,
        pad_edge=False,
    )
    for j, name in enumerate(b.watched):
        table.add_row(
            f"{name} (differenced)" if name in b.differenced else name,
            f"{b.mean[j]:.6g}",
            f"{b.covariance[j, j] ** 0.5:.4g}",
            f"{b.msse[j]:.2f}",
            f"{b.mae[j]:.4g}",
            "" if b.mape[j] is None else f"{b.mape[j]:.2%}",
        )
    return table


def _limits_table(b: Baseline) -> Table:
    """Each variable's own limits. Of a cycle's many summaries, it has the means and durations."""
    assert b.part_limits
    table = Table("variable", "normal", "std", "lowest", "highest", box=None, pad_edge=False)
    summaries = b.cycles.summaries if b.cycles else {}
    for j, name in enumerate(b.watched):
        if name in summaries and summaries[name].what not in ("level", "duration"):
            continue
        tolerance = b.part_limits.tolerance[j]
        table.add_row(
            f"{name} (differenced)" if name in b.differenced else name,
            f"{b.mean[j]:.6g}",
            f"{b.std[j]:.4g}",
            f"{b.mean[j] - tolerance:.6g}",
            f"{b.mean[j] + tolerance:.6g}",
        )
    return table


def _print_given(names: tuple[str, ...], watched: tuple[str, ...], conditions: Conditions) -> None:
    table = Table("given", "lowest", "highest", box=None, pad_edge=False)
    for name, low, high in zip(names, conditions.low, conditions.high, strict=True):
        if name in CALENDAR:
            table.add_row(name, "", "")
        else:
            table.add_row(name, f"{low:.6g}", f"{high:.6g}")
    Console(markup=False, emoji=False, highlight=False).print(table, "")
    if timetable := conditions.timetable:
        name = names[timetable.column]
        minutes = 60 * timetable.period / len(timetable.levels)
        print(f"The effect of {name} is learned in slots of {minutes:,.0f} minutes.")
        for start, end in timetable.gaps.reshape(-1, 2).tolist():
            print(f"The history never saw {clock_text(name, start)} to {clock_text(name, end)}.")
    for lag in conditions.lags:
        for name, dead, slow in zip(names, lag.dead_times, lag.time_constants, strict=True):
            if dead or slow:
                print(
                    f"{watched[lag.column]} follows {name} with a dead time of {dead:,.1f} "
                    f"samples, and a time constant of {slow:,.1f}."
                )
    print("Given variables explain the others, and are not watched. Normal is under their mean.")


def _print_adaptation(adaptation: Adaptation) -> None:
    print(f"memory: normal follows the plant over {adaptation.memory:,.0f} samples.")
    if samples := adaptation.accept_after:
        print(f"accept_after: a new state becomes normal after {samples:,} samples in alarm.")
    else:
        print("accept_after: never, so a new state stays in alarm.")

"""The six machines: taking their cases through Driftline, and judging a chart's alarms on them.

A case is a gzipped CSV in time order. `part` is `history` or `run`, and `fault` is 1 in a fault.
It has a `time`, and may have `cycle`, `step`, `mode` and `running`. The rest are the variables.
A unit is a cycle, or a row where there are no cycles.
"""

import csv
import gzip
import io
from collections.abc import Iterable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import yaml

from driftline.connector.cli.fit import LeftOut, fit_history
from driftline.connector.cli.history_choice import HistoryChoice
from driftline.connector.cli.replay import replay_file
from driftline.connector.config.load import load_config
from driftline.connector.decode.times import LATEST
from driftline.connector.evaluation.scoring import Rule, Trace, score
from driftline.connector.history.feed import Feed
from driftline.connector.stream.gathering import Gathering, ModeHistory
from driftline.connector.stream.output import Output
from driftline.core import Floats
from driftline.core.fitting.screening import runs

COLUMNS = ("normal units in alarm", "faults caught", "faulty units in alarm")
RULE = Rule(lead=0, grace=0, aftermath=0)  # each unit is judged by its own label
NEW_MODE_HISTORY = 100  # units, for a mode that first comes in the run
_LABELS = ("part", "fault", "time", "cycle", "step", "mode", "running")

Point = tuple[int, str | None, bool]  # its time in nanoseconds, its mode, and whether in alarm


class Case:
    """One case, as the files and the config that a user would have, in a folder of its own."""

    def __init__(self, source: Path, folder: Path) -> None:
        with gzip.open(source, "rt", newline="") as file:
            rows = list(csv.DictReader(file))
        header = list(rows[0])
        folder.mkdir()
        self._folder = folder
        for part in ("history", "run"):
            with (folder / f"{part}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, header)
                writer.writeheader()
                writer.writerows(row for row in rows if row["part"] == part)
        stream = _stream(header)
        for name, keys in (("fit", stream), ("replay", {**stream, "baseline": "baseline.yaml"})):
            (folder / f"{name}.yaml").write_text(yaml.safe_dump({"streams": {"machine": keys}}))

        run = [row for row in rows if row["part"] == "run"]
        ids = np.array([row.get("cycle", n) for n, row in enumerate(run)])
        units = np.cumsum(np.r_[False, ids[1:] != ids[:-1]])
        self._faulty = np.bincount(units, [row["fault"] == "1" for row in run]) > 0
        times = (_nanoseconds(row["time"]) for row in run)
        self._unit_at = dict(zip(times, units.tolist(), strict=True))

    def replayed(self) -> list[Point]:
        """What `driftline fit` on the history, and then `driftline replay` on the run, give."""
        folder = self._folder
        history = HistoryChoice([folder / "history.csv"])
        with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
            fit_history(
                folder / "fit.yaml", history, None, folder / "baseline.yaml", False, None, LeftOut()
            )
            with redirect_stdout(io.StringIO()) as printed:
                replay_file(
                    folder / "replay.yaml", HistoryChoice([folder / "run.csv"]), None, None, None
                )
        points = csv.DictReader(io.StringIO(printed.getvalue()))
        return [(_nanoseconds(p["time"]), p.get("mode"), p["alarm"] == "1") for p in points]

    def gathered(self, part: str) -> dict[str | None, ModeHistory]:
        """The units of the `history` or the `run` by mode, from the stream's own stages."""
        output = Output()
        feed = Feed(load_config(self._folder / "fit.yaml", services=()), None, output, False)
        gathering = None
        for routed in feed.file([self._folder / f"{part}.csv"], lambda share: None):
            for spec, arrivals in routed.items():
                gathering = gathering or Gathering(spec, (0, LATEST), timed=True)
                gathering.take(arrivals, output)
        gathering.finish(output)
        return gathering.modes

    def counts(self, points: Iterable[Point]) -> Floats:
        """For each of `COLUMNS`, a row with the count and its total."""
        faulty = self._faulty
        alarm = np.zeros(len(faulty), np.bool_)
        raised = alarm.copy()
        was_in_alarm = {}
        for time, mode, in_alarm in sorted(points, key=lambda point: point[0]):
            alarm[self._unit_at[time]] |= in_alarm
            raised[self._unit_at[time]] |= in_alarm and not was_in_alarm.get(mode)
            was_in_alarm[mode] = in_alarm
        found = score(Trace.of_flags(alarm, raised), runs(faulty), RULE)
        tally = found.tally
        return np.array(
            [
                [tally.normal_in_alarm, tally.normal],
                [found.caught, len(found.outcomes)],
                [tally.faulty_in_alarm, tally.faulty],
            ]
        )


def figures(counts: Iterable[Floats]) -> Floats:
    """Of one set's cases together: one for each of `COLUMNS`, or NaN if it has no such units."""
    count, total = np.sum(list(counts), axis=0).T
    return count / np.where(total > 0, total, np.nan)


def cells(shares: Floats) -> list[str]:
    styles = (".1%", ".0%", ".0%")
    return ["" if np.isnan(x) else format(x, s) for x, s in zip(shares, styles, strict=True)]


def _stream(header: list[str]) -> dict[str, object]:
    stream = {
        "topic": "machine",
        "time": "time",
        "variables": [name for name in header if name not in _LABELS],
        "chart": {"method": "individuals"},
        "phase1": {"samples": NEW_MODE_HISTORY},
    }
    if "cycle" in header:
        stream["cycle"] = {"id": "cycle", **({"step": "step"} if "step" in header else {})}
    if "mode" in header:
        stream["mode"] = "mode"
    if "running" in header:
        stream["running"] = "running == 1"
    return stream


def _nanoseconds(time: str) -> int:
    return int(np.datetime64(time.removesuffix("Z"), "ns").astype(np.int64))

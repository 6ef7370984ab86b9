"""`driftline fit`."""

import textwrap
from pathlib import Path

from rich.console import Console
from rich.table import Table

from driftline.core import Baseline

from ..config.load import load_config
from ..errors import UserError
from ..files.baselines import write_baseline
from ..files.table import read_rows
from ..pipeline.learning import learn
from ..pipeline.output import Output
from ..pipeline.sampler import Sampler
from .progress import progress


def fit_file(config_path: Path, file: Path, name: str | None, out: Path, exclude: bool) -> None:
    config = load_config(config_path, services=())
    name = config.choose(name)
    stream, output = config.streams[name], Output()
    if exclude:
        chart = stream.chart.model_copy(update={"exclude_outliers": True})
        stream = stream.model_copy(update={"chart": chart})
    rows = enumerate(read_rows(file, list(stream.variables)), 1)
    history = Sampler(name, stream).take([(at, n, row) for n, (at, row) in rows], output)
    if output.rejected:
        raise UserError(f"{file}:{output.rejected[0].offset}: {output.rejected[0].error}")
    with progress("Fitting and calibrating") as report:
        baseline = learn(stream, history, stream.has_time, report)
    write_baseline(baseline, out)
    print_baseline(baseline)
    print(f"Wrote {out}. Name it under the stream's `baseline` to use it.")


def print_baseline(b: Baseline) -> None:
    print(b.verdict)
    for finding in b.findings:
        print(textwrap.fill(finding.message, 100, initial_indent="- ", subsequent_indent="  "))
    table = Table("variable", "target", "std", "MSSE", "MAE", "MAPE", box=None, pad_edge=False)
    for j, name in enumerate(b.names):
        table.add_row(
            f"{name} (differenced)" if name in b.differenced else name,
            f"{b.mean[j]:.6g}",
            f"{b.covariance[j, j] ** 0.5:.4g}",
            f"{b.msse[j]:.2f}",
            f"{b.mae[j]:.4g}",
            "" if b.mape[j] is None else f"{b.mape[j]:.2%}",
        )
    Console(markup=False, emoji=False, highlight=False).print("", table, "")
    print(f"Charts: {', '.join(b.charts)} ({b.method}), for a false alarm in {b.arl:,.0f} samples.")
    print(f"δ {b.discount:g}, λ {b.smoothing:g}; LBF centre {b.center:.4g}, ", end="")
    print(f"limits {b.lcl:.4g} to {b.ucl:.4g}.")

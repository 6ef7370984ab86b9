"""What several commands print, and the care they take over files."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from rich.console import Console
from rich.table import Table

from driftline.core.baseline import Baseline

from ..errors import UserError


def refuse_overwriting(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise UserError(f"{path}: is given twice, and would be overwritten. Use another name.")
        taken.add(path.resolve())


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

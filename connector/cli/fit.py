"""`driftline fit`."""

from pathlib import Path

from driftline import core

from ..config.load import load_config
from ..decode.flat import numbers
from ..errors import InvalidMessage, UserError
from ..files.baselines import write_baseline
from ..files.table import read_rows


def fit_file(config_path: Path, file: Path, name: str | None, out: Path) -> None:
    config = load_config(config_path, services=False)
    stream, rows = config.streams[config.choose(name)], []
    for line, fields in read_rows(file, stream.variables):
        try:
            rows.append(numbers(fields, stream.variables))
        except InvalidMessage as error:
            raise UserError(f"{file}:{line}: {error}") from None
    baseline = core.fit(rows, **stream.fit_arguments())
    write_baseline(baseline, out)
    print(f"δ {baseline.discount:g}, limits {baseline.lcl:.4g} to {baseline.ucl:.4g}")
    for j, variable in enumerate(baseline.names):
        mape = "-" if baseline.mape[j] is None else f"{baseline.mape[j]:.2%}"
        print(f"{variable}: MSSE {baseline.msse[j]:.3f}, MAE {baseline.mae[j]:.4g}, MAPE {mape}")
    print(f"Wrote {out}.")

"""A recording as one HTML page that needs nothing else."""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from driftline.core import Baseline
from driftline.core.arrays import Floats
from driftline.core.series import autocorrelations

from .recording import CHARTS, Recording

_LAGS = 30


def write_report(recording: Recording, path: Path) -> None:
    if (baseline := recording.baseline) is None:
        raise ValueError("nothing was recorded")
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string((folder / "page.html").read_text("utf-8")).render(
        r=recording,
        b=baseline,
        watched=recording.envelope.rows - recording.history_rows,
        std=np.sqrt(baseline.covariance.diagonal()),
        data=_data(recording, baseline),
        style=(folder / "page.css").read_text("utf-8"),
        script="".join((folder / name).read_text("utf-8") for name in ("plot.js", "page.js")),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, "utf-8", "replace")


def _data(recording: Recording, b: Baseline) -> dict[str, Any]:
    envelope, lbfs = recording.envelope, recording.lbfs[np.isfinite(recording.lbfs)]
    differenced = np.isin(b.names, b.differenced)
    # Four bytes hold a value well only as its distance from something near it.
    origins = np.concatenate((np.zeros(len(CHARTS)), np.where(differenced, b.last_row, b.mean)))
    evidence: dict[str, Any] = {
        "discounts": sorted(b.discount_scores.items()),
        "discount": b.discount,
    }
    if len(lbfs) > _LAGS:
        bounds = np.quantile(lbfs, [0.001, 0.999])
        counts, edges = np.histogram(lbfs.clip(*bounds), 40)
        evidence["histogram"] = list(
            zip(((edges[1:] + edges[:-1]) / 2).tolist(), counts.tolist(), strict=True)
        )
        evidence["lags"] = list(
            enumerate(autocorrelations(lbfs[:, None])[1 : _LAGS + 1, 0].tolist(), 1)
        )
    return {
        "rows": envelope.rows,
        "stride": envelope.stride,
        "history": recording.history_rows,
        "timed": recording.timed,
        "times": _packed(envelope.times / (1e6 if recording.timed else 1), "<f8"),
        "low": _packed((envelope.low - origins).T, "<f4"),
        "high": _packed((envelope.high - origins).T, "<f4"),
        "origins": origins.tolist(),
        "charts": CHARTS,
        "limits": {"LCL": b.lcl, "centre": b.center, "UCL": b.ucl},
        "variables": [
            {
                "name": name,
                "mean": b.mean[j],
                "std": b.covariance[j, j] ** 0.5,
                "differenced": name in b.differenced,
            }
            for j, name in enumerate(b.names)
        ],
        **evidence,
    }


def _packed(values: Floats, kind: str) -> str:
    return base64.b64encode(values.astype(kind, order="C").tobytes()).decode()

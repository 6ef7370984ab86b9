"""A recording as one HTML page that needs nothing else."""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from driftline.core import Baseline, Floats, autocorrelations

from .recording import Recording
from .series import normal_moves

_LAGS = 30
_SCRIPTS = ("plot.js", "chart.js", "page.js")


def write_report(recording: Recording, path: Path) -> None:
    if (baseline := recording.baseline) is None:
        raise ValueError("nothing was recorded")
    folder = files(__package__)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string((folder / "page.html").read_text("utf-8")).render(
        r=recording,
        b=baseline,
        watched=recording.envelope.rows - recording.history_rows,
        moving=normal_moves(baseline),
        std=baseline.std,
        data=_data(recording, baseline),
        style=(folder / "page.css").read_text("utf-8"),
        script="".join((folder / name).read_text("utf-8") for name in _SCRIPTS),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, "utf-8", "replace")


def _data(recording: Recording, b: Baseline) -> dict[str, Any]:
    envelope = recording.envelope
    lbfs = recording.lbfs[np.isfinite(recording.lbfs)]
    origins = np.array(list(recording.origins.values()))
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
        "columns": list(recording.origins),
        "limits": {"LCL": b.lcl, "centre": b.center, "UCL": b.ucl},
        "levels": _levels(b),
        "marks": [
            *([episode.row, "accepted"] for episode in recording.accepted.listed),
            *([episode.row, "drifted"] for episode in recording.drifts.listed),
        ],
        **evidence,
    }


def _levels(b: Baseline) -> dict[str, list[tuple[float, str, bool]]]:
    """The horizontal lines for a variable's series: the value, its name, and whether dashed."""
    levels = {}
    stds = b.std
    for name, mean, std in zip(b.watched, b.mean.tolist(), stds.tolist(), strict=True):
        j = b.names.index(name)
        if b.given:
            levels[f"departure {j}"] = [(0.0, "normal", False), *_three_sigma(0.0, std)]
        elif not b.traits.follows and name not in b.differenced:
            levels[f"value {j}"] = [(mean, "target", False), *_three_sigma(mean, std)]
    if seen := b.conditions:
        for name, low, high in zip(b.given, seen.low.tolist(), seen.high.tolist(), strict=True):
            levels[f"value {b.names.index(name)}"] = [
                (high, "highest", True),
                (low, "lowest", True),
            ]
    return levels


def _three_sigma(center: float, std: float) -> list[tuple[float, str, bool]]:
    return [(center + 3 * std, "+3σ", True), (center - 3 * std, "−3σ", True)]


def _packed(values: Floats, kind: str) -> str:
    return base64.b64encode(values.astype(kind, order="C").tobytes()).decode()

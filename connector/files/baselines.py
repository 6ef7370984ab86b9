"""Baseline files: YAML that reads well, diffs well, and gives back the same bits."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import yaml

from driftline.core.baseline import Baseline
from driftline.core.errors import InputError, listed

from ..config.document import Problem, read_document, report
from ..config.model import Config
from ..config.stream import StreamConfig
from ..errors import UserError

FORMAT, VERSION = "driftline-baseline", 1


def to_plain(baseline: Baseline) -> dict[str, Any]:
    plain = msgspec.to_builtins(baseline, enc_hook=lambda value: value.tolist())
    return {"format": FORMAT, "version": VERSION, **plain}


def from_plain(plain: Any, check: bool = True) -> Baseline:
    """Raises `InputError` for anything but a whole baseline of a known version."""
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError("it is not a baseline file. Write one with `driftline fit`.")
    if str(plain.get("version")) != str(VERSION):
        raise InputError(
            f"it has format version {plain.get('version')}, and this release reads {VERSION}. "
            "Upgrade Driftline, or fit again."
        )
    try:
        baseline = msgspec.convert(
            plain, Baseline, strict=False, dec_hook=lambda _, value: np.array(value, dtype=float)
        )
    except msgspec.ValidationError as error:
        raise InputError(f"it is damaged: {error}. Restore it, or fit again.") from None
    try:
        if lacking := [field.name for field in fields(Baseline) if field.name not in plain]:
            raise InputError(f"it lacks {listed(lacking)}.")
        if check:
            baseline.check()
    except InputError as error:
        raise InputError(f"it is damaged: {error} Restore it, or fit again.") from None
    return baseline


def write_baseline(baseline: Baseline, path: Path) -> None:
    plain = msgspec.json.decode(msgspec.json.encode(to_plain(baseline)))  # no tuples, no aliases
    text = yaml.safe_dump(
        plain, sort_keys=False, default_flow_style=None, allow_unicode=True, width=1e6
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    # A worker may read the file at any moment, so it appears whole or not at all.
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(f"# Written by `driftline fit`. Fit again to change it.\n{text}", "utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_baseline(path: Path) -> Baseline:
    if not path.exists():
        raise UserError(f"{path}: there is no such baseline. Write it with `driftline fit`.")
    problems: list[Problem] = []
    document = read_document(path, problems)
    if problems:
        raise UserError(report(problems))
    try:
        return from_plain(document)
    except InputError as error:
        raise UserError(f"{path}: cannot be used: {error}") from None


def overruled(stream: StreamConfig, baseline: Baseline) -> Iterator[str]:
    """The keys that the stream sets, but that its baseline file was not fitted with."""
    chart = stream.chart
    for key in ("method", "arl", "smoothing", "discount", "track_level", "track_covariance"):
        if key in chart.model_fields_set and getattr(chart, key) != getattr(baseline, key):
            yield f"chart.{key}"
    if "charts" in chart.model_fields_set and not set(baseline.charts) <= set(chart.charts):
        yield "chart.charts"
    if "difference" in chart.model_fields_set and chart.difference != "auto":
        listing = chart.difference if isinstance(chart.difference, list) else baseline.names
        if set(listing if chart.difference else ()) != set(baseline.differenced):
            yield "chart.difference"
    watched = [name not in baseline.differenced for name in baseline.names]
    if stream.target.mean and not np.allclose(
        np.where(watched, stream.target.mean, 0), baseline.mean, atol=0
    ):
        yield "target.mean"
    if (matrix := stream.target.matrix()) and not np.allclose(matrix, baseline.covariance, atol=0):
        yield "target.covariance"


def load_baselines(config: Config) -> dict[str, Baseline]:
    """The baseline of each stream that names a file, checked against that stream."""
    by_path: dict[Path, Baseline] = {}
    baselines, problems = {}, []
    for name, stream in config.named():
        if stream.baseline is None:
            continue
        try:
            if stream.baseline not in by_path:
                by_path[stream.baseline] = read_baseline(stream.baseline)
            baseline = baselines[name] = by_path[stream.baseline]
            if list(baseline.names) != list(stream.variables):
                raise UserError(
                    f"{stream.baseline}: was fitted on {listed(baseline.names)}, but the stream "
                    f"has {listed(stream.variables)}. Give them in that order, or fit again."
                )
            if keys := list(overruled(stream, baseline)):
                from ..logs import logger  # slow to import, and seldom needed by `check`

                logger().warning(
                    f"{stream.baseline} was fitted with another {listed(keys)}, and the file "
                    "decides. Fit again to apply the config.",
                    stream=name,
                )
        except UserError as error:
            problems.append(f"streams.{name}.baseline: {error}")
    if problems:
        raise UserError("\n".join(problems))
    return baselines

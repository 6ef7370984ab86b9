"""Baseline files: YAML that reads well, diffs well, and gives back the same bits."""

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import yaml

from driftline.core import Baseline, InputError, listed, target_covariance, target_mean

from ..config.document import Problem, read_document, report
from ..config.model import Config
from ..config.stream import StreamConfig
from ..errors import UserError

FORMAT = "driftline-baseline"
VERSION = 2
_SINCE_2 = (
    *("given", "floor", "frozen_after", "conditions", "adaptation"),
    *("configured_mean", "configured_covariance", "back_test"),
)


def to_plain(baseline: Baseline) -> dict[str, Any]:
    """In the oldest version that holds all of it, so that a version 1 file stays one."""
    # By name, because msgspec skips the fields that a version 1 file left at their defaults.
    values = {key: getattr(baseline, key) for key in _keys(VERSION)}
    plain = msgspec.to_builtins(values, enc_hook=lambda value: value.tolist())
    version = VERSION if any(plain[key] for key in _SINCE_2) else 1
    return {"format": FORMAT, "version": version, **{key: plain[key] for key in _keys(version)}}


def _keys(version: int) -> list[str]:
    names = [field.name for field in fields(Baseline)]
    return [name for name in names if version >= 2 or name not in _SINCE_2]


def from_plain(plain: Any, check: bool = True) -> Baseline:
    """Raises `InputError` for anything but a whole baseline of a known version."""
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError("it is not a baseline file. Write one with `driftline fit`.")
    if str(plain.get("version")) not in ("1", "2"):
        raise InputError(
            f"it has format version {plain.get('version')}, and this release reads 1 and "
            f"{VERSION}. Upgrade Driftline, or fit again."
        )
    keys = _keys(int(plain["version"]))
    known = {key: plain[key] for key in keys if key in plain}
    try:
        baseline = msgspec.convert(
            known, Baseline, strict=False, dec_hook=lambda _, value: np.array(value, dtype=float)
        )
    except msgspec.ValidationError as error:
        raise InputError(f"it is damaged: {error}. Restore it, or fit again.") from None
    try:
        if lacking := [key for key in keys if key not in plain]:
            raise InputError(f"it lacks {listed(lacking)}.")
        if check:
            baseline.check()
            _check_configured(baseline)
    except InputError as error:
        raise InputError(f"it is damaged: {error} Restore it, or fit again.") from None
    return baseline


def _check_configured(baseline: Baseline) -> None:
    if baseline.configured_mean is not None:
        target_mean(baseline.configured_mean, baseline.names, "configured_mean")
    if (matrix := baseline.configured_covariance) is not None:
        target_covariance(matrix, baseline.names, "configured_covariance", definite=False)


def write_baseline(baseline: Baseline, path: Path) -> None:
    """Save a baseline as YAML, for a stream's `baseline` key or for `read_baseline`.

    Args:
        baseline: What `fit` gave.
        path: The file, which is replaced if it exists. Its folder is made if need be.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal(size=(300, 2))
    >>> write_baseline(fit(history, method="paper"), Path("baselines/mould.yaml"))
    >>> Path("baselines/mould.yaml").read_text("utf-8").splitlines()[1]
    'format: driftline-baseline'
    """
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
    """The baseline in a file, to the bit.

    Args:
        path: A file from `write_baseline` or `driftline fit`, of this release or an earlier one.

    Raises:
        UserError: If there is no such file, or it is not a usable baseline.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal(size=(300, 2))
    >>> write_baseline(fit(history, ["nozzle", "cavity"], method="paper"), Path("mould.yaml"))
    >>> read_baseline(Path("mould.yaml")).names
    ('nozzle', 'cavity')
    """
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
        listing = chart.difference if isinstance(chart.difference, list) else baseline.watched
        if set(listing if chart.difference else ()) != set(baseline.differenced):
            yield "chart.difference"
    if "given" in chart.model_fields_set and set(chart.given) != set(baseline.given):
        yield "chart.given"
    for key in ("memory", "accept_after"):
        if not _same_period(getattr(chart, key), getattr(baseline.adaptation, key, None)):
            yield f"chart.{key}"
    if stream.target.mean and not _same_mean(stream.target.mean, baseline):
        yield "target.mean"
    if (matrix := stream.target.matrix()) and not _same_covariance(matrix, baseline):
        yield "target.covariance"


def _same_period(configured: int | float | str | None, samples: float | None) -> bool:
    if configured is None:
        return True
    if isinstance(configured, float):  # seconds, and a baseline does not know its interval
        return samples is not None
    return samples is None if configured == "never" else samples == configured


def _same_mean(mean: list[float], baseline: Baseline) -> bool:
    fitted = np.array(baseline.configured_mean or baseline.mean)
    if fitted.shape != np.shape(mean):
        return False
    levels = [name not in baseline.differenced for name in baseline.names]
    return np.allclose(np.array(mean)[levels], fitted[levels], atol=0)


def _same_covariance(matrix: list[list[float]], baseline: Baseline) -> bool:
    fitted = np.array(baseline.configured_covariance or baseline.covariance)
    return fitted.shape == np.shape(matrix) and np.allclose(matrix, fitted, atol=0)


def load_baselines(config: Config) -> dict[str, Baseline]:
    """The baseline of each stream that names a file, checked against that stream."""
    by_path: dict[Path, Baseline] = {}
    baselines = {}
    problems = []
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

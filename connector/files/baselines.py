"""Baseline files: YAML that reads well, diffs well, and gives back the same bits."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import yaml

from driftline.core import Baseline, InputError, listed, target_covariance, target_mean

from ..config.document import Problem, read_document, report
from ..errors import UserError

FORMAT = "driftline-baseline"
VERSION = 3
# The fields that each version added. Those of version 3 are written only where they are set, and
# that version can also hold a baseline for each mode.
_ADDED: dict[int, tuple[str, ...]] = {
    2: (
        *("given", "floor", "frozen_after", "conditions", "adaptation"),
        *("configured_mean", "configured_covariance", "back_test"),
    ),
    3: ("part_limits", "cycles", "targets", "unwatched", "ignores_spikes", "residuals"),
}
_ADDED_TO_CONDITIONS = ("timetable", "lags")  # by version 3
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)  # the first is three times as fast

# What a file holds: a stream's baseline, or those of its modes by name.
Loaded = Baseline | dict[str, Baseline]


def to_plain(baseline: Baseline) -> dict[str, Any]:
    """In the oldest version that holds all of it, so that a version 1 file stays one."""
    # By name, because msgspec skips the fields that a version 1 file left at their defaults.
    values = {key: getattr(baseline, key) for key in _keys(VERSION)}
    plain = msgspec.to_builtins(values, enc_hook=lambda value: value.tolist())
    used = [version for version, keys in _ADDED.items() if any(plain[key] for key in keys)]
    for key in _ADDED_TO_CONDITIONS if baseline.conditions else ():
        if getattr(baseline.conditions, key):
            used.append(3)
        else:
            plain["conditions"].pop(key, None)
    version = max(used, default=1)
    keys = [key for key in _keys(version) if plain[key] or key not in _ADDED[3]]
    return {"format": FORMAT, "version": version, **{key: plain[key] for key in keys}}


def _keys(version: int) -> list[str]:
    later = {key for since, keys in _ADDED.items() if since > version for key in keys}
    return [field.name for field in fields(Baseline) if field.name not in later]


def _check_format(plain: Any) -> None:
    if not isinstance(plain, dict) or plain.get("format") != FORMAT:
        raise InputError("it is not a baseline file. Write one with `driftline fit`.")
    if str(plain.get("version")) not in map(str, range(1, VERSION + 1)):
        raise InputError(
            f"it has format version {plain.get('version')}, and this release reads 1 to "
            f"{VERSION}. Upgrade Driftline, or fit again."
        )


def from_plain(plain: Any, check: bool = True) -> Baseline:
    """Raises `InputError` for anything but a whole baseline of a known version."""
    _check_format(plain)
    keys = _keys(int(plain["version"]))
    known = {key: plain[key] for key in keys if key in plain}
    try:
        baseline = msgspec.convert(
            known, Baseline, strict=False, dec_hook=lambda _, value: np.array(value, dtype=float)
        )
    except msgspec.ValidationError as error:
        raise InputError(f"it is damaged: {error}. Restore it, or fit again.") from None
    try:
        if lacking := [key for key in keys if key not in (*plain, *_ADDED[3])]:
            raise InputError(f"it lacks {listed(lacking)}.")
        if check:
            baseline.check()
            _check_configured(baseline)
    except InputError as error:
        raise InputError(f"it is damaged: {error} Restore it, or fit again.") from None
    return baseline


def _check_configured(baseline: Baseline) -> None:
    if baseline.configured_mean is not None:
        target_mean(baseline.configured_mean, baseline.variables, "configured_mean")
    if (matrix := baseline.configured_covariance) is not None:
        target_covariance(matrix, baseline.variables, "configured_covariance", definite=False)


def write_baseline(baseline: Loaded, path: Path) -> None:
    """Save a baseline as YAML, for a stream's `baseline` key or for `read_baseline`.

    Args:
        baseline: What `fit` gave, or a dictionary with one such for each mode, by its name.
        path: The file, which is replaced if it exists. Its folder is made if need be.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal(size=(300, 2))
    >>> write_baseline(fit(history, method="paper"), Path("baselines/mould.yaml"))
    >>> Path("baselines/mould.yaml").read_text("utf-8").splitlines()[1]
    'format: driftline-baseline'
    """
    if isinstance(baseline, dict):
        modes = {mode: to_plain(own) for mode, own in baseline.items()}
        document = {"format": FORMAT, "version": VERSION, "modes": modes}
    else:
        document = to_plain(baseline)
    plain = msgspec.json.decode(msgspec.json.encode(document))  # no tuples, no aliases
    text = yaml.dump(
        plain,
        Dumper=_DUMPER,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=10**6,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    # A worker may read the file at any moment, so it appears whole or not at all.
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(f"# Written by `driftline fit`. Fit again to change it.\n{text}", "utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_baseline(path: Path, mode: str | None = None) -> Baseline:
    """The baseline in a file, to the bit.

    Args:
        path: A file from `write_baseline` or `driftline fit`, of this release or an earlier one.
        mode: Which baseline, if the file has one for each mode.

    Raises:
        UserError: If there is no such file, or it is not a usable baseline.

    >>> from driftline.core import fit
    >>> history = np.random.default_rng(0).normal(size=(300, 2))
    >>> write_baseline(fit(history, ["nozzle", "cavity"], method="paper"), Path("mould.yaml"))
    >>> read_baseline(Path("mould.yaml")).names
    ('nozzle', 'cavity')
    """
    loaded = read_file(path)
    if not isinstance(loaded, dict):
        return loaded
    if mode is None or mode not in loaded:
        raise UserError(f"{path}: has a baseline for each of {listed(loaded)}. Name one as `mode`.")
    return loaded[mode]


def read_file(path: Path) -> Loaded:
    """Raises `UserError`, as `read_baseline` does."""
    if not path.exists():
        raise UserError(f"{path}: there is no such baseline. Write it with `driftline fit`.")
    problems: list[Problem] = []
    document = read_document(path, problems)
    if problems:
        raise UserError(report(problems))
    try:
        _check_format(document)
        return _modes(document["modes"]) if "modes" in document else from_plain(document)
    except InputError as error:
        raise UserError(f"{path}: cannot be used: {error}") from None


def _modes(plain: Any) -> dict[str, Baseline]:
    if not (plain and isinstance(plain, dict)):
        raise InputError("it is damaged: `modes` holds no baseline. Restore it, or fit again.")
    baselines = {}
    for mode, own in plain.items():
        try:
            baselines[mode] = from_plain(own)
        except InputError as error:
            raise InputError(f"in mode {mode}, {error}") from None
    return baselines

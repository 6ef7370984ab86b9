"""`driftline check`."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from driftline.core import listed

from ..config.load import ALL_SERVICES, load_config
from ..config.model import Config
from ..config.stream import StreamConfig
from ..errors import UserError
from ..files.baselines import read_file
from ..files.configured import StreamFiles, load_baselines, templates_of
from ..files.template import PathTemplate


def check_config(path: Path, connect: bool) -> None:
    config = load_config(path, ALL_SERVICES)
    own_files = _OwnFiles(config, load_baselines(config))
    config.check_files()
    for name, stream in config.streams.items():
        first = f"{stream.phase1.samples} {'cycles' if stream.cycle else 'samples'}"
        learns = f"learns from its first {first}{' in each mode' if stream.mode else ''}"
        start = stream.baseline or learns
        print(f"{name}: {len(stream.variables)} variables on {stream.topics}; {start}")
        for line in (*own_files.check(name), *_machine_lines(stream)):
            print(f"  {line}")
    if own_files.faults:
        raise UserError("\n".join(own_files.faults))
    if not (config.kafka and config.influxdb):
        print("`driftline run` also needs the `kafka` and `influxdb` sections.")
    print(f"{path} is valid.")
    if connect:
        from .probe import probe

        probe(config)


class _OwnFiles:
    """Checks the baseline files that `{stream}` finds, and collects their faults."""

    def __init__(self, config: Config, baselines: Mapping[str, object]) -> None:
        self._config = config
        self._files = {key: one for key, one in baselines.items() if isinstance(one, StreamFiles)}
        self._listing = cache(lambda template: list(PathTemplate.files(template)))
        self.faults: dict[str, None] = {}

    def check(self, entry: str) -> list[str]:
        """Returns what is to be said of the entry's files, if it has `{stream}`."""
        stream = self._config.streams[entry]
        variants = (stream, *stream.overrides.values())
        templates = dict.fromkeys(one for own in variants for one in templates_of(own))
        if not templates:
            return []
        if not stream.split_by:
            found = self._has_file(entry, entry)
            return [] if found else ["has no baseline file yet, so it learns its own baseline"]
        files = [file for template in templates for file in self._listing(template)]
        names = dict.fromkeys(name for name, _ in files if name and name.startswith(f"{entry}/"))
        having = [name for name in names if self._has_file(entry, name)]
        lines = [f"has files for {listed(having, 10)}" if having else "has no baseline files yet"]
        if coded := [path for name, path in files if name is None]:
            self._check_whole(coded)
            lines.append(f"files with coded names, checked only for damage: {len(coded):,}")
        return [*lines, "a stream with no file learns its own baseline"]

    def _has_file(self, entry: str, name: str) -> bool:
        override = self._config.streams[entry].override_key(name[len(entry) + 1 :])
        files = self._files.get(f"{entry}/{override}" if override else entry)
        if files is None:  # its override names a plain file, or none
            return False
        found = files.find(name)
        if found.fault:
            self.faults[f"{name}: {found.fault}"] = None
        return bool(found.paths or found.fault)

    def _check_whole(self, paths: list[Path]) -> None:
        for path in paths:
            try:
                read_file(path)
            except UserError as error:
                self.faults[str(error)] = None


def _machine_lines(config: StreamConfig) -> list[str]:
    """A line for each of the keys of a machine that the stream has."""
    lines = []
    if config.running:
        lines.append(f"is charted only while {config.running}")
    if cycle := config.cycle:
        parts = {"named by": cycle.id, "lasting while": cycle.while_, "with steps in": cycle.step}
        details = ", ".join(f"{words} {value}" for words, value in parts.items() if value)
        lines.append(f"charts one point for each cycle, {details}")
    if config.mode:
        own = f"; {len(config.modes)} with settings under `modes`" if config.modes else ""
        lines.append(
            f"has a baseline for each {' and '.join(config.mode)}, up to {config.max_modes}{own}"
        )
    if config.settle:
        unit = "s" if isinstance(config.settle, float) else "cycles" if cycle else "samples"
        lines.append(f"leaves out {config.settle:g} {unit} after a start, a pause or a new mode")
    return lines

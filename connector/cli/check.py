"""`driftline check`."""

from pathlib import Path

from ..config.load import ALL_SERVICES, load_config
from ..config.stream import StreamConfig
from ..files.configured import load_baselines


def check_config(path: Path, connect: bool) -> None:
    config = load_config(path, ALL_SERVICES)
    load_baselines(config)
    config.check_files()
    for name, stream in config.streams.items():
        first = f"{stream.phase1.samples} {'cycles' if stream.cycle else 'samples'}"
        learns = f"learns from its first {first}{' in each mode' if stream.mode else ''}"
        start = stream.baseline or learns
        print(f"{name}: {len(stream.variables)} variables on {stream.topics}; {start}")
        for line in _machine_lines(stream):
            print(f"  {line}")
    if not (config.kafka and config.influxdb):
        print("`driftline run` also needs the `kafka` and `influxdb` sections.")
    print(f"{path} is valid.")
    if connect:
        from .probe import probe

        probe(config)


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

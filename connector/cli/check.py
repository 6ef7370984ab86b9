"""`driftline check`."""

from pathlib import Path

from ..config.load import ALL_SERVICES, load_config
from ..files.configured import load_baselines


def check_config(path: Path, connect: bool) -> None:
    config = load_config(path, ALL_SERVICES)
    load_baselines(config)
    config.check_files()
    for name, stream in config.streams.items():
        start = stream.baseline or f"learns from its first {stream.phase1.samples} samples"
        print(f"{name}: {len(stream.variables)} variables on {stream.topics}; {start}")
    if not (config.kafka and config.influxdb):
        print("`driftline run` also needs the `kafka` and `influxdb` sections.")
    print(f"{path} is valid.")
    if connect:
        from .probe import probe

        probe(config)

"""Run some of the benchmarks, or all of them."""

import argparse
from importlib import import_module
from pathlib import Path

NAMES = (
    "false_alarms",
    "delay",
    "suspects",
    "public_data",
    "plants",
    "tuning",
    "machines",
    "parts",
    "fit_time",
    "fleet",
    "like_machines",
    "model",
    "chaos",
    "telegraf_kills",
    "kernel",
    "start_up",
    "large_files",
    "throughput",
    "slow_acks",
    "scaling",
    "tags",
    "formats",
    "cycles",
    "live",
    "slow_streams",
    "most_streams",
    "cold_start",
    "console",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
parser.add_argument(
    "--data", type=Path, help="the folder that holds skab/, tep/, plants/ and machines/"
)
parser.add_argument(
    "--seed", type=int, default=0, help="picks the faults of chaos, and their timing"
)
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"no such benchmark: {', '.join(unknown)}")
for name in options.names or NAMES:
    import_module(f"benchmarks.{name}").main(options)

"""Samples at 100 Hz inside cycles, from a backlog: beside the ceiling, and beside flat samples."""

from argparse import Namespace

from .gateways import Cycles
from .rig import CLIENTS, rig
from .tables import heading, row
from .throughput import ceiling, prepare_lines

STREAMS, SAMPLES, FLAT_SAMPLES, PHASE1 = 20, 400_000, 300_000, 30


def main(_: Namespace) -> None:
    columns = "samples a second", "own CPU, µs each", "the ceiling's rate", "and CPU"
    ratios = "of the ceiling", "CPU over a flat sample's"
    heading(f"Cycles of 100 samples, on {STREAMS} streams", "client", *columns, *ratios)
    start = {"phase1": {"samples": PHASE1}}
    # Only the cycles after Phase I count, and each stream's last is still open at the end.
    charted = 1 - (PHASE1 + 1) * Cycles.samples_a_point * STREAMS / SAMPLES
    with rig(STREAMS, Cycles()) as r, rig(STREAMS) as flat:
        r.send(SAMPLES)
        flat.send(FLAT_SAMPLES)
        lines = prepare_lines(r, start)
        for client in CLIENTS:
            top = ceiling(r, client, lines, charted)
            r.configure(client, start)
            ours = r.drain(r.plant.start_worker(), charted)
            figures = f"{ours.rate:,.0f}", f"{ours.cpu:.1f}", f"{top.rate:,.0f}", f"{top.cpu:.1f}"
            over_flat = ours.cpu / flat.driftline(client).cpu
            row(client, *figures, f"{ours.rate / top.rate:.0%}", f"{over_flat:.2f}")

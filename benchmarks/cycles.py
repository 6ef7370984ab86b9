"""The worker's CPU for a sample inside a cycle, against that for a flat sample, on a backlog."""

from argparse import Namespace

from .gateways import Cycles
from .rig import CLIENTS, points_stored, rig
from .tables import heading, row

STREAMS, SAMPLES, PHASE1 = 100, 800_000, 30


def flat(client: str) -> float:
    with rig(STREAMS) as r:
        r.send(SAMPLES)
        return r.driftline(client).cpu


def in_cycles(client: str) -> float:
    """From the end of Phase I on."""
    gateway = Cycles()
    with rig(STREAMS, gateway) as r:
        r.send(SAMPLES)
        r.configure(client, {"phase1": {"samples": PHASE1}})
        # Each stream's last cycle is still open when the backlog ends.
        charted = 1 - (PHASE1 + 1) * gateway.samples_a_cycle * STREAMS / SAMPLES
        worker = r.plant.start_worker()
        return r.drain(worker, charted, lambda: points_stored() * gateway.samples_a_cycle).cpu


def main(_: Namespace) -> None:
    heading("Own CPU for a sample, in µs", "client", "flat", "in a cycle of 100", "ratio")
    for client in CLIENTS:
        costs = flat(client), in_cycles(client)
        row(client, *(f"{cost:.1f}" for cost in costs), f"{costs[1] / costs[0]:.2f}")

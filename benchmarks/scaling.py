"""The cost of a sample and the memory, with ten times the streams, or the samples and backlog."""

from argparse import Namespace

from .rig import CLIENTS, rig
from .tables import heading, row


def main(_: Namespace) -> None:
    heading("Scaling", "streams", "backlog", "client", "own CPU, µs each", "× the first", "peak MB")
    first = {}
    for streams, messages in ((100, 300_000), (1000, 600_000), (100, 3_000_000)):
        with rig(streams) as r:
            r.send(messages)
            for client in CLIENTS:
                _, cpu, memory = r.driftline(client)
                ratio = cpu / first.setdefault(client, cpu)
                row(
                    f"{streams:,}",
                    f"{messages:,}",
                    client,
                    f"{cpu:.1f}",
                    f"{ratio:.2f}",
                    f"{memory:.0f}",
                )

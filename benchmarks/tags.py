"""Five tags, each in its own message, assembled into samples: from a backlog to InfluxDB.

The worker is set beside its client's ceiling, beside itself on flat JSON, and beside Quix Streams.
"""

from argparse import Namespace

from .gateways import SingleTags
from .rig import CLIENTS, rig
from .tables import heading, row
from .throughput import ceiling, prepare_lines, start_quix

STREAMS, SAMPLES, FLAT_SAMPLES = 100, 80_000, 300_000


def main(_: Namespace) -> None:
    columns = "samples a second", "own CPU, µs a sample", "of the ceiling", "the ceiling's CPU"
    ratios = "a tag's CPU over a flat sample's", "Quix Streams' CPU over ours"
    heading(f"Assembled tags, on {STREAMS} streams", "client", *columns, *ratios)
    with rig(STREAMS, SingleTags()) as tags, rig(STREAMS) as flat:
        tags.send(SAMPLES)
        flat.send(FLAT_SAMPLES)
        lines = prepare_lines(tags)
        quix = tags.drain(start_quix(tags), share=0.3)
        row("Quix Streams", f"{quix.rate:,.0f}", f"{quix.cpu:.0f}", "", "", "", "")
        for client in CLIENTS:
            top = ceiling(tags, client, lines)
            ours = tags.driftline(client)
            tag_cpu = ours.cpu / tags.gateway.messages_a_sample
            row(
                client,
                f"{ours.rate:,.0f}",
                f"{ours.cpu:.0f}",
                f"{ours.rate / top.rate:.0%}",
                f"{top.cpu:.0f}",
                f"{tag_cpu / flat.driftline(client).cpu:.2f}",
                f"{quix.cpu / ours.cpu:.1f}",
            )

"""Other messages than five variables in flat JSON, from a backlog to InfluxDB."""

from argparse import Namespace

from .gateways import FlatJson, Gateway, Kepware, LineProtocol, OpcUa, Sparkplug
from .rig import CLIENTS, rig
from .tables import heading, row
from .throughput import ceiling, prepare_lines

STREAMS = 100


def measure(name: str, gateway: Gateway, samples: int) -> None:
    # An assembled stream's last two samples still wait for late tags when the backlog ends.
    share = 1 - 2 * STREAMS / samples
    with rig(STREAMS, gateway) as r:
        r.send(samples)
        lines = prepare_lines(r)
        for client in CLIENTS:
            top = ceiling(r, client, lines, share)
            r.configure(client)
            ours = r.drain(r.plant.start_worker(), share)
            figures = f"{ours.rate:,.0f}", f"{ours.cpu:.0f}", f"{top.rate:,.0f}", f"{top.cpu:.0f}"
            row(name, client, *figures, f"{ours.rate / top.rate:.0%}")


def main(_: Namespace) -> None:
    columns = "samples a second", "own CPU, µs each", "the ceiling's rate", "and CPU"
    heading(f"Formats, on {STREAMS} streams", "messages", "client", *columns, "of the ceiling")
    measure("Kepware, 50 tags", Kepware(), 20_000)
    measure("OPC UA, 50 tags", OpcUa(), 20_000)
    measure("Sparkplug, 50 tags", Sparkplug(), 20_000)
    measure("line protocol", LineProtocol(), 400_000)
    measure("52 variables", FlatJson(52), 300_000)

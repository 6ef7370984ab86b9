"""Messages a second from a backlog to InfluxDB: 5 variables, 100 streams, exactly once."""

import subprocess
from argparse import Namespace
from collections import defaultdict

import numpy as np

from driftline.connector.broker.connect import connect
from driftline.connector.config.load import load_config
from driftline.connector.history.sources.kafka import entry_partitions, routed_batches
from driftline.connector.influx.lines import point_lines
from driftline.connector.routing.catalog import Catalog
from driftline.connector.stream.output import Output
from driftline.connector.stream.stream import Stream
from scripts.stack.downloads import quix_packages

from .kernel import Peer
from .rig import CLIENTS, Measured, Rig, rig
from .tables import heading, row

MESSAGES, ROUNDS = 500_000, 3


def prepare_lines(r: Rig, start: dict | None = None) -> str:
    """The very lines that the worker writes. `start` is as for `Rig.configure`."""
    r.configure("confluent", start)
    catalog = Catalog(load_config(r.plant.config))
    client = connect(catalog.config.kafka, transactions=False)
    [entry] = catalog.config.streams
    starts = dict.fromkeys(entry_partitions(client, catalog, entry), 0)
    streams = {}
    with (path := r.plant.folder / "lines").open("wb") as file:
        for batch in routed_batches(client, catalog, entry, starts, Output()):
            output = Output()
            for spec, arrivals in batch.routed.items():
                streams[spec] = streams.get(spec) or Stream(spec)
                streams[spec].take(arrivals, output)
            file.writelines(part + b"\n" for part in point_lines(output.charted))
    client.close()
    return str(path)


def start_quix(r: Rig) -> subprocess.Popen:
    b, peer = r.baseline, Peer(r.baseline)
    job = {key: getattr(b, key) for key in ("smoothing", "center", "lcl", "ucl", "names")}
    job |= {"mean": b.mean.tolist(), "v": peer.v.tolist(), "s": peer.s.tolist()}
    job |= {"gain": peer.gain, "constant": peer.constant, "folder": str(r.plant.folder / "quix")}
    job |= {"tags": r.gateway.messages_a_sample > 1}
    return r.start_peer("quix_peer.py", quix_packages(), alarms=r.plant.topic("quix"), **job)


def ceiling(r: Rig, client: str, lines: str, share: float = 1) -> Measured:
    """`share` is that of the backlog's samples which `lines` stand for."""
    gateway = r.gateway
    # A short backlog is posted in smaller parts, so that there are enough to measure a rate by.
    lines_a_post = min(5000, r.sent // gateway.samples_a_point // 40)
    job = {"client": client, "lines": lines, "lines_a_post": lines_a_post}
    job["messages_a_line"] = gateway.messages_a_sample * gateway.samples_a_point
    return r.drain(r.start_peer("ceiling.py", None, **job), share)


def main(_: Namespace) -> None:
    with rig(100) as r:
        r.send(MESSAGES)
        lines, runs = prepare_lines(r), defaultdict(list)
        for _round in range(ROUNDS):  # in turns, so that a busy spell falls on all alike
            runs["Quix Streams"].append(r.drain(start_quix(r), share=0.2))
            for client in CLIENTS:
                runs[f"Ceiling, {client}"].append(ceiling(r, client, lines))
                runs[f"Driftline, {client}"].append(r.driftline(client))
    medians = {name: Measured(*np.median(found, axis=0)) for name, found in runs.items()}
    columns = "messages a second", "own CPU, µs each", "× Quix, each round", "of the ceiling"
    heading("Throughput", "", *columns)
    for name, (rate, cpu, _memory) in medians.items():
        top = medians[name.replace("Driftline", "Ceiling")]
        rounds = zip(runs[name], runs["Quix Streams"], strict=True)
        over_quix = ", ".join(f"{ours.rate / theirs.rate:.1f}" for ours, theirs in rounds)
        ratios = [over_quix, f"{rate / top.rate:.0%}"]
        row(name, f"{rate:,.0f}", f"{cpu:.1f}", *(ratios if "Driftline" in name else ["", ""]))

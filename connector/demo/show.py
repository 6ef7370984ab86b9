"""`driftline demo`: the real worker on simulated lines, and its alarms beside their causes."""

import logging
import tempfile
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import msgspec
from rich.console import Console
from rich.table import Table

from ..broker.client import BrokerClient, Message, Partition
from ..broker.connect import connect
from ..broker.memory import MemoryBroker, MemoryClient
from ..config.model import Config
from ..errors import Fatal
from ..influx.client import InfluxSink
from ..influx.sink import MemorySink
from ..influx.writer import Writer
from ..logs import configure_logs
from ..report.page import write_report
from ..report.recording import Recording
from ..routing.catalog import Catalog
from ..routing.router import Router
from ..stream.events import StreamEvent
from ..stream.output import Output
from ..stream.stream import Stream
from ..worker.loop import Worker
from . import press
from .lines import (
    COOLER_VARIABLES,
    COVARIANCE,
    MEAN,
    VARIABLES,
    Fault,
    flat_json,
    simulate,
    simulate_cooler,
)

_REPORTED = "mould-1"
_COOLER = "cooler-1"
_PRESS = "press-1"
_PRESS_ROWS = press.rows_in(press.FIRST_JOBS + press.LATER_JOBS)
HISTORY = 3000
SAMPLES = 4500
LINES = {
    "mould-1": (
        "cavity runs 0.3 too hot; later the barrel is cold",
        [Fault(1, 3400, 3700, step=2), Fault(2, 4100, 4250, step=-2)],
    ),
    "mould-2": ("chiller drifts down", [Fault(3, 3300, 4100, drift=-3)]),
    "mould-3": ("the nozzle sensor turns noisy", [Fault(0, 3800, 4100, noise=2)]),
    "mould-4": ("none", []),
    _COOLER: (
        "the bearing runs 0.9 too hot, while the ambient swings it by 10",
        [Fault(2, 3850, 4100, step=3)],
    ),
}


def show_demo(broker: str | None, influx_url: str | None, page: Path | None) -> None:
    configure_logs(logging.CRITICAL)
    console = Console(markup=False, highlight=False)
    status = Console(stderr=True)
    name = f"driftline-demo-{time.time_ns() // 10**6}"
    config = _config(name, broker, influx_url)
    kafka, influx = config.services()
    memory = MemoryBroker()

    def open_client() -> BrokerClient:
        return connect(kafka) if broker else MemoryClient(memory)

    place = f"Kafka at {broker}" if broker else "an in-process broker"
    console.print(
        f"{len(LINES)} simulated lines and a simulated press, on {place}.\n"
        f"The moulds should hold {len(VARIABLES)} temperatures steady.\n"
        "The cooler follows the weather: its chart is adaptive, with the ambient given.\n"
        f"Each learns from {HISTORY:,} samples, and is then watched for {SAMPLES - HISTORY:,}.\n"
        "The press works in shots and stops to change recipe. It learns each recipe's curves from "
        f"{press.CONFIG['phase1']['samples']} shots."
    )
    with (
        status.status("Running the worker"),
        closing(open_client()) as client,
    ):
        _publish(client, name)
        _publish_press(client, config.streams[_PRESS].topics)
        sink = InfluxSink(influx) if influx_url else MemorySink()
        with closing(open_client()) as source:
            work_until_saved(Worker(Catalog(config), source, Writer(sink)))
        partitions = range(client.topics([kafka.alarm_topic])[kafka.alarm_topic].partitions)
        records = list(client.read({Partition(kafka.alarm_topic, n): 0 for n in partitions}))
        page = page or Path(tempfile.mkdtemp(prefix="driftline-"), "demo.html")
        _report(client, config, page)
        events = [
            msgspec.json.decode(record.value or b"", type=StreamEvent) for _, record in records
        ]
    console.print(_table(events))
    if broker:
        console.print(f"The events are on the topic {kafka.alarm_topic}.")
    if influx_url:
        console.print(f"The points are at {influx_url}: database spc, measurement driftline.")
    console.print("To watch such lines live, and act on their alarms: driftline demo --console")
    print(f"A report on {_REPORTED}: {page}")


def _report(client: BrokerClient, config: Config, page: Path) -> None:
    catalog = Catalog(config)
    output = Output()
    topic = config.streams[_REPORTED].topics
    records = [record for _, record in client.read({Partition(topic, 0): 0})]
    for spec, arrivals in Router(catalog, topic).route(records, output).items():
        Stream(spec).take(arrivals, output)
    recording = Recording(f"{_REPORTED} (simulated)", True)
    recording.add(output)
    write_report(recording, page)


def work_until_saved(worker: Worker) -> None:
    """Until all that was published is charted and saved."""
    while (
        not worker.assignment or not worker.lag or any(worker.lag.values()) or not worker.flush(0.1)
    ):
        if not worker.step():
            raise Fatal(f"Kafka: {worker.failure}")
        if worker.writer.write_some():
            raise Fatal(f"InfluxDB: {worker.writer.failure}")


def _config(name: str, broker: str | None, influx_url: str | None) -> Config:
    mould = {
        "variables": VARIABLES,
        "time": "timestamp",
        "tags": {"data": "simulated"},
        "target": {"mean": MEAN, "covariance": COVARIANCE},
        "phase1": {"samples": HISTORY},
        "chart": {"arl": 100_000},
    }
    cooler = {
        **mould,
        "variables": COOLER_VARIABLES,
        "target": {},
        "chart": {"arl": 100_000, "method": "adaptive", "given": ["ambient"]},
    }
    streams = {
        line: {"topic": f"{name}.{line}", **(cooler if line == _COOLER else mould)}
        for line in LINES
    }
    streams[_PRESS] = {"topic": f"{name}.{_PRESS}", "tags": mould["tags"], **press.CONFIG}
    return Config.model_validate(
        {
            "kafka": {
                "bootstrap_servers": broker or "unused",
                "group_id": name,
                "alarm_topic": f"{name}.alarms",
                "dead_letter_topic": f"{name}.dead-letters",
            },
            "influxdb": {"url": influx_url or "http://unused", "bucket": "spc"},
            "streams": streams,
        }
    )


def _publish(client: BrokerClient, name: str) -> None:
    began = (int(time.time()) - SAMPLES) * 1000
    for seed, (line, (_, faults)) in enumerate(LINES.items()):
        client.create_topic(f"{name}.{line}", 1)
        if line == _COOLER:
            names = COOLER_VARIABLES
            samples = simulate_cooler(seed, faults)
        else:
            names = VARIABLES
            samples = simulate(MEAN, COVARIANCE, seed, faults)
        values = (
            flat_json(names, sample, "timestamp", began + 1000 * row)
            for row, sample in enumerate(islice(samples, SAMPLES))
        )
        client.commit([Message(f"{name}.{line}", line.encode(), value) for value in values], {})


def _publish_press(client: BrokerClient, topic: str) -> None:
    client.create_topic(topic, 1)
    began = int(time.time()) * 1000 - _PRESS_ROWS * press.INTERVAL_MS
    values = (
        press.press_json(reading, began + press.INTERVAL_MS * row)
        for row, reading in enumerate(islice(press.simulate_press(0), _PRESS_ROWS))
    )
    client.commit([Message(topic, _PRESS.encode(), value) for value in values], {})


def _table(events: list[StreamEvent]) -> Table:
    table = Table("Injected fault", "Sample", "What Driftline said")
    causes = {
        line: description + "".join(f" ({f.start}-{f.end})" for f in faults)
        for line, (description, faults) in LINES.items()
    }
    causes[_PRESS] = f"shot {press.BAD_SHOT} loses {press.PRESSURE_LOST} bar in hold, between stops"
    for line, cause in causes.items():
        said = [e for e in events if e.stream == line and e.kind != "baseline_ready"]
        rows = [(str(e.source.offset), e.message) for e in said if e.source] or [("", "no alarm")]
        for index, row in enumerate(rows):
            table.add_row("" if index else f"{line}: {cause}", *row)
        table.add_section()
    return table

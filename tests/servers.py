"""A plant on real servers: its own topics and database, and workers as real processes."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import urlopen
from uuid import uuid4

import kafka
import yaml

from driftline.connector.broker.kafka_python_internals import patch_library
from driftline.connector.decode.times import format_time
from tests.command_line import run_cli

KAFKA, INFLUX = "127.0.0.1:19092", "http://127.0.0.1:18086"
DRIFTLINE = str(Path(sys.executable).with_name("driftline"))
START = 1_767_225_600_000

patch_library()  # so that the tests' own producers have the fast checksum too


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.2)
    return result


def query(url, database, text):
    form = urlencode({"db": database, "q": text, "epoch": "ns"}).encode()
    with urlopen(f"{url}/query", form, timeout=120) as response:
        [result] = json.load(response)["results"]
    assert "error" not in result, result
    return [
        {**series.get("tags", {}), **dict(zip(series["columns"], row, strict=True))}
        for series in result.get("series", [])
        for row in series["values"]
    ]


def samples(rows, names="ab", first=0):
    """Rows as flat messages, one a second."""
    return [
        {"timestamp": START + 1000 * index, **dict(zip(names, row, strict=True))}
        for index, row in enumerate(rows.round(5).tolist(), first)
    ]


def write_csv(path, messages):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, messages[0])
        writer.writeheader()
        writer.writerows(messages)
    return path


class Plant:
    def __init__(self, folder, broker=KAFKA, influx=INFLUX, client="kafka-python"):
        self.client = client
        self.folder, self.broker, self.influx = folder, broker, influx
        self.name = f"t{uuid4().hex[:10]}"
        self.config = folder / "plant.yaml"
        self.workers = []
        self.admin = kafka.KafkaAdminClient(bootstrap_servers=broker)
        self.producer = kafka.KafkaProducer(bootstrap_servers=broker, linger_ms=20)
        self.query(f"CREATE DATABASE {self.name}")

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for worker in self.workers:
            worker.kill()
            worker.wait()
            if failure:
                print(worker.log.read_text())
        self.producer.close(5)
        ours = [topic for topic in self.admin.list_topics() if self.name in topic]
        self.admin.delete_topics(ours, raise_errors=False)
        self.admin.close()
        self.query(f"DROP DATABASE {self.name}")

    def reconnect(self):
        """Forget what the producer knows of the topics."""
        self.producer.close(5)
        self.producer = kafka.KafkaProducer(bootstrap_servers=self.broker, linger_ms=20)

    def topic(self, name):
        return f"{self.name}.{name}"

    def create(self, name, partitions=1):
        spec = {self.topic(name): {"num_partitions": partitions}}
        self.admin.create_topics(spec, wait_for_metadata=True)

    def configure(self, streams, kafka=None, influxdb=None, **sections):
        """Write the config. A stream's topic is given by its short name."""
        document = {
            "kafka": {
                "bootstrap_servers": self.broker,
                "client": "${CLIENT:-kafka-python}",
                "group_id": self.name,
                "alarm_topic": self.topic("alarms"),
                "dead_letter_topic": self.topic("dead"),
                **(kafka or {}),
            },
            "influxdb": {"url": self.influx, "bucket": self.name, **(influxdb or {})},
            "streams": {n: {**s, "topic": self.topic(s["topic"])} for n, s in streams.items()},
            **sections,
        }
        self.config.write_text(yaml.safe_dump(document))

    def send(self, name, messages, key=b"key", partition=None):
        for message in messages:
            value = json.dumps(message).encode() if isinstance(message, dict) else message
            self.producer.send(self.topic(name), value, key, partition=partition)
        self.producer.flush()

    def start_worker(self, client=None):
        return self._start(["run", self.config], client)

    def start_notifier(self, port, client=None):
        return self._start(["notify", self.config, "--port", str(port)], client)

    def _start(self, arguments, client):
        log = self.folder / f"{arguments[0]}-{len(self.workers)}.log"
        environment = os.environ | {"CLIENT": client or self.client}
        with log.open("w") as file:
            process = subprocess.Popen([DRIFTLINE, *arguments], stderr=file, env=environment)
        process.log = log
        self.workers.append(process)
        return process

    def run(self, *arguments):
        with patch.dict(os.environ, CLIENT=self.client):
            return run_cli(*arguments)

    def query(self, text):
        return query(self.influx, self.name, text)

    def count(self):
        return sum(row["count"] for row in self.query("SELECT count(alarm) FROM driftline"))

    def committed(self, group=None):
        """How many messages the group has committed."""
        group = group or self.name
        try:
            offsets = self.admin.list_group_offsets(group)[group]
        except kafka.errors.RetriableError:  # a new or restarted broker is not yet ready
            return 0
        return sum(max(0, entry.offset) for entry in offsets.values())

    def read(self, name, decode=json.loads):
        """What a `read_committed` consumer finds on a topic."""
        consumer = kafka.KafkaConsumer(
            bootstrap_servers=self.broker, isolation_level="read_committed", fetch_max_wait_ms=50
        )
        topic, found = self.topic(name), []
        keys = [kafka.TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        if keys:
            consumer.assign(keys)
            consumer.seek_to_beginning()
            ends = consumer.end_offsets(keys)
            while any(consumer.position(key) < end for key, end in ends.items()):
                found += [record for batch in consumer.poll(100).values() for record in batch]
        consumer.close()
        return [decode(record.value) for record in found]

    def replay(self, stream, messages):
        """The points and events that `driftline replay` gives for these messages."""
        history, alarms = write_csv(self.folder / "in.csv", messages), self.folder / "out.jsonl"
        done = self.run("replay", self.config, history, "--stream", stream, "--alarms", alarms)
        assert done.code == 0, done.err
        points = [
            {k: v if k in ("time", "stream") else float(v) if v else None for k, v in row.items()}
            for row in csv.DictReader(done.out.splitlines())
        ]
        return points, [json.loads(line) for line in alarms.read_text().splitlines()]

    def assert_matches_replay(self, stream, messages):
        points, events = self.replay(stream, messages)
        # Committed offsets do not mean that all is charted: samples may be waiting for a fit.
        select = f"SELECT * FROM driftline WHERE stream = '{stream}'"
        eventually(lambda: len(self.query(select)) >= len(points))
        stored = self.query(select)
        stored = [{**row, "time": format_time(row["time"])} for row in stored]
        assert [{key: row.get(key) for key in points[0]} for row in stored] == points
        own = [event for event in self.read("alarms") if event["stream"] == stream]
        published = [event for event in own if "source" in event]  # the others are the worker's
        assert [{k: v for k, v in e.items() if k != "source"} for e in published] == events
        assert {"raised", "cleared"} <= {event["kind"] for event in events}
        kept = self.query(f"SELECT id FROM driftline_event WHERE stream = '{stream}'")
        assert sorted(row["id"] for row in kept) == sorted(event["id"] for event in own)

"""The most that a client allows: it consumes the messages, and posts prepared lines for them."""

import json
import queue
import sys
import threading
from pathlib import Path

import urllib3

job = json.loads(Path(sys.argv[1]).read_text())
lines = Path(job["lines"]).read_bytes().splitlines(keepends=True)
size = job["lines_a_post"]
bodies = [b"".join(lines[start : start + size]) for start in range(0, len(lines), size)]
due: queue.Queue[bytes] = queue.Queue(4)


def post() -> None:
    http, url = urllib3.PoolManager(), f"http://127.0.0.1:{job['port']}/write?db={job['database']}"
    while True:
        http.request("POST", url, body=due.get())


if job["client"] == "confluent":
    from confluent_kafka import Consumer

    settings = {"bootstrap.servers": job["broker"], "group.id": job["group"]}
    consumer = Consumer(settings | {"auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10})
    consumer.subscribe([job["topic"]])

    def consume() -> int:
        return len([message.value() for message in consumer.consume(5000, 0.05)])
else:
    from kafka import KafkaConsumer, TopicPartition

    from driftline.connector.broker.kafka_python_internals import patch_library

    patch_library()  # the same fast checksum as the worker's
    consumer = KafkaConsumer(
        bootstrap_servers=job["broker"], auto_offset_reset="earliest",
        isolation_level="read_committed", metrics_enabled=False, fetch_max_bytes=4 * 2**20,
    )  # fmt: skip
    consumer.assign(
        [TopicPartition(job["topic"], n) for n in consumer.partitions_for_topic(job["topic"])]
    )

    def consume() -> int:
        return sum(map(len, consumer.poll(50, 10_000).values()))


threading.Thread(target=post, daemon=True).start()
consumed = 0
needed = size * job["messages_a_line"]
for body in bodies:
    while consumed < needed:
        consumed += consume()
    consumed -= needed
    due.put(body)
threading.Event().wait()

"""Driftline in a Quix Streams application: python quix_app.py CONFIG BROKER TOPIC

Quix Streams keeps a snapshot for each message key, so all of a stream's messages need the same key.
"""

import logging
import sys
from pathlib import Path

from quixstreams import Application, State

from driftline.connector.config.load import load_config
from driftline.connector.embedded import Engine, Message

config_file, broker, topic = sys.argv[1:]
config = load_config(Path(config_file), services=["schema_registry"])


def chart(value: bytes, key: bytes, time_ms: int, _headers: object, state: State) -> dict:
    engine = Engine(config, state.get_bytes("engine"))
    results = engine.take([Message(topic, value, key, time_ms * 1_000_000)])
    state.set_bytes("engine", engine.snapshot())
    for rejection in results.rejected:
        logging.warning("%r is not charted: %s", key, rejection.detail)
    return {"lines": results.line_protocol(), "events": results.events}


app = Application(
    broker,
    consumer_group=f"{topic}.driftline",
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",  # the snapshot, the output and the offset commit together
    commit_interval=1.0,
)
messages = app.dataframe(app.topic(topic, value_deserializer="bytes"))
charted = messages.apply(chart, stateful=True, metadata=True)
lines = charted.apply(lambda result: result["lines"]).filter(bool)
lines.to_topic(app.topic(f"{topic}.lines", value_serializer="bytes"))
events = charted.apply(lambda result: result["events"], expand=True)
events.to_topic(app.topic(f"{topic}.events"))
app.run()

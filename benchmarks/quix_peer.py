"""The same job in Quix Streams. Its packages come from the stack's cache, not from `.venv`."""

import json
import sys
from pathlib import Path

import numpy as np
from quixstreams import Application
from quixstreams.sinks.community.influxdb1 import InfluxDB1Sink

job = json.loads(Path(sys.argv[1]).read_text())
NAMES, GAIN, LAMBDA, CONSTANT = job["names"], job["gain"], job["smoothing"], job["constant"]
MEAN, V_INVERSE, S_INVERSE = (np.array(job[key]) for key in ("mean", "v", "s"))
LIMITS = {key: job[key] for key in ("center", "lcl", "ucl")}


def chart(value: dict, state) -> dict:
    level, z, was = state.get("chart") or ([0.0] * len(NAMES), LIMITS["center"], 0)
    d = np.array([value[name] for name in NAMES]) - MEAN
    e = d - level
    lbf = CONSTANT + 0.5 * float(d @ V_INVERSE @ d - e @ S_INVERSE @ e)
    z += LAMBDA * (lbf - z)
    score = (z - LIMITS["center"]) / (
        LIMITS["ucl" if z > LIMITS["center"] else "lcl"] - LIMITS["center"]
    )
    alarm = int(score > 1)
    state.set("chart", [(level + GAIN * e).tolist(), z, alarm])
    point = {"lbf": lbf, "ewma": z, "score": score, "alarm": alarm, **LIMITS}
    return {
        **point,
        "stream": value["machine"],
        "time": value["timestamp"],
        "changed": alarm != was,
    }


def assemble(tag: dict, state) -> dict | None:
    """Hold each tag's last value, and give the sample of a second once a later second begins.

    This is less than `assemble` does: it waits for no late tag, and lets no value expire.
    """
    held = state.get("held") or tag
    sample = dict(held) if tag["timestamp"] // 1000 > held["timestamp"] // 1000 else None
    state.set("held", held | tag)
    return sample


app = Application(
    job["broker"],
    consumer_group=job["group"],
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,
    state_dir=job["folder"],
    loglevel="WARNING",
)
samples = app.dataframe(app.topic(job["topic"]))
if job["tags"]:
    samples = samples.apply(assemble, stateful=True).filter(lambda sample: sample is not None)
points = samples.apply(chart, stateful=True)
points.filter(lambda point: point["changed"]).to_topic(app.topic(job["alarms"]))
points.sink(
    InfluxDB1Sink(
        "127.0.0.1",
        job["database"],
        "driftline",
        port=job["port"],
        tags_keys=["stream"],
        fields_keys=["lbf", "ewma", "score", "alarm", *LIMITS],
        time_setter="time",
        batch_size=5000,
    )
)
app.run()

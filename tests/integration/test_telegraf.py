"""The files in configs/telegraf/, unchanged, with real Telegraf and real InfluxDB."""

import os
import signal

import yaml

from driftline.connector.decode.times import format_time
from scripts.stack import downloads
from tests.connector.dashboards.programs import Chronograf, Grafana
from tests.processes import PAPER_V, autoregression
from tests.servers import eventually, samples
from tests.telegraf import CONFIGS, Telegraf

STREAM = "mould/m1"
EVENT_FIELDS = ("id", "kind", "message", "alarm_id", "score")
NOTHING_TO_LIST = ("not being charted now", "stopped now", "shelved now", "actions and acceptances")


def simulated_mould():
    """Phase I, and then a fault that ends and one that lasts."""
    rows = autoregression(1, 2600, 0.4, PAPER_V)
    for fault in (slice(2100, 2150), slice(2400, None)):
        rows[fault, 1] += 5 * PAPER_V[1, 1] ** 0.5
    return [message | {"machine": "m1"} for message in samples(rows, ["nozzle", "cavity"])]


def stored(plant, measurement):
    rows = plant.query(f"SELECT * FROM {measurement}")
    return [row | {"time": format_time(row["time"])} for row in rows]


def only(fields, rows):
    return [{field: row.get(field) for field in fields} for row in rows]


def test_the_shipped_config_charts_through_a_restart_and_a_kill(plant, fetched):
    telegraf = Telegraf(fetched(downloads.telegraf), plant)
    messages = simulated_mould()
    with telegraf:
        telegraf.send(messages[:2110])
        eventually(lambda: plant.count() == 110)
        telegraf.send(messages[2110:2130])  # these are on their way as it stops, in an alarm
    assert plant.count() == 130

    with telegraf:
        telegraf.send(messages[2130:2140])
        eventually(lambda: plant.count() == 140)
        frozen = telegraf.child()
        os.kill(frozen, signal.SIGSTOP)
        telegraf.send(messages[2140:2145])
        eventually(lambda: len(stored(plant, "mould")) == 2145)
        os.kill(frozen, signal.SIGKILL)
        eventually(lambda: telegraf.child() not in (None, frozen))
        telegraf.send(messages[2145:])
        eventually(lambda: plant.count() == 595)

    raw = ("machine", "nozzle", "cavity")
    assert only(raw, stored(plant, "mould")) == only(raw, messages)
    assert "copy_for" not in {row["tagKey"] for row in plant.query("SHOW TAG KEYS")}

    config = yaml.safe_load((CONFIGS / "driftline.yaml").read_text())
    config["streams"]["mould"]["time"] = "timestamp"  # the column of the file that is replayed
    config["influxdb"]["bucket"] = plant.name
    plant.config.write_text(yaml.safe_dump(config))
    before, _ = plant.replay("mould", messages[:2140])
    # The new process goes on from the last save. That is the one at the restart, unless this
    # machine is so slow that another was due before the kill.
    points = only(before[0], stored(plant, "driftline"))
    for saved in (2130, 2140):
        after, events = plant.replay("mould", messages[:saved] + messages[2145:])
        expected = before + after[saved - 2000 :]
        if points == expected:
            break
    assert points == expected
    assert only(EVENT_FIELDS, stored(plant, "driftline_event")) == only(EVENT_FIELDS, events)
    assert [event["kind"] for event in events] == ["baseline_ready", "raised", "cleared", "raised"]

    assert plant.run("dashboards", plant.config, "--out", plant.folder).code == 0
    for program in (Chronograf(plant.folder), Grafana(plant.folder)):
        assert [row["value"] for row in plant.query(program.names_query)] == [STREAM]
        panels = program.queries(STREAM).items()
        empty = [title for title, queries in panels if not all(map(plant.query, queries))]
        assert empty == [f"All lines: {title}" for title in NOTHING_TO_LIST]

"""`fit --all` from the real Kafka and InfluxDB."""

from driftline.connector.config.services import InfluxConfig
from driftline.connector.influx.client import InfluxSink
from driftline.connector.worker import fit_pool
from tests.servers import write_csv
from tests.simulation import LINE, faulty


def test_fit_all_gives_the_same_from_a_file_a_topic_and_influxdb(plant, cli, monkeypatch):
    monkeypatch.setattr(fit_pool, "usable_cores", lambda: 1)  # each process takes a second
    entry = {"topic": "in", **LINE, "split_by": "machine"}
    plant.configure({line: entry | {"where": {"line": line}} for line in ("east", "west")})
    machines = [("east", "m1"), ("east", "m2"), ("west", "m1")]
    messages = [
        message | {"line": line, "machine": machine}
        for seed, (line, machine) in enumerate(machines)
        for message in faulty(seed)[:200]
    ]
    plant.create("in")
    plant.send("in", messages)
    point = "raw,line={line},machine={machine} a={a},b={b} {timestamp}000000"
    sink = InfluxSink(InfluxConfig(url=plant.influx, bucket=plant.name))
    sink.write([point.format(**message).encode() for message in messages])
    file = write_csv(plant.folder / "history.csv", messages)
    sources = [file], ["--from", "kafka"], ["--from", "influxdb", "--measurement", "raw"]
    found = []
    for number, source in enumerate(sources):
        out = plant.folder / str(number)
        done = cli("fit", plant.config, *source, "--all", "--out", out)
        assert done.code == 0, done.err
        found.append([(out / line / f"{machine}.yaml").read_text() for line, machine in machines])
    assert found[0] == found[1] == found[2]
    assert len(set(found[0])) == 3

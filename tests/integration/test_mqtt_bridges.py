"""Sparkplug with its MQTT topic in a header, as from Strimzi's bridge, on real Kafka."""

import csv

import yaml

from tests.connector.decode.test_sparkplug import dbirth, ddata, nbirth
from tests.servers import KAFKA, Plant
from tests.simulation import LINE, faulty


def test_each_command_and_client_finds_the_group_and_device(stack, tmp_path):
    rows = faulty(1)[:120]
    messages = [nbirth(0), dbirth(0, a=0, b=0)]
    messages += [ddata(n, a=row["a"], b=row["b"]) for n, row in enumerate(rows, 1)]
    stream = {
        **LINE,
        "topic": "in",
        "format": "sparkplug",
        "time": [],
        "split_by": ["group", "device"],
        "assemble": {"interval": "1s"},
        "phase1": {"samples": 60},
    }
    with Plant(tmp_path) as plant:
        plant.create("in")
        for topic, value in messages:
            plant.producer.send(plant.topic("in"), value, headers=[("mqtt-topic", topic)])
        plant.producer.flush()

        for plant.client, repartition in (("kafka-python", False), ("confluent", True)):
            plant.configure({"s": {**stream, "repartition": repartition}})
            checked = plant.run("check", plant.config, "--connect")
            assert (checked.code, "s/plant/m1 gets" in checked.out) == (0, True), checked
            replayed = plant.run("replay", plant.config, "--from", "kafka", "--since", "36500d")
            points = list(csv.DictReader(replayed.out.splitlines()))
            assert {point["stream"] for point in points} == {"s/plant/m1"}, replayed.err

        out = tmp_path / "guessed.yaml"
        done = plant.run("init", plant.topic("in"), "--kafka", KAFKA, "--out", out)
        assert done.code == 0, done.err
        [guessed] = yaml.safe_load(out.read_text("utf-8"))["streams"].values()
        assert list(guessed["split_by"]) == ["group", "node", "device"]

"""`init`, `check --connect` and the demo, with the simulated press on real Kafka."""

from itertools import islice

import yaml

from driftline.connector.demo import press
from tests.servers import START

READINGS = islice(press.simulate_press(0), press.rows_in(press.FIRST_JOBS + press.LATER_JOBS))
MESSAGES = [{"timestamp": START + press.INTERVAL_MS * n, **one} for n, one in enumerate(READINGS)]


def test_init_notices_the_press_and_check_describes_it(plant, cli, monkeypatch):
    monkeypatch.setenv("INFLUX_URL", plant.influx)
    plant.create("in")
    plant.send("in", MESSAGES)
    done = cli("init", plant.topic("in"), "--kafka", plant.broker, "--out", plant.config)
    assert done.code == 0, done.err
    (stream,) = yaml.safe_load(plant.config.read_text())["streams"].values()
    for key in ("running", "mode", "cycle", "variables"):
        assert stream[key] == press.CONFIG[key]

    def check(**keys):
        plant.configure({"one": {"topic": "in", **press.CONFIG, **keys}})
        return cli("check", plant.config, "--connect")

    done = check()
    assert done.code == 0, done
    assert "learns from its first 50 cycles in each mode" in done.out
    assert "`running` holds in 2,760 of 3,000 samples." in done.out
    assert "the modes are lid, cap." in done.out
    assert "138 cycles, of about 20 samples each." in done.out
    assert "the steps are close, fill, hold, open." in done.out

    done = check(running="state == 'RUN'")
    assert (done.code, "`running` is never true" in done.out) == (0, True)

    done = check(mode="recipy", cycle={"id": "shut"})
    assert done.code == 2
    assert "none has a value of recipy, shut. Check `mode` and `cycle`." in done.out


def test_the_demo_finds_the_bad_shot_through_kafka(plant, cli, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "400")
    done = cli("demo", "--kafka", plant.broker, "--report", tmp_path / "demo.html")
    assert done.code == 0, done.err
    assert done.out.count("press-1 out of control") == 1

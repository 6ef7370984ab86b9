"""Getting started on a real topic, compressed topics, and line protocol through real InfluxDB."""

import time

import kafka
from hypothesis import given, settings
from hypothesis import strategies as st

from driftline.connector.config.services import InfluxConfig
from driftline.connector.config.tags import check_tag
from driftline.connector.decode.formats import line_protocol
from driftline.connector.decode.readings import TIME, Options
from driftline.connector.decode.times import TimeReader
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.lines import series
from tests.integration.two_lines import DATA, LINE
from tests.servers import START, eventually, write_csv

MESSAGES = DATA["one"]


def test_every_compression_just_works(plant, client):
    plant.configure({"one": {"topic": "in", **LINE}})
    plant.create("in")
    for part, codec in enumerate(("gzip", "snappy", "lz4", "zstd")):
        plant.producer.close()
        plant.producer = kafka.KafkaProducer(bootstrap_servers=plant.broker, compression_type=codec)
        plant.send("in", MESSAGES[300 * part : 300 * part + 300])
    plant.start_worker()
    eventually(lambda: plant.committed() == 1200)
    plant.assert_matches_replay("one", MESSAGES)


def test_init_and_check_connect_on_a_kepware_topic(plant, cli, monkeypatch):
    monkeypatch.setenv("INFLUX_URL", plant.influx)
    plant.create("in")
    tags = [
        [{"id": f"ch.dev.{n}", "v": m[n], "q": True, "t": m["timestamp"]}]
        for m in MESSAGES[:200]
        for n in "ab"
    ]
    plant.send("in", [{"timestamp": START, "values": values} for values in tags])
    assert cli("init", plant.topic("in"), "--kafka", plant.broker, "--out", plant.config).code == 0
    done = cli("check", plant.config, "--connect")
    assert done.code == 0, done
    assert f"00:03:17.000Z: ch.dev.a {MESSAGES[197]['a']:g}, ch.dev.b" in done.out

    plant.configure({"one": {"topic": "in", "variables": ["a"]}}, influxdb={"bucket": "absent"})
    done = cli("check", plant.config, "--connect")
    assert done.code == 2
    assert "database not found" in done.out
    assert "300 are rejected as no_values: it has none of a. It has timestamp" in done.out


def test_fit_and_replay_give_the_same_from_a_file_a_topic_and_influxdb(plant, cli):
    plant.configure({"m": {"topic": "in", **LINE, "split_by": "machine", "chart": {"arl": 100}}})
    messages = [{**m, "machine": name} for name, data in DATA.items() for m in data[:600]]
    plant.create("in")
    plant.send("in", messages)
    lines = [
        f"raw,machine={m['machine']} a={m['a']},b={m['b']} {m['timestamp']}000000" for m in messages
    ]
    InfluxSink(InfluxConfig(url=plant.influx, bucket=plant.name)).write([s.encode() for s in lines])
    span = ["--since", "2026-01-01T00:01:00", "--until", "2026-01-01T00:09:00", "--stream", "m/two"]
    found = set()
    file = write_csv(plant.folder / "history.csv", messages)
    for source in ([file], ["--from", "kafka"], ["--from", "influxdb", "--measurement", "raw"]):
        done = cli("fit", plant.config, *source, *span, "--out", plant.folder / "b.yaml")
        assert "The history of 480 samples" in done.out, done.err
        found.add((plant.folder / "b.yaml").read_text())
    assert len(found) == 1
    printed = set()
    for source in ([file], ["--from", "kafka"], ["--from", "influxdb", "--measurement", "raw"]):
        done = cli("replay", plant.config, *source, *span[:4])
        assert ",m/two," in done.out, done.err
        assert "T00:08:59" in done.out
        assert "T00:09:00" not in done.out
        printed.add(frozenset(done.out.splitlines()))
    assert len(printed) == 1
    incidents = plant.folder / "incidents.csv"
    incidents.write_text("start,end,stream\n2026-01-01 00:08:00,2026-01-01 00:08:09,two\n")
    options = ["--incidents", incidents, "--try", "chart.method=paper", "--json", *span]
    evaluated = set()
    for source in ([file], ["--from", "kafka"], ["--from", "influxdb", "--measurement", "raw"]):
        done = cli("evaluate", plant.config, *source, *options)
        assert done.out.count('"normal_points": 20,') == 2, done.err
        evaluated.add(done.out)
    assert len(evaluated) == 1


def test_replay_from_kafka_takes_its_times_where_the_samples_have_none(plant, cli):
    keys = {"topic": "in", "variables": ["a", "b"], "phase1": {"samples": 200}}
    plant.configure({"m": {**keys, "chart": {"method": "paper"}}})
    plant.create("in")
    plant.send("in", [{"a": m["a"], "b": m["b"]} for m in MESSAGES[:300]])
    done = cli("replay", plant.config, "--from", "kafka", "--since", "1h")
    times = [TimeReader().read(row.split(",")[0]) for row in done.out.splitlines()[1:]]
    assert len(set(times)) == 100, done.err
    assert abs(times[0] / 1e9 - time.time()) < 600


def test_any_tag_text_comes_back_from_influxdb_or_is_refused_with_its_cause(plant):
    sink, sent = InfluxSink(InfluxConfig(url=plant.influx, bucket=plant.name)), []

    @settings(max_examples=300)
    @given(st.text(st.sampled_from("\\ ,=\"'#é\n\t") | st.characters(), max_size=6))
    def offer(text):
        try:
            check_tag(text)
        except ValueError as error:
            cause = str(error)
        else:
            sent.append(text)
            sink.write([f"{series('m', {'t': text})} v=1 {len(sent)}".encode()])
            return
        assert "tag" in cause

    offer()
    assert [row["t"] for row in plant.query("SELECT * FROM m")] == sent
    assert len(sent) > 50


def test_line_protocol_is_read_as_influxdb_reads_it(plant):
    lines = [
        rb"m,t=a\ b\,c\=d v=1.E+2 1",
        rb"m,t=C:\dir\\ name v=-3i 2",
        rb"m,t\\,u=a\\,b v=FALSE 3",
        rb"""m,t="quoted' f\=\ \b=.5 4""",
        rb'm,t=# v="a \"b\", c=\\",w=t 5',
    ]
    sink = InfluxSink(InfluxConfig(url=plant.influx, bucket=plant.name))
    for line in lines:
        [reading] = line_protocol.decoder(Options())(None, line)
        sink.write([b"%d" % reading[TIME] + line])  # a measurement each, so that types can differ
        [stored] = plant.query(f'SELECT * FROM "{reading[TIME]}m"')
        assert reading == {"measurement": "m", TIME: stored.pop("time"), **stored}

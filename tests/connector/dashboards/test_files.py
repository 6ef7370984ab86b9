"""What `driftline dashboards` writes, as far as it can be checked without a server."""

import re
from itertools import combinations
from pathlib import Path

import pytest
import yaml

from tests.connector.dashboards.programs import LISTED, UNLISTED, Chronograf, Grafana

CONFIGS = Path(__file__).resolve().parents[3] / "configs"
LINE = {"topic": "t", "variables": ["a", "b"]}
INFLUXDB = {"url": "http://127.0.0.1:8086", "bucket": "spc"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "out"


@pytest.fixture
def write(cli, tmp_path, out):
    def run(**sections):
        config = tmp_path / "plant.yaml"
        document = {"influxdb": INFLUXDB, "streams": {"line": LINE}, **sections}
        config.write_text(yaml.safe_dump(document).replace("${", "$${"))
        return cli("dashboards", config, "--out", out)

    return run


def group(name):
    return {"bootstrap_servers": "127.0.0.1:9092", "group_id": name}


def test_the_files_in_configs_are_current(cli, out):
    assert cli("dashboards", CONFIGS / "demo.yaml", "--out", out).code == 0
    remedy = "run: driftline dashboards configs/demo.yaml --out configs/dashboards"
    assert contents(out) == contents(CONFIGS / "dashboards"), remedy


def test_no_secret_or_address_is_written(write, out):
    kafka = group("g") | {"sasl": {"mechanism": "PLAIN", "username": "u", "password": "hush-1"}}
    assert write(kafka=kafka, influxdb=INFLUXDB | {"token": "hush-2"}).code == 0
    assert len(contents(out)) == 5
    assert not re.search(r"hush|127\.0\.0\.1", "".join(contents(out).values()))


def test_a_retention_policy_reaches_every_query_and_task(write, out):
    write(influxdb=INFLUXDB | {"bucket": 'my "db"/30d'})
    for program in (Chronograf(out), Grafana(out)):
        queries = [query for panel in program.queries("line").values() for query in panel]
        assert all(r'FROM "my \"db\""."30d"."driftline' in query for query in queries)
    for task in ("alarms", "stale", "deadman"):
        assert '\ndbrp "my \\"db\\""."30d"\n' in contents(out)[f"driftline-{task}.tick"]


def test_each_task_alerts_on_a_topic_of_its_own(write, out):
    write()
    scripts = [path.read_text() for path in out.glob("*.tick")]
    for pattern in (r"\.topic\('(.*)'\)", r"\.tag\('alertName', '(.*)'\)"):
        assert len({re.search(pattern, script)[1] for script in scripts}) == 3


def test_nothing_holds_back_an_alarm_that_replaces_another(write, out):
    write()
    code = re.sub(r"//.*", "", contents(out)["driftline-alarms.tick"])
    assert not re.search("stateChangesOnly|flapping", code)
    assert re.findall(r"changeDetect\((.*)\)", code) == ["'id'"]


def test_panels_do_not_overlap(write, out):
    write()
    grafana = [panel["gridPos"] for panel in Grafana(out).document["panels"]]
    for boxes, columns in ((Chronograf(out).document["cells"], 12), (grafana, 24)):
        assert max(box["x"] + box["w"] for box in boxes) == columns
        for a, b in combinations(boxes, 2):
            assert any(a[p] + a[s] <= b[p] or b[p] + b[s] <= a[p] for p, s in ("xw", "yh"))


def test_names_are_in_no_file_but_chronografs_second_list(write, out):
    write()
    plain = contents(out)
    write(streams={name: LINE | {"tags": {"site": name}} for name in LISTED})
    assert contents(out) == plain
    write(streams=dict.fromkeys(LISTED + UNLISTED, LINE))
    assert {name for name in plain if contents(out)[name] != plain[name]} == {"driftline.dashboard"}
    assert set(Chronograf(out).others) == {"(as in stream)", *UNLISTED}


def test_chronograf_finds_no_template_or_variable_in_a_name(write, out):
    write(streams=dict.fromkeys(UNLISTED, LINE))
    assert "{{" not in contents(out)["driftline.dashboard"]
    chronograf = Chronograf(out)
    assert ":" not in chronograf.names_query + "".join(map(chronograf.others.get, UNLISTED))


@pytest.mark.parametrize(
    ("names", "chosen"), [(["it's"], "it's"), (["it's", "plain"], "(as in stream)")]
)
def test_chronograf_opens_on_a_list_that_has_a_stream(write, out, names, chosen):
    write(streams=dict.fromkeys(names, LINE))
    values = Chronograf(out).variables[":other:"]["values"]
    assert [value["key"] for value in values if value["selected"]] == [chosen]


def test_an_override_puts_a_discovered_stream_in_the_second_list(write, out):
    write(streams={"hall": LINE | {"split_by": "machine", "overrides": {"Ed's": {}}}})
    values = Chronograf(out).variables[":other:"]["values"]
    assert {v["key"]: v["selected"] for v in values} == {"(as in stream)": True, "hall/Ed's": False}


def test_the_group_is_text_to_kapacitor(write, out):
    write(kafka=group("it's {{ $x"))
    script = contents(out)["driftline-deadman.tick"]
    assert r"var workers = 'it\'s {{ $x'" in script
    assert r"""var label = 'it\'s {{ "{" }}{{ "{" }} $x'""" in script


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"influxdb": None}, "needs an `influxdb` section"),
        ({"influxdb": INFLUXDB | {"bucket": "a:interval:"}}, "influxdb.bucket has ':'"),
        ({"influxdb": INFLUXDB | {"bucket": "/30d"}}, "influxdb.bucket must be"),
        ({"kafka": group("ends\\")}, "kafka.group_id: has a backslash"),
    ],
)
def test_a_config_that_cannot_be_drawn_is_refused(write, out, sections, words):
    result = write(**sections)
    assert (result.code, out.exists()) == (2, False)
    assert words in result.err


def test_a_file_in_place_of_the_folder_is_refused(write, out):
    out.parent.mkdir()
    out.write_text("kept")
    result = write()
    assert (result.code, out.read_text()) == (2, "kept")
    assert "Check --out" in result.err

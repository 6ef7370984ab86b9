"""The `notify` section, and `driftline notify --test`."""

import re
from pathlib import Path

import pytest

from driftline.connector.config.load import ALL_SERVICES, load_config
from driftline.connector.errors import UserError
from tests.connector.notify.receivers.rig import answer, web_server

PAGE = Path(__file__).parents[3] / "docs" / "notifications.md"
STREAMS = "streams: {one: {topic: t, variables: [a]}}\n"


def test_the_page_opens_with_a_config_whose_secrets_only_the_notifier_needs(
    cli, tmp_path, monkeypatch
):
    path = tmp_path / "plant.yaml"
    path.write_text(re.search(r"```yaml\n(.*?)```", PAGE.read_text(), re.S)[1])
    assert load_config(path).notify == {}
    assert cli("check", path).code == 0
    done = cli("notify", path, "--test")
    assert done.code == 2
    assert "notify.shift.url: needs the environment variable TEAMS_URL" in done.err
    monkeypatch.setenv("TEAMS_URL", "json://127.0.0.1/s3cret")
    config = load_config(path, ALL_SERVICES, secrets=["notify"])
    assert config.notify["shift"].secret_url() == "json://127.0.0.1/s3cret"
    assert "s3cret" not in repr(config) + config.model_dump_json()


@pytest.mark.parametrize(
    ("route", "text"),
    [
        ("{url: 'slack://s3cret'}", "url: must start with http"),
        ("{url: 'http://h:s3cret/'}", "url: must start with http"),
        ("{url: 'http://h/s3cret x'}", "url: holds a space"),
        ("{url: s3cret, format: apprise}", "url: must be an Apprise URL"),
        ("{url: [s3cret]}", "url: must be a single piece of text"),
        ("http://h/s3cret", "must be a mapping"),
        ("{severity: critical}", "url: is missing"),
        ("{url: 'http://h', url_file: f}", "url_file: says the same"),
        ("{url: 'json://h', format: apprise, token: s3cret}", "token: does not go with"),
        ('{url: "http://h", headers: {X-Key: "s3cret\\nA: b"}}', "X-Key: holds a line break"),
        ("{url: 'http://h', stream: one}", "Did you mean `streams`"),
    ],
)
def test_a_mistake_is_named_without_its_secret(tmp_path, route, text):
    path = tmp_path / "plant.yaml"
    path.write_text(f"{STREAMS}notify:\n  mes: {route}")
    with pytest.raises(UserError, match=r"plant.yaml:3: notify.mes") as caught:
        load_config(path, ALL_SERVICES)
    assert text in str(caught.value)
    assert "s3cret" not in str(caught.value)


def test_a_sample_goes_to_each_route_without_kafka_and_failures_are_named(cli, tmp_path):
    path = tmp_path / "plant.yaml"
    with web_server() as good, web_server() as bad:
        (tmp_path / "url").write_text(f"http://{good.address}/s3cret\n")
        routes = "notify:\n  mes: {url_file: url, token: abc, unacknowledged_for: 1h}\n"
        others = "kafka: {bootstrap_servers: '${UNSET}'}\nconsole: {password: '${UNSET}'}\n"
        path.write_text(STREAMS + others + routes)
        done = cli("notify", path, "--test")
        assert (done.code, done.out) == (0, "mes: delivered\n")
        [request] = good.requests
        assert (request.body["test"], request.headers["Authorization"]) == (True, "Bearer abc")
        assert "TEST" in request.body["message"]

        bad.answer = answer(404)
        routes += f"  gone: {{url: 'http://{bad.address}/s3cret'}}\n  lost: {{url_file: absent}}"
        path.write_text(STREAMS + routes)
        done = cli("notify", path, "--test")
    assert done.code == 1
    assert re.fullmatch(r"mes: delivered\ngone: FAILED: .*404.*\nlost: FAILED: .*\n", done.out)
    assert "s3cret" not in done.out + done.err

"""Logins and DBRP mappings, on the stand-in for InfluxDB 2."""

import pytest

from driftline.connector.cli.probe import _reads_elsewhere
from driftline.connector.config.services import InfluxConfig
from driftline.connector.console.archive import InfluxArchive
from driftline.connector.console.causes import cause_of
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.mapping import WrongMapping
from driftline.connector.influx.writer import Writer
from driftline.connector.summary.spans import Span
from driftline.connector.summary.store import Store
from tests.connector.influx.standins import InfluxDB2


def test_a_user_and_password_write_once_the_server_has_them_and_no_point_is_lost():
    with InfluxDB2() as server:
        config = InfluxConfig(url=server.url, bucket="db", username="me", password="hush")
        writer = Writer(InfluxSink(config))
        writer.put(b"m v=1 1")
        writer.write_some()
        assert "influx v1 auth create" in writer.failure

        server.v1_login = config.authorization()
        server.mapped_bucket_id = None
        writer.write_some()
        assert "influx v1 dbrp create" in writer.failure

        server.mapped_bucket_id = server.bucket_id
        writer.write_some()
        server.paths.clear()
        writer.put(b"m v=2 2")
        writer.write_some()
    assert (server.stored, writer.dropped) == ({b"m v=1 1", b"m v=2 2"}, 0)
    assert server.paths == ["/write"]


@pytest.mark.parametrize("mapped", ["00000000000000b2", None])
def test_no_reader_shows_another_buckets_points(mapped, capsys):
    with InfluxDB2() as server:
        config = InfluxConfig(url=server.url, bucket="db", org="plant", token="hush")
        assert not _reads_elsewhere(config)
        assert "from that bucket" in capsys.readouterr().out
        assert InfluxArchive(config).latest("m", {}, 1) == [{"time": 1, "bucket": server.bucket_id}]

        server.mapped_bucket_id = mapped
        assert _reads_elsewhere(config)
        assert f"dbrp create --bucket-id {server.bucket_id} --db db" in capsys.readouterr().out
        with pytest.raises(WrongMapping):
            Store(config).heartbeats("group", Span(0, 10), 1)
        with pytest.raises(WrongMapping) as failure:
            InfluxArchive(config).latest("m", {}, 1)
    assert "DBRP mapping" in cause_of(failure.value)

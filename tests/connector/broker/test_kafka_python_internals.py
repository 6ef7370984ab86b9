"""The uses of kafka-python's internals work, and a version without them gets a warning."""

from importlib.util import find_spec
from types import SimpleNamespace

import pytest
from kafka.record import default_records, util
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder
from structlog.testing import capture_logs

from driftline.connector.broker import kafka_python_internals as internals
from driftline.connector.broker.kafka_python import KafkaPythonClient
from driftline.connector.config.services import KafkaConfig
from tests.servers import KAFKA


@pytest.fixture
def warnings():
    internals.logger()
    internals._warn_once.cache_clear()
    with capture_logs() as lines:
        yield lines


@pytest.fixture
def real_client(stack):
    client = KafkaPythonClient(KafkaConfig(bootstrap_servers=KAFKA), None)
    yield client
    client.close()


@pytest.mark.skipif(bool(find_spec("crc32c")), reason="kafka-python has its own fast checksum")
def test_batches_are_made_and_checked_without_the_slow_checksum(monkeypatch):
    internals.patch_library()
    slow = util.calc_crc32c.__defaults__[0]
    monkeypatch.setattr(util.calc_crc32c, "__defaults__", (lambda _: pytest.fail("slow"),))
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 2**20)
    builder.append(0, 0, b"key", b"value" * 100, [])
    data = builder.build()
    assert DefaultRecordBatch(data).crc == slow(data[DefaultRecordBatch.ATTRIBUTES_OFFSET :])
    assert DefaultRecordBatch(data).validate_crc()
    data[-2] ^= 1
    assert not DefaultRecordBatch(data).validate_crc()


@pytest.mark.skipif(bool(find_spec("crc32c")), reason="the checksum is not patched")
def test_a_library_without_what_is_patched_gets_warnings(monkeypatch, warnings):
    monkeypatch.delattr(default_records, "calc_crc32c")
    monkeypatch.delattr("kafka.net.transport.KafkaTCPTransport")
    monkeypatch.delattr("kafka.net.transport.KafkaSSLTransport")
    internals.patch_library.__wrapped__()
    checksum, login = (line["reason"] for line in warnings)
    assert "checksums" in checksum
    assert "refused login" in login


def test_a_consumer_without_the_coordinator_gets_one_warning(warnings):
    consumer = SimpleNamespace()
    internals.request_rejoin(consumer)
    assert internals.finish_join(consumer, 1)
    [line] = warnings
    assert "consumer group" in line["reason"]


def test_the_installed_library_has_all_that_is_used(real_client, warnings):
    assert internals._module_with("kafka.record.default_records", "calc_crc32c")
    assert internals._module_with("kafka.net.transport", "KafkaTCPTransport._sock_recv")
    assert internals._module_with("kafka.net.transport", "KafkaSSLTransport._sock_recv")
    assert internals._coordinator(real_client._clients.consumer)
    assert warnings == []


def test_a_broker_may_take_requests_that_the_library_cannot_name(real_client, monkeypatch):
    named = real_client.offered_apis()
    real_client.close()
    monkeypatch.setattr("kafka.KafkaAdminClient.api_versions", lambda _: int("unknown"))
    assert real_client.offered_apis() == named

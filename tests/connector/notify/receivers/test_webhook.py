import itertools
import logging
import ssl

import pytest
import trustme

from driftline.connector.notify.delivery import Delivered, Refused, TryAgain
from scripts.stack import free_port
from tests.connector.notify.receivers.rig import (
    ALARM,
    LINK,
    answer,
    dripping,
    receiver,
    told,
    web_server,
)


@pytest.fixture
def server():
    with web_server() as server:
        yield server


def test_it_posts_the_event_with_its_link_and_id(server):
    hook = receiver(f"http://me:p%40ss@{server.address}/größe?key=a%2Fb", headers={"X-Site": "7"})
    assert hook.deliver(told(added_later=1)) == Delivered()
    assert hook.deliver(told(how={"link": None, "is_test": True})) == Delivered()
    first, sample = server.requests
    assert first.path == "/gr%C3%B6%C3%9Fe?key=a%2Fb"
    assert first.body == ALARM | {"added_later": 1, "link": LINK}
    assert first.headers["Driftline-Event-Id"] == "a1"
    assert first.headers["Authorization"] == "Basic bWU6cEBzcw=="
    assert first.headers["X-Site"] == "7"
    assert sample.body == ALARM | {"test": True}


@pytest.mark.parametrize(
    ("parts", "kind", "wait"),
    [
        (answer(307, "Location: /s3cret/moved"), Refused, None),
        (answer(404), Refused, None),
        (answer(408), TryAgain, None),
        (answer(429, "Retry-After: 7"), TryAgain, 7),
        (answer(429, "Retry-After: nan"), TryAgain, None),
        (answer(503, "Retry-After: Fri, 31 Dec 2100 23:59:59 GMT"), TryAgain, 3600),
        (answer(500, "Retry-After: s3cret"), TryAgain, None),
        ([b"s3cret\r\n"], TryAgain, None),
        ([], TryAgain, None),
    ],
)
def test_a_failure_is_temporary_or_permanent_and_quotes_nothing(server, caplog, parts, kind, wait):
    caplog.set_level(logging.DEBUG)
    server.answer = parts
    outcome = receiver(f"http://{server.address}/s3cret").deliver(told())
    assert type(outcome) is kind
    assert getattr(outcome, "wait", None) == wait
    assert len(server.requests) == 1
    assert "s3cret" not in outcome.cause + caplog.text


def test_an_answer_without_end_does_not_hold_the_call(server):
    server.answer = dripping()
    outcome = receiver(f"http://{server.address}", timeout="200ms").deliver(told())
    assert outcome == TryAgain("it did not answer within 0.2 s")
    server.answer = itertools.chain([b"HTTP/1.1 200 OK\r\n\r\n"], itertools.repeat(b"x" * 4096))
    assert receiver(f"http://{server.address}").deliver(told()) == Delivered()


def test_a_closed_port_is_tried_again():
    outcome = receiver(f"http://127.0.0.1:{free_port()}/s3cret").deliver(told())
    assert outcome == TryAgain("the connection failed: Connection refused")


def test_https_needs_a_trusted_certificate_for_the_host(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with web_server(tls) as server:
        url = f"https://{server.address}"
        assert "not trusted" in receiver(url).deliver(told()).cause
        misnamed = receiver(url.replace("127.0.0.1", "localhost"), ca_file=ca_file)
        assert misnamed.deliver(told()) == TryAgain("its certificate is for another host")
        assert receiver(url, ca_file=ca_file).deliver(told()) == Delivered()
    assert len(server.requests) == 1

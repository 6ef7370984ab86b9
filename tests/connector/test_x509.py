"""Python 3.13's strict X.509 checks, against certificates with no key identifiers, as Strimzi's."""

import ssl
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from driftline.connector.broker.client import BrokerError
from driftline.connector.broker.oauth import Tokens
from driftline.connector.config.security import Sasl
from driftline.connector.config.services import InfluxConfig, RegistryConfig
from driftline.connector.decode.readings import Postponed
from driftline.connector.decode.registry import Registry
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.sink import Unavailable
from tests.certificates import strict_python, write_sloppy_certificates  # noqa: F401

pytestmark = pytest.mark.usefixtures("strict_python")


class Agreeable(BaseHTTPRequestHandler):
    """One answer that satisfies a client of a registry, of a token server or of InfluxDB."""

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"schema": "1", "access_token": "token"}')

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("pem") for _ in range(2)]
    for folder in folders:
        write_sloppy_certificates(folder)
    return folders


@pytest.fixture(scope="module")
def port(pem):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem[0] / "server")
    with ThreadingHTTPServer(("127.0.0.1", 0), Agreeable) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server.server_port
        server.shutdown()


def ask_registry(url, **keys):
    assert Registry(RegistryConfig(url=url, **keys)).schemas(1) == [1]


def ask_for_token(url, **keys):
    sasl = Sasl(mechanism="OAUTHBEARER", token_url=url, client_id="a", client_secret="b", **keys)
    assert Tokens(sasl).current().value == "token"


def write_to_influxdb(url, **keys):
    with closing(InfluxSink(InfluxConfig(url=url, bucket="b", **keys))) as sink:
        sink.write([b"m v=1 1"])


ASK = {"schema_registry": ask_registry, "kafka.sasl": ask_for_token, "influxdb": write_to_influxdb}
REFUSED = (BrokerError, Postponed, Unavailable)


@pytest.mark.parametrize("section", ASK)
def test_the_refusal_names_a_key_that_lifts_the_strict_checks_and_no_others(section, pem, port):
    ask, url = ASK[section], f"https://127.0.0.1:{port}"
    with pytest.raises(REFUSED, match=f"Authority Key Identifier.*`{section}.lenient_x509: true`"):
        ask(url, ca_file=pem[0] / "ca")
    ask(url, ca_file=pem[0] / "ca", lenient_x509=True)

    for address, folder in ((url, pem[1]), (f"https://localhost:{port}", pem[0])):
        with pytest.raises(REFUSED, match="certificate verify failed") as refusal:
            ask(address, ca_file=folder / "ca", lenient_x509=True)
        assert "lenient_x509" not in str(refusal.value)

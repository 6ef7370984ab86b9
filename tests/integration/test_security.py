"""TLS, SASL, ACLs and a managed service's rules on a real broker, and TLS on a real InfluxDB."""

import ssl
import time
from base64 import b64encode
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import kafka
import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ConfigResource,
    ResourcePattern,
    ResourceType,
    ScramMechanism,
    UserScramCredentialUpsertion,
)
from structlog.testing import capture_logs

from driftline.connector.broker.client import BrokerError, Message, Partition
from driftline.connector.broker.connect import connect
from driftline.connector.broker.transactions import TRANSACTION_APIS
from driftline.connector.config.services import InfluxConfig, KafkaConfig
from driftline.connector.errors import UserError
from driftline.connector.influx.client import InfluxSink
from driftline.connector.influx.sink import Unavailable
from driftline.connector.state.topic import StateTopic
from scripts.stack import InfluxDB, Kafka, free_port
from tests.certificates import strict_python, write_sloppy_certificates  # noqa: F401
from tests.integration.managed.limited import hiding
from tests.integration.two_lines import DATA, LINE
from tests.servers import Plant, eventually
from tests.token_server import token_server

SECRET = "s3cret-pw"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("pem"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca")
    for name, subject in (("server", "127.0.0.1"), ("client", "driftline")):
        issued = authority.issue_cert(subject, key_type=trustme.KeyType.RSA)
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        (folder / name).write_bytes(pkcs8 + issued.cert_chain_pems[0].bytes())
    (folder / "sloppy").mkdir()
    write_sloppy_certificates(folder / "sloppy")
    (folder / "password").write_text(SECRET + "\n")
    return folder


@pytest.fixture(scope="module")
def broker(stack, pem, tmp_path_factory):
    plain, sasl, mutual, sloppy, hidden, proxy = (free_port() for _ in range(6))
    ports = {"PLAINTEXT": plain, "SASL_SSL": sasl, "SSL": mutual}
    listeners = "".join(f"{name}://127.0.0.1:{port}," for name, port in ports.items())
    listeners += f"SLOPPY://127.0.0.1:{sloppy},"
    oauth = "listener.name.sasl_ssl.oauthbearer"
    login = "org.apache.kafka.common.security.{} required{};"
    scram = login.format("scram.ScramLoginModule", "")
    properties = {
        "listeners": f"{listeners}PROXIED://127.0.0.1:{hidden}",
        "advertised.listeners": f"{listeners}PROXIED://127.0.0.1:{proxy}",
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PROXIED:PLAINTEXT,SLOPPY:SSL,"
        + ",".join(f"{name}:{name}" for name in ports),
        "create.topic.policy.class.name": "ServiceRules",
        f"{oauth}.sasl.jaas.config": login.format(
            "oauthbearer.OAuthBearerLoginModule", ' unsecuredLoginStringClaim_sub="broker"'
        ),
        f"{oauth}.sasl.server.callback.handler.class": "ClusterLogin",
        # With any limit, the broker also ends a session when its token expires.
        f"{oauth}.connections.max.reauth.ms": "3600000",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(pem / "server"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(pem / "ca"),
        "listener.name.sloppy.ssl.keystore.type": "PEM",
        "listener.name.sloppy.ssl.keystore.location": str(pem / "sloppy" / "server"),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login.format(
            "plain.PlainLoginModule", f' user_spc="{SECRET}"'
        ),
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    plugins = sorted(Path(__file__).with_name("managed").glob("*.java"))
    with Kafka(tmp_path_factory.mktemp("kafka"), plain, properties, plugins) as server:
        server.sloppy = f"127.0.0.1:{sloppy}"
        server.proxied = proxy, hidden
        server.sasl, server.mutual = f"127.0.0.1:{sasl}", f"127.0.0.1:{mutual}"
        admin = kafka.KafkaAdminClient(bootstrap_servers=server.address)
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            admin.alter_user_scram_credentials(
                [UserScramCredentialUpsertion("spc", mechanism, SECRET)]
            )
        admin.close()
        yield server


def allow(plant, principal, but=()):
    """The ACLs that docs/security.md lists, and no more. `but` names operations or resources."""
    rules = [
        ("TOPIC", plant.topic("in"), "READ"),
        *(("TOPIC", plant.topic(n), op) for n in ("alarms", "dead") for op in ("WRITE", "CREATE")),
        *(
            ("TOPIC", plant.topic("state"), op)
            for op in ("READ", "WRITE", "CREATE", "DESCRIBE_CONFIGS")
        ),
        ("GROUP", plant.name, "READ"),
        ("TRANSACTIONAL_ID", f"{plant.name}-", "WRITE"),
    ]
    plant.admin.create_acls([
        ACL(principal, "*", ACLOperation[operation], ACLPermissionType.ALLOW,
            ResourcePattern(ResourceType[kind], name, ACLResourcePatternType.PREFIXED))
        for kind, name, operation in rules if operation not in but and kind not in but
    ])  # fmt: skip


def test_a_worker_runs_on_sasl_over_tls_with_the_listed_acls(broker, pem, tmp_path, client):
    with Plant(tmp_path, broker.address, client=client) as plant:
        sasl = {
            "mechanism": "SCRAM-SHA-512",
            "username": "spc",
            "password_file": str(pem / "password"),
        }
        secured = {
            "bootstrap_servers": broker.sasl,
            "tls": {"ca_file": str(pem / "ca")},
            "sasl": sasl,
        }
        plant.configure({"one": {"topic": "in", **LINE}}, kafka=secured)
        plant.create("in")
        plant.send("in", DATA["one"])
        worker = plant.start_worker()
        eventually(lambda: "uthorization" in worker.log.read_text())
        allow(plant, "User:spc")
        eventually(lambda: plant.committed() == 1200)
        plant.assert_matches_replay("one", DATA["one"])
        assert SECRET not in worker.log.read_text()


@pytest.mark.parametrize(
    ("mechanism", "password", "files", "refusal"),
    [
        ("PLAIN", SECRET, {}, None),
        ("SCRAM-SHA-256", SECRET, {}, None),
        (None, None, {"cert_file": "client"}, None),
        ("PLAIN", "wrong-pw", {}, "uthentication"),
        ("PLAIN", SECRET, {"ca_file": "other-ca"}, "(?i)certificate"),
        (None, None, {}, "."),
    ],
    ids=["plain", "scram", "mutual", "wrong password", "unknown authority", "no certificate"],
)
def test_each_way_to_connect(broker, pem, client, mechanism, password, files, refusal):
    config = KafkaConfig(
        client=client,
        bootstrap_servers=broker.sasl if mechanism else broker.mutual,
        tls={key: pem / name for key, name in {"ca_file": "ca", **files}.items()},
        sasl={"mechanism": mechanism, "username": "spc", "password": password}
        if mechanism
        else None,
    )
    client = connect(config)
    # The broker answers one who has got in by saying that this topic is not theirs.
    with pytest.raises(BrokerError, match=refusal or "uthorization") as caught:
        client.topics(["private"])
    client.close()
    assert "-pw" not in str(caught.value)
    assert ("uthorization" in str(caught.value)) == (refusal is None)


@pytest.mark.usefixtures("strict_python")
def test_a_certificate_that_only_strict_checks_refuse(broker, pem):
    def connected(client, **tls):
        tls["ca_file"] = pem / "sloppy" / "ca"
        return closing(
            connect(KafkaConfig(client=client, bootstrap_servers=broker.sloppy, tls=tls))
        )

    advice = "Authority Key Identifier.*`kafka.tls.lenient_x509: true`"
    with connected("kafka-python") as client, pytest.raises(BrokerError, match=advice):
        client.topics(["absent"])
    with connected("kafka-python", lenient_x509=True) as client:
        assert client.topics(["absent"]) == {}
    with connected("confluent") as client:  # which asks kafka-python what the broker offers
        assert client.topics(["absent"]) == {}
        assert client._clients.offered_apis > set(TRANSACTION_APIS)


def test_a_refusal_that_is_read_together_with_the_hang_up_is_reported(broker, pem, monkeypatch):
    receive = ssl.SSLSocket.recv

    def on_a_busy_machine(self, *arguments):
        data = receive(self, *arguments)
        if b"Authentication failed" in data:
            time.sleep(0.3)
        return data

    monkeypatch.setattr(ssl.SSLSocket, "recv", on_a_busy_machine)
    sasl = {"mechanism": "PLAIN", "username": "spc", "password": "wrong-pw"}
    client = connect(
        KafkaConfig(bootstrap_servers=broker.sasl, tls={"ca_file": pem / "ca"}, sasl=sasl)
    )
    with pytest.raises(BrokerError, match="Invalid username or password"):
        client.topics(["private"])
    client.close()


@pytest.fixture
def managed(broker, tmp_path, client):
    with Plant(tmp_path, broker.address, client=client) as plant:
        yield plant


def client_of(plant, **keys):
    usual = {"bootstrap_servers": plant.broker, "group_id": plant.name, "client": plant.client}
    return closing(connect(KafkaConfig(**usual | keys)))


def oauth(broker, pem, server, **keys):
    sasl = {"ca_file": str(pem / "ca"), "extensions": {"logicalCluster": "lkc-1"}}
    return {
        "bootstrap_servers": broker.sasl,
        "tls": {"ca_file": str(pem / "ca")},
        "sasl": server.sasl | sasl | keys,
    }


def test_a_worker_outlives_its_tokens_and_an_outage_of_their_server(broker, pem, managed):
    allow(managed, "User:spc")
    with token_server(4, pem / "server") as server:
        managed.configure({"one": {"topic": "in", **LINE}}, kafka=oauth(broker, pem, server))
        managed.create("in")
        managed.send("in", DATA["one"][:100])
        worker = managed.start_worker()
        eventually(lambda: managed.committed() == 100)
        sent = 100

        def renews_without_reconnecting():
            nonlocal sent
            before, issued = worker.log.read_text(), len(server.issued)
            eventually(lambda: len(server.issued) >= issued + 3)  # so the earlier ones have expired
            managed.send("in", DATA["one"][sent : sent + 10])
            sent += 10
            eventually(lambda: managed.committed() == sent)
            logged = worker.log.read_text().removeprefix(before)
            return "Kafka failed" not in logged and "restored" not in logged

        # The clients log in again with a tenth of a token's life left, which a busy machine misses.
        eventually(renews_without_reconnecting)
        server.answer = 503, {}
        eventually(lambda: "HTTP 503" in worker.log.read_text())
        time.sleep(server.lifetime)
        server.answer = None
        managed.send("in", DATA["one"][sent:300])
        eventually(lambda: managed.committed() == 300)
    assert not any(secret in worker.log.read_text() for secret in ("hush", *server.issued))


def test_a_refused_oauth_login_says_why(broker, pem, managed):
    with token_server(60, pem / "server") as server:
        for keys, said in (
            ({"client_secret": "hush-wrong"}, "invalid_client"),
            ({"ca_file": pem / "other-ca"}, "CERTIFICATE_VERIFY_FAILED.*ca_file"),
            ({"extensions": {}}, "logicalCluster|extensions are invalid"),
        ):
            with (
                client_of(managed, **oauth(broker, pem, server, **keys)) as client,
                pytest.raises(BrokerError, match=said) as caught,
            ):
                client.topics(["private"])
            assert not any(secret in str(caught.value) for secret in ("hush", *server.issued))


def test_only_the_tuning_that_is_refused_is_dropped(managed):
    name = managed.topic("state")
    given = {"all": {"max.message.bytes": 2_000_000}, "state": {"segment.ms": 14_400_000}}
    with client_of(managed, topic_settings=given, replication_factor=1) as client:
        with capture_logs() as logs:
            StateTopic(client, name).prepare()
        assert [entry["dropped"] for entry in logs] == [["segment.bytes=16777216"]]
    found = managed.admin.describe_configs([ConfigResource("topic", name)], config_filter="all")
    own = {
        key: entry["value"]
        for key, entry in found["topic"][name].items()
        if entry["config_source"] == "DYNAMIC_TOPIC_CONFIG"
    }
    assert own == {
        "cleanup.policy": "compact",
        "max.message.bytes": "2000000",
        "min.cleanable.dirty.ratio": "0.3",
        "segment.ms": "14400000",
    }


def test_what_the_user_must_change_is_named_and_nothing_is_created(managed):
    wrong = {"segment.bytes": 2**24, "segment.ms": 10**8, "retention": 1}
    for keys, said in (
        ({"topic_settings": {"state": wrong}}, r"refuses segment.bytes=16777216, retention=1 for"),
        ({"replication_factor": 3}, "replication_factor: 3"),
        ({"state_topic": managed.topic("basic")}, "Not in this tier.*needs compaction"),
    ):
        name = keys.get("state_topic", managed.topic("state"))
        with client_of(managed, **keys) as client:
            with pytest.raises(UserError, match=said):
                StateTopic(client, name).prepare()
            assert not client.topics([name])


def test_check_lists_all_that_a_principal_lacks_and_creates_nothing(
    broker, pem, managed, cli, client
):
    sasl = {"mechanism": "PLAIN", "username": "spc", "password": SECRET}
    keys = {"bootstrap_servers": broker.sasl, "tls": {"ca_file": str(pem / "ca")}, "sasl": sasl}
    managed.configure({"one": {"topic": "in", **LINE}}, kafka=keys | {"client": client})
    allow(managed, "User:spc", but=("CREATE", "TRANSACTIONAL_ID"))
    with client_of(managed, **keys) as probe:
        eventually(lambda: sees(probe, managed.topic("state")))
    done = cli("check", managed.config, "--connect")
    assert done.code == 2
    assert "yourself with 16 partitions and cleanup.policy=compact" in done.err
    assert done.err.count("may not create it") == 3
    assert f"transactional ids with the prefix {managed.name}-" in done.err
    allow(managed, "User:spc")
    eventually(lambda: not cli("check", managed.config, "--connect").code)
    assert not [topic for topic in managed.admin.list_topics() if managed.name in topic]


def sees(client, topic):
    try:
        return client.topics([topic]) is not None
    except BrokerError:
        return False


@pytest.mark.parametrize("hidden", [{24, 25, 26, 28}, {22, 24, 25, 26, 28}], ids=["some", "all"])
def test_a_broker_without_transactions_is_named_and_serves_at_least_once(broker, managed, hidden):
    managed.create("out")
    topic = managed.topic("out")
    with hiding(hidden, *broker.proxied) as address:
        with (
            client_of(managed, bootstrap_servers=address) as client,
            pytest.raises(UserError, match=r"no transactions.*delivery: at_least_once"),
        ):
            client.subscribe([topic])
        with client_of(managed, bootstrap_servers=address, delivery="at_least_once") as client:
            client.commit([Message(topic, b"k", b"v")], {})
            assert [r.value for _, r in client.read({Partition(topic, 0): 0})] == [b"v"]


@pytest.mark.parametrize("legacy", [False, True], ids=["1.8", "1.6"])
def test_influxdb_with_a_private_authority_and_a_password_that_is_replaced(
    stack, pem, tmp_path, legacy
):
    environment = {
        "INFLUXDB_HTTP_AUTH_ENABLED": "true",
        "INFLUXDB_HTTP_HTTPS_ENABLED": "true",
        "INFLUXDB_HTTP_HTTPS_CERTIFICATE": str(pem / "server"),
    }
    with InfluxDB(tmp_path / "db", legacy=legacy, environment=environment) as server:
        url, context = (
            server.url.replace("http:", "https:"),
            ssl.create_default_context(cafile=pem / "ca"),
        )
        login = {"Authorization": "Basic " + b64encode(f"spc:{SECRET}".encode()).decode()}
        for text in (
            f"CREATE USER spc WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES",
            "CREATE DATABASE db",
        ):
            urlopen(
                Request(f"{url}/query", urlencode({"q": text}).encode(), login), context=context
            ).close()
        password = tmp_path / "password"
        password.write_text("wrong")
        settings = {"url": url, "bucket": "db", "username": "spc", "password_file": password}
        with pytest.raises(Unavailable, match="CERTIFICATE_VERIFY_FAILED"):
            InfluxSink(InfluxConfig(**settings)).write([b"m v=1 1"])
        sink = InfluxSink(InfluxConfig(**settings, ca_file=pem / "ca"))
        with pytest.raises(Unavailable, match=r"401.*Check the token or password"):
            sink.write([b"m v=1 1"])
        password.write_text(SECRET)
        sink.write([b"m v=1 1"])

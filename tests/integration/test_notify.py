"""The notifier as a process, on real Kafka."""

import json
from urllib.request import urlopen

import kafka

from scripts.stack import free_port
from tests.connector.notify.receivers.rig import ALARM, answer, web_server
from tests.servers import eventually


def ids(server):
    return [request.body["id"] for request in server.requests]


def test_another_notifier_goes_on_after_a_kill_while_one_receiver_is_down(plant):
    producer = kafka.KafkaProducer(bootstrap_servers=plant.broker, transactional_id=plant.name)
    producer.init_transactions()

    def publish(id, kind, abort=False):
        producer.begin_transaction()
        event = json.dumps(ALARM | {"id": id, "kind": kind}).encode()
        producer.send(plant.topic("alarms"), event, b"press/2").get(30)
        producer.abort_transaction() if abort else producer.commit_transaction()

    def metrics(port):
        with urlopen(f"http://127.0.0.1:{port}/metrics", timeout=10) as response:
            return response.read().decode()

    with web_server() as live, web_server() as down:
        down.answer = answer(503)
        servers = {"live": live, "down": down}
        routes = {name: {"url": f"http://{one.address}/s3cret"} for name, one in servers.items()}
        plant.create("alarms", partitions=2)
        plant.configure({"press": {"topic": "in", "variables": ["a"]}}, notify=routes)
        for id, kind in (("old", "raised"), ("over", "cleared"), ("open", "raised")):
            publish(id, kind)
        ports = [free_port(), free_port()]
        first = plant.start_notifier(ports[0], "kafka-python")
        eventually(lambda: ids(live) == ["open"])
        publish("aborted", "cleared", abort=True)
        publish("end", "cleared")
        eventually(lambda: 'delivered",route="live"} 2.0' in metrics(ports[0]))
        eventually(lambda: 'failing{route="down"} 1.0' in metrics(ports[0]))

        first.kill()
        second = plant.start_notifier(ports[1], "confluent")
        publish("next", "raised")
        producer.close(5)
        down.requests.clear()
        down.answer = answer(200)
        eventually(lambda: "next" in ids(live) and "next" in ids(down))
        assert urlopen(f"http://127.0.0.1:{ports[1]}/readyz", timeout=10).status == 200
        second.terminate()
        assert second.wait(20) == 0
    assert ids(down) == ["open", "end", "next"]
    assert ids(live) in (["open", "end", "next"], ["open", "end", "end", "next"])
    group = f"{plant.name}.notify"
    assert sum(one.offset for one in plant.admin.list_group_offsets(group)[group].values()) >= 11
    assert "s3cret" not in first.log.read_text() + second.log.read_text()

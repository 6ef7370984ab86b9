"""`driftline demo --console`."""

import urllib3

from tests.browser import running_console
from tests.servers import eventually


def test_the_live_demo_needs_no_server_and_its_buttons_work():
    with running_console("demo", "--console") as console:

        def states():
            rows = urllib3.request("GET", f"{console.url}api/streams").json()["streams"]
            return {row["name"]: row["state"] for row in rows}

        eventually(lambda: states().get("mould-1") == "alarm")
        press = {"action": "accept", "stream": "mould-1"}
        urllib3.request("POST", f"{console.url}api/commands", json=press, timeout=30)
        eventually(lambda: states()["mould-1"] == "in_control")
        assert states()["mould-4"] == "learning"
        assert states()["press-1"] in ("in_control", "alarm", "stopped", "settling")


def test_the_live_demo_takes_no_server(cli):
    done = cli("demo", "--console", "--kafka", "127.0.0.1:19092")
    assert (done.code, "leave out --kafka" in done.err) == (2, True)

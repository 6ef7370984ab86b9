"""A press with stops, recipes and cycles on the real servers."""

from tests import machines
from tests.servers import eventually


def test_sigkill_in_mid_cycle_in_each_recipe(plant):
    messages, start = machines.shift(), 0
    plant.configure({"press": {"topic": "in", "time": "timestamp", **machines.KEYS}})
    plant.create("in")
    for end in (713, 1111):  # in the first bad shot, and in Phase I of the second recipe
        worker = plant.start_worker()
        plant.send("in", messages[start : end - 5])
        eventually(lambda end=end: plant.committed() == end - 5)
        plant.send("in", messages[end - 5 : end])
        worker.kill()
        start = end
    plant.start_worker()
    plant.send("in", messages[start:])
    eventually(lambda: plant.committed() == len(messages))

    points = plant.query("SELECT alarm, mode, cycle FROM driftline")
    assert [int(point["cycle"]) for point in points] == [*range(31, 43), *range(73, 81)]
    alarms = [(point["mode"], point["cycle"]) for point in points if point["alarm"]]
    assert alarms == [("cap", "36"), ("lid", "77")]
    told = [(event["kind"], event.get("reason")) for event in plant.read("alarms")]
    assert told == [
        ("baseline_ready", None),
        ("raised", None),
        ("cleared", None),
        ("stopped", None),
        ("started", None),
        ("stale", "new_mode"),
        ("baseline_ready", None),
        ("resumed", "new_mode"),
        ("raised", None),
        ("cleared", "mode_changed"),
    ]

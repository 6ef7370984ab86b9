"""An adaptive stream with a given variable on the real servers."""

from driftline.connector.dashboards.panels import Dialect, panels
from driftline.connector.dashboards.place import InfluxLocation
from tests import weather
from tests.servers import eventually


def test_sigkill_in_unseen_conditions_and_in_a_lasting_alarm(plant):
    messages, start = weather.messages(), 0
    plant.configure({"line": {"topic": "in", **weather.LINE}})
    plant.create("in")
    for end in (weather.HEAT_WAVE.start + 50, weather.STEP + 100):
        worker = plant.start_worker()
        plant.send("in", messages[start : end - 30])
        eventually(lambda end=end: plant.committed() == end - 30)
        plant.send("in", messages[end - 30 : end])
        worker.kill()
        start = end
    plant.start_worker()
    plant.send("in", messages[start:])
    eventually(lambda: plant.committed() == len(messages))

    plant.assert_matches_replay("line", messages)
    stored = plant.query("SELECT kind, reason FROM driftline_event WHERE reason != ''")
    assert [(row["kind"], row["reason"]) for row in stored[:3]] == [
        ("stale", "unseen_conditions"),
        ("resumed", "unseen_conditions"),
        ("cleared", "accepted"),
    ]
    dialect = Dialect("time > 0", "1m", "stream = 'line'")
    place = InfluxLocation(plant.name, "", plant.name)
    [log] = [panel for panel in panels(place, dialect) if panel.kind == "log"]
    kinds = {row["kind"] for row in plant.query(log.queries[0])}
    assert kinds == {"raised", "cleared", "drifted", "stale", "resumed"}

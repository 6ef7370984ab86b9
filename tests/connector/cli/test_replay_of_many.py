"""`replay --report` of a history that `split_by` makes several streams of."""

import yaml

from tests.servers import write_csv
from tests.simulation import LINE, faulty


def test_the_report_lists_every_stream_with_why_one_was_not_charted(cli, tmp_path):
    config = tmp_path / "plant.yaml"
    entry = {"topic": "t", **LINE, "split_by": "m"}
    config.write_text(yaml.safe_dump({"streams": {"press": entry}}))
    own = {
        "faulty": faulty(1),
        "calm": faulty(2)[:300],
        "short": faulty(3)[:40],
        "frozen": [{**message, "a": 1.0, "b": 2.0} for message in faulty(4)[:300]],
    }
    rows = [{**message, "m": name} for name, messages in own.items() for message in messages]
    history = write_csv(tmp_path / "history.csv", sorted(rows, key=lambda row: row["timestamp"]))
    done = cli("replay", config, history, "--report", page := tmp_path / "report.html")
    assert done.code == 0, done.err
    text = page.read_text()
    assert text.index("press/faulty") < text.index("press/calm")
    assert "It has 40 of the 250 samples of Phase I." in text
    failure = [line for line in done.err.splitlines() if "press/frozen" in line][-1]
    assert failure.partition("press/frozen ")[2][:30] in text

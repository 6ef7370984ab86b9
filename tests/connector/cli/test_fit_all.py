"""`fit --all`, `--exclude` and `--incidents`, and the files that `{stream}` then finds."""

import json
import os
import signal
from contextlib import closing
from functools import partial

import pytest
from structlog.testing import capture_logs

from driftline.connector.cli import fleet_history
from driftline.connector.files.baselines import read_baseline
from driftline.connector.history import feed
from driftline.connector.worker import fit_pool
from driftline.connector.worker.fit_process import Died
from tests.processes import PAPER_V, autoregression
from tests.servers import START, samples, write_csv
from tests.simulation import LINE


def machine(seed, name, count=300):
    rows = samples(autoregression(seed, count, 0.3, PAPER_V))
    return [
        row | {"c": row["a"] * row["b"], "machine": name, "recipe": "cap" if at < 150 else "lid"}
        for at, row in enumerate(rows)
    ]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fit_pool, "usable_cores", lambda: 1)  # each process takes a second
    return tmp_path


def configure(folder, **streams):
    line = {key: value for key, value in LINE.items() if key != "phase1"} | {"topic": "t"}
    (folder / "c.yaml").write_text(json.dumps({"defaults": line, "streams": streams}))


def test_every_file_equals_that_of_fit_and_a_failure_stops_nothing(cli, folder, monkeypatch):
    rows = machine(0, "m1") + machine(1, "M1") + machine(2, "../up") + machine(3, "short", 5)
    write_csv(folder / "h.csv", sorted(rows, key=lambda row: row["timestamp"]))
    (folder / "i.csv").write_text(
        f"start,end,stream\n{START + 10_000},{START + 19_000},press/../up\n{START},{START},m9\n"
    )
    configure(
        folder,
        press={
            "split_by": "machine",
            "mode": "recipe",
            "baseline": "b/{stream}.yaml",
            "overrides": {"M1": {"chart": {"width": 6}}},
        },
        one={"where": {"machine": "m1"}},
        lacking={"where": {"machine": "m1"}, "variables": ["a", "z"]},
        two={"where": {"machine": "M1"}, "variables": {"a": "c", "b": "b"}},
    )
    opened = []
    real = feed.open_history
    monkeypatch.setattr(feed, "open_history", lambda *a: opened.append(a[1].paths) or real(*a))
    periods = "--incidents", "i.csv", "--exclude", f"{START + 200_000}/{START + 204_000}"
    result = cli("fit", "c.yaml", "h.csv", "--all", "--out", "b", "--report", "r.html", *periods)
    assert result.code == 1, result.err
    assert "2 of 7 streams could not be fitted" in result.err
    assert "i.csv:3 matches nothing" in result.err
    assert "Left out 35 of 1,505 samples" in result.out
    table = result.out.splitlines()[2:]
    assert [line.split()[:2] for line in table[:2]] == [
        ["failed", "lacking"],
        ["failed", "press/short"],
    ]
    assert "has no column z" in table[0]
    assert "press/M1" in (folder / "r.html").read_text()
    assert sum("z" not in paths for paths in opened) <= 3

    for name in ("press/m1", "press/M1", "press/../up", "one", "two"):
        alone = cli(
            "fit", "c.yaml", "h.csv", "--stream", name, "--out", "a/{stream}.yaml", *periods
        )
        assert alone.code == 0, alone.err
    files = [
        {p.relative_to(d): p.read_bytes() for p in d.rglob("*.yaml")}
        for d in (folder / "a", folder / "b")
    ]
    assert files[0] == files[1]
    assert len(set(files[0].values())) == 5
    assert read_baseline(folder / "b/press/m1.yaml", "lid").samples == 145

    assert "has files for press/m1" in cli("check", "c.yaml").out
    replay = cli("replay", "c.yaml", "h.csv", "--stream", "press/M1")
    assert len(replay.out.splitlines()) == 301
    with capture_logs() as logs:
        cli("replay", "c.yaml", "h.csv", "--stream", "press/short")
    assert [one["stream"] for one in logs if "learns its own" in one["event"]] == ["press/short"]
    (folder / "b/press/m1.yaml").write_bytes(
        files[0][next(p for p in files[0] if p.name == "one.yaml")]
    )
    checked = cli("check", "c.yaml")
    assert checked.code == 2
    assert "press/m1: b/press/m1.yaml: was fitted without `mode`" in checked.err


def test_a_history_past_the_limit_is_refused(cli, folder, monkeypatch):
    write_csv(folder / "h.csv", machine(0, "m1") + machine(1, "m2"))
    configure(folder, press={"split_by": "machine"})
    monkeypatch.setattr(fleet_history, "MOST_BYTES", 20_000)  # each has 12,000
    result = cli("fit", "c.yaml", "h.csv", "--all", "--out", "b")
    assert result.code == 2
    assert "--since" in result.err
    assert not (folder / "b").exists()


def test_the_pool_outlives_a_process_that_dies(folder):
    with closing(fit_pool.FitPool(print)) as pool:
        with pytest.raises(Died, match="code -9"):
            pool.fit(partial(signal.raise_signal, signal.SIGKILL))
        with pytest.raises(Died, match="ZeroDivisionError"):
            pool.fit(partial(divmod, 1, 0))
        assert pool.fit(partial(os.getenv, "OPENBLAS_NUM_THREADS")) == "1"


@pytest.mark.parametrize(
    ("period", "said"),
    [
        ("2026-03-04T01:00/2026-03-04T01:59", "Left out 60 of 300"),
        ("04/03/2026 01:00/04/03/2026 01:09", "Left out 10 of 300"),
        ("2026/03/04 01:00/2026-03-04T00:04Z", "Left out 5 of 300"),
        ("2025-01-01/2025-01-02", "matches nothing"),
        ("2026-03-05/2026-03-04", "ends before it starts"),
        ("2026-03-04", "needs a start and an end"),
        ("noon/later", "is not two times"),
    ],
)
def test_a_period_is_read_in_the_streams_zone(cli, folder, period, said):
    rows = machine(0, "m1")
    for at, row in enumerate(rows):
        row["timestamp"] = f"2026-03-04 {at // 60:02}:{at % 60:02}"
    write_csv(folder / "h.csv", rows)
    configure(folder, one={"time_zone": "Europe/Berlin", "date_order": "day_first"})
    result = cli("fit", "c.yaml", "h.csv", "--out", "b.yaml", "--exclude", period)
    assert said in result.out + result.err


def test_without_times_a_period_is_rows_and_its_values_do_not_matter(cli, folder):
    configure(folder, one={"time": []})
    files = []
    for wild in (1e3, -1e6):
        rows = machine(0, "m1")
        for row in rows[100:150]:
            row["a"] = wild
        write_csv(folder / "h.csv", rows)
        result = cli("fit", "c.yaml", "h.csv", "--out", "b.yaml", "--exclude", "101/150")
        assert "Left out 50 of 300" in result.out
        files.append((folder / "b.yaml").read_bytes())
    assert files[0] == files[1]

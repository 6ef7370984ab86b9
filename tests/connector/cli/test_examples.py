"""The manual's simulated files, and its examples of prices and of a press."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from driftline.core import Monitor, fit
from tests.example_files import FILES, FOLDER

ROOT = Path(__file__).parents[3]
CONFIG = ROOT / "configs/metals.yaml"
PRICES = FOLDER / "simulated-metals.csv"


def points(done):
    assert done.code == 0, done.err
    return list(csv.DictReader(done.out.splitlines()))


@pytest.mark.parametrize("name", FILES)
def test_each_file_is_what_its_simulation_gives(name):
    assert (FOLDER / name).read_text().splitlines() == FILES[name]().splitlines()


def test_the_documented_command_gives_the_documented_events(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs/charts.md").read_text()
    command, *documented = re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].splitlines()
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    done = cli(*shlex.split(command.partition("driftline")[2].partition(">")[0]))
    events = [line for line in done.err.splitlines() if line.startswith("2005")]
    for event, line in zip(events, documented, strict=True):
        assert event.startswith(line.removesuffix("…"))
    assert len(points(done)) == 60
    assert "copper is falling" in (tmp_path / "metals.html").read_text()


def test_the_papers_chart_signals_a_day_later_and_three_times(cli, tmp_path):
    config = tmp_path / "paper.yaml"
    config.write_text(CONFIG.read_text() + "      method: paper\n")
    raised = re.findall(r"2005-(\S+)T\S+ metals out of control", cli("replay", config, PRICES).err)
    assert raised == ["09-07", "09-12", "09-16"]


def test_weekends_and_bank_holidays_lose_no_step_in_either_phase(cli):
    prices = np.loadtxt(PRICES, delimiter=",", skiprows=1, usecols=range(1, 5))
    baseline = fit(prices[:150], difference=True, smoothing=0.2, arl=370.4)
    unbroken = Monitor(baseline, follows_history=True).update(prices[150:])
    scores = [float(point["score"]) for point in points(cli("replay", CONFIG, PRICES))]
    assert scores == pytest.approx(unbroken.score)


def test_the_day_after_a_long_closure_is_unscored(cli, tmp_path):
    lines = PRICES.read_text().splitlines(keepends=True)
    closed = tmp_path / "closed.csv"
    closed.write_text("".join(line for line in lines if not re.match("2005-10-[01]", line)))
    unscored = [p["time"][:10] for p in points(cli("replay", CONFIG, closed)) if not p["score"]]
    assert unscored == ["2005-10-20"]


def test_the_press_goes_from_its_export_to_the_documented_alarm(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs/machines.md").read_text()
    init, replay, *documented = re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].splitlines()
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    for command in (init, replay):
        done = cli(*shlex.split(command.partition("driftline")[2].partition(">")[0]))
        assert done.code == 0, done.err
    events = [line for line in done.err.splitlines() if line.startswith("2026")]
    for event, line in zip(events, documented, strict=True):
        assert event.startswith(line.removesuffix("…"))
    keys = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    (stream,) = yaml.safe_load((tmp_path / "press.yaml").read_text())["streams"].values()
    assert keys.items() <= stream.items()

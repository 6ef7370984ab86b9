"""Simulated angles, counters, words, formulas and shifts, from a file to their alarms."""

import json
from pathlib import Path

import numpy as np
import pytest

from driftline.connector.config.load import load_config
from driftline.connector.files.baselines import read_baseline
from driftline.connector.stream.output import Output
from driftline.connector.stream.spec import Spec, StreamSettings
from driftline.connector.stream.stream import Stream

MONDAY = 1_767_571_200  # 5 January 2026, 00:00 UTC
ROWS, HISTORY, FAULT = 1000, 700, 900
N = np.arange(ROWS)
FAULTY = N >= FAULT


def noise(seed, sigma=1.0):
    return np.random.default_rng(seed).normal(0, sigma, ROWS)


class Plant:
    def __init__(self, folder, cli):
        self.folder = folder
        self.cli = cli
        self.config = folder / "plant.yaml"
        self.data = folder / "data.csv"

    def write(self, columns, step=10, chart=None, **keys):
        self.columns = {"time": MONDAY + step * N, **columns}
        rows = zip(*self.columns.values(), strict=True)
        self.data.write_text("\n".join(",".join(map(str, row)) for row in [self.columns, *rows]))
        start = {} if "baseline" in keys else {"phase1": {"samples": HISTORY}}
        chart = {"arl": 100_000, **(chart or {})}
        stream = {"topic": "t", "time": "time", "chart": chart, **start, **keys}
        self.config.write_text(json.dumps({"streams": {"s": stream}}))

    def replay(self):
        """The events after Phase I."""
        path = self.folder / "events.jsonl"
        result = self.cli("replay", self.config, self.data, "--alarms", path)
        assert result.code == 0, result.err
        events = map(json.loads, path.read_text("utf-8").splitlines())
        return [event for event in events if event["kind"] != "baseline_ready"]

    def alarm(self, variable):
        """The only alarm, which must be soon after the fault and blame this variable."""
        [alarm] = [event for event in self.replay() if event["kind"] == "raised"]
        second = np.datetime64(alarm["time"][:19]).astype(int)
        assert FAULT <= self.columns["time"].searchsorted(second) < FAULT + 10
        assert alarm["suspects"][0]["name"] == variable
        return alarm

    def fit(self, rows=HISTORY):
        until = str(np.datetime64(int(self.columns["time"][rows]), "s"))
        out = self.folder / "baseline.yaml"
        result = self.cli("fit", self.config, self.data, "--until", until, "--out", out)
        assert result.code == 0, result.err
        return out, result.out


@pytest.fixture
def plant(tmp_path, cli):
    return Plant(tmp_path, cli)


@pytest.mark.parametrize(("mean", "lowest"), [(359, 0), (180, -180)])
def test_an_angle_is_charted_across_its_wrap(plant, mean, lowest):
    heading = (mean + noise(0, 2) + 20 * FAULTY - lowest) % 360 + lowest
    columns = {"heading": heading, "load": noise(1)}
    variables = {"heading": {"kind": "angle"}, "load": "load"}
    plant.write(columns, variables=variables)
    learned = plant.alarm("heading")
    suspect = learned["suspects"][0]
    assert suspect["value"] == pytest.approx((mean + 20) % 360, abs=5)
    assert suspect["target"] == pytest.approx(mean, abs=0.5)
    assert (
        f"heading is {(suspect['value'] - suspect['target']) % 360:.3g} above" in learned["message"]
    )
    file, _ = plant.fit()
    plant.write(columns, variables=variables, baseline=str(file))
    assert plant.alarm("heading")["suspects"][0]["target"] == suspect["target"]


def test_each_mode_has_its_own_centre(plant):
    back = N // 50 % 2 == 1
    columns = {"h": (180 * back + noise(0, 2) + 20 * FAULTY * (N < 950)) % 360, "way": back * 1}
    plant.write(columns, variables={"h": {"kind": "angle"}}, mode="way", phase1={"samples": 300})
    plant.alarm("h")


@pytest.mark.parametrize("difference", [["vane"], True, "auto"])
def test_an_angle_that_wanders_all_the_way_round_is_differenced_the_short_way(plant, difference):
    vane = np.cumsum(noise(0, 8) + 60 * FAULTY) % 360
    chart = {"difference": difference}
    plant.write({"vane": vane}, variables={"vane": {"kind": "angle"}}, chart=chart)
    assert plant.alarm("vane")["suspects"][0]["value"] == pytest.approx(60, abs=20)


def test_an_angle_that_sweeps_across_its_wrap_in_each_cycle(plant):
    arm = (270 + 20 * (N % 10) + noise(0) + 30 * FAULTY) % 360
    keys = {"cycle": {"id": "shot"}, "phase1": {"samples": 70}}
    plant.write({"arm": arm, "shot": N // 10}, variables={"arm": {"kind": "angle"}}, **keys)
    [alarm] = plant.replay()
    assert alarm["cycle"] == "90"
    assert all(0 <= suspect["target"] < 360 for suspect in alarm["suspects"])
    assert "arm is " in alarm["message"]


@pytest.mark.parametrize("period", [None, 4096])
def test_a_counter_is_charted_through_rollovers_and_a_reset(plant, period):
    total = np.cumsum(40 + noise(0) - 10 * FAULTY)
    total[800:] -= total[799]
    columns = {"litres": total % 4096, "head": noise(1)}
    variables = {"litres": {"kind": "counter", "period": period}, "head": "head"}
    plant.write(columns, variables=variables)
    assert plant.alarm("litres")["suspects"][0]["target"] == pytest.approx(4, abs=0.05)


def test_a_valve_that_is_on_or_off_explains_the_flow(plant):
    on = N // 30 % 2
    columns = {"valve": np.where(on, "ON", "OFF"), "flow": 20 * on + noise(0) + 8 * FAULTY}
    plant.write(columns, variables=["valve", "flow"], chart={"given": "valve"})
    plant.alarm("flow")


def test_a_formula_shows_what_its_fields_hide(plant):
    flow = 10 + 4 * np.sin(N / 40)
    drop = (0.02 + noise(0, 0.0002) + 0.002 * FAULTY) * flow**2
    columns = {"flow rate": flow, "inlet": 12 + drop, "outlet": 12 + 0 * N}
    plant.write(columns, variables={"fouling": {"formula": "(inlet - outlet) / `flow rate`**2"}})
    plant.alarm("fouling")


def test_ids_in_a_table_stay_as_they_are_written(plant):
    columns = {"a": noise(0) + 10 * FAULTY, "recipe": ["007"] * ROWS}
    plant.write(columns, variables=["a"], mode="recipe")
    assert plant.alarm("a")["mode"] == "007"


def shifts(offsets=0):
    """Hourly power of a plant that works from 06:00 to 22:00 on weekdays."""
    hour = (N + offsets) % 168
    return 20 + 60 * ((hour % 24 >= 6) & (hour % 24 < 22) & (hour < 120)) + noise(0)


def test_a_machine_that_is_left_on_for_the_night_is_found_after_summer_time_began(plant):
    hours = 7 * 168 + N  # from 23 February, so that the clocks go forward in row 817
    power = shifts(1 + (N >= 817))
    power[FAULT + 8 : FAULT + 16] += 60 * (power[FAULT + 8 : FAULT + 16] < 50)
    columns = {"time": MONDAY + 3600 * hours, "power": power}
    keys = {"variables": ["power"], "time_zone": "Europe/Berlin", "target": {"mean": [48.6]}}
    plant.write(columns, chart={"given": "$time_of_week"}, **keys)
    assert plant.alarm("power")["time"] == "2026-04-01T20:00:00.000Z"


def test_a_cycle_that_runs_across_midnight_belongs_to_the_night(plant):
    shot = (N + 2) // 4  # two hours each, and one from 23:00 to 00:30
    by_day = (shot % 12 >= 3) & (shot % 12 < 10)
    columns = {"power": 20 + 60 * by_day + noise(0) + 15 * (shot >= 226), "shot": shot}
    keys = {"variables": ["power"], "cycle": {"id": "shot"}, "phase1": {"samples": 170}}
    plant.write(columns, step=1800, chart={"given": "$time_of_day"}, **keys)
    assert plant.alarm("power")["cycle"] == "226"
    table = read_baseline(plant.fit()[0]).conditions.timetable
    night, evening = table.effects(np.array([0.5, 22.5]))[:, 0]
    assert night == pytest.approx(evening, abs=1)


def test_a_time_that_the_history_never_saw_is_named(plant):
    columns = {"power": noise(0)}
    keys = {"variables": ["power"], "chart": {"given": "$time_of_week"}, "step": 600}
    plant.write(columns, **keys)
    file, printed = plant.fit()
    assert "never saw Friday 20:35 to Sunday 23:55" in printed
    assert "version: 3" in file.read_text("utf-8")
    plant.write(columns, baseline=str(file), **keys)
    [stale] = plant.replay()
    assert "the time is Friday 21:20 (the nearest seen is Friday 20:35)" in stale["message"]


def test_a_frozen_file_with_a_timetable_expects_what_it_did():
    baseline = read_baseline(Path(__file__).parents[1] / "files/frozen/baseline-v3-timetable.yaml")
    effects, unseen = baseline.conditions.effects(np.array([[5.5], [6.0], [130.0]]))
    assert (baseline.mean + effects).ravel() == pytest.approx([20, 80, 20], abs=1.5)
    assert not unseen.any()


def test_restarts_change_no_point_and_no_event(plant):
    columns = {"h": (noise(0, 2) + 20 * FAULTY) % 360, "c": np.cumsum(40 + noise(1)) % 4096}
    variables = {"h": {"kind": "angle"}, "c": {"kind": "counter", "period": 4096}}
    chart = {"given": "$time_of_day"}
    plant.write(columns, step=600, variables=variables, chart=chart, assemble={"interval": "10m"})
    spec = Spec("s", "s", (), {}, StreamSettings(load_config(plant.config).streams["s"], None))
    lists = {name: column.tolist() for name, column in plant.columns.items()}
    arrivals = [(n, 0, {name: own[n] for name, own in lists.items()}) for n in range(ROWS)]

    def run(size):
        stream, output = Stream(spec), Output()
        for first in range(0, ROWS, size):
            stream.take(arrivals[first : first + size], output)
            old, stream = stream, Stream(spec)
            sections = {name: bytes(data) for name, data in old.snapshot().items() if data}
            stream.restore(sections, old.learned_baselines(), old.offset, 0.0)
            stream.announced = old.announced
        scores = np.concatenate([run.points.score for run in output.points])
        return scores.tobytes(), [timed.event for timed in output.events]

    whole = run(ROWS)
    assert [event.kind for event in whole[1]] == ["baseline_ready", "raised"]
    assert run(37) == whole

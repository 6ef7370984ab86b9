import numpy as np
import pytest

from benchmarks.like_machines import simulated_fleet
from driftline.core import common_effects, compare_machines, fit
from driftline.core.diagnosis.machine_summary import MachineSummary


def flags(machines, **options):
    return {
        (int(machine), one.aspect, one.columns)
        for one in compare_machines(list(machines), **options)
        for machine in np.flatnonzero(one.odd)
    }


def fleet(machines, autocorrelation=0.5, spread=0.2, seed=0):
    return simulated_fleet(np.random.default_rng(seed), machines, autocorrelation, spread)


def test_each_kind_of_difference_is_put_down_to_its_machine_and_variable():
    machines = fleet(20)
    machines[3, :, 2] += 4
    machines[7, :, 3] *= 2
    machines[9, :, 1] = machines[9, ::-1, 1].copy()
    machines[11, :, 2] = 0.0  # a frozen sensor
    assert flags(machines) == {
        (3, "level", (2,)),
        (7, "scatter", (3,)),
        (9, "correlation", (0, 1)),
        (11, "scatter", (2,)),
    }
    level = next(one for one in compare_machines(list(machines)) if one.odd[3])
    others = np.delete(machines[:, :, 2].mean(axis=1), 3)
    assert level.usual == pytest.approx(others.mean())
    gap = machines[3, :, 2].mean() - others.mean()
    assert level.distances[3] == pytest.approx(gap / others.std(ddof=1))


@pytest.mark.parametrize("shifts", [(8, 8), (1000, 8), (8, -8), (8, 8, 8)])
def test_odd_machines_do_not_hide_each_other(shifts):
    machines = fleet(8)
    machines[: len(shifts), :, 0] += np.array(shifts)[:, None]
    assert flags(machines) == {(n, "level", (0,)) for n in range(len(shifts))}


@pytest.mark.parametrize(("autocorrelation", "spread"), [(0.98, 0), (0.5, 3)])
def test_sound_fleets_are_rarely_flagged(autocorrelation, spread):
    assert sum(bool(flags(fleet(6, autocorrelation, spread, seed))) for seed in range(40)) <= 4


def test_a_short_history_a_wild_value_and_a_slight_shift_are_no_difference():
    machines = list(fleet(30, 0.95, 0))
    machines[0] = machines[0][:40]
    machines[1][100, 0] = 65535
    assert flags(machines) == set()
    steady = fleet(30, 0, 0)
    steady[0, :, 0] += 0.35  # eight standard errors
    assert flags(steady) == set()


@pytest.mark.parametrize(("count", "odd"), [(3, 1), (5, 2)])
def test_among_a_few_machines_the_odd_ones_stand_apart_without_proof(count, odd):
    machines = fleet(count)
    machines[:odd, :, 0] += 3
    level = compare_machines(list(machines))[0]
    assert np.flatnonzero(level.apart).tolist() == list(range(odd))
    assert not level.odd.any()


def test_too_few_machines_are_not_tested():
    machines = list(fleet(4))
    machines[0][:, 0] += 1e6
    machines[2] = machines[2][:10]
    machines[3] = machines[3][:0]
    assert {one.needed for one in compare_machines(machines)} == {None}
    assert flags(machines) == set()


def test_angles_are_compared_the_short_way_round():
    machines = fleet(10)
    machines[:2, :, 0] += 360
    machines[5, :, 0] += 350
    assert flags(machines, periods={0: 360}) == {(5, "level", (0,))}


def test_a_constant_differs_only_where_it_is_another():
    machines = fleet(5)
    machines[:, :, 2:] = 0.1
    machines[4, :, 3] = 0.2
    assert flags([rows[n * 7 :] for n, rows in enumerate(machines)]) == {(4, "level", (3,))}


def test_standard_errors_match_the_scatter_of_the_estimates():
    summaries = [MachineSummary(rows) for rows in fleet(150, 0.8, 0)]
    for estimates, scale in [
        ([one.levels for one in summaries], np.asarray),
        ([one.scatters for one in summaries], np.log),
        ([one.correlations([(0, 1)]) for one in summaries], np.asarray),
    ]:
        seen = np.std(scale([one.values[0] for one in estimates]))
        assert np.mean([one.errors[0] for one in estimates]) == pytest.approx(seen, rel=0.2)


def test_effects_are_taken_under_conditions_that_the_machines_share():
    rng = np.random.default_rng(0)
    models, levels = [], []
    for low in (0, 5, 100):
        load = rng.uniform(low, low + 10, 400)
        rows = np.column_stack([2 * load + rng.normal(0, 0.1, 400), load])
        baseline = fit(rows, ["heat", "load"], given=["load"], method="adaptive")
        models.append(baseline.conditions)
        levels.append(rows[:, 0].mean())
    first, second, apart = common_effects(models, np.arange(0.0, 111)[:, None])
    assert levels[0] + first == pytest.approx(levels[1] + second, abs=0.1)
    assert apart is None

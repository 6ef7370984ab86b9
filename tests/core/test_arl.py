import csv
from pathlib import Path

import numpy as np
import pytest

from driftline.core import InputError, ewma_arl, ewma_width
from driftline.core.stats.arl import ewma_deviation

PUBLISHED = Path(__file__).parent / "vectors" / "published_arl.csv"


@pytest.mark.parametrize("row", list(csv.DictReader(PUBLISHED.read_text().splitlines())))
def test_matches_the_published_run_lengths(row):
    arguments = [float(row[key]) for key in ("lambda", "ar1_phi", "limit", "shift")]
    assert ewma_arl(*arguments) == pytest.approx(float(row["arl"]), rel=0.01)


def test_matches_the_width_of_the_paper():
    assert ewma_width(0.05, 0.1, 370.4) == pytest.approx(2.469, abs=0.0015)
    assert ewma_width(0.05, 0.0, 370.4) == pytest.approx(2.490, abs=0.0005)


@pytest.mark.parametrize(("smoothing", "phi"), [(0.2, 0.7), (0.05, -0.8), (0.03, 0.99)])
def test_matches_simulation_where_there_is_no_table(smoothing, phi):
    random, limit = np.random.default_rng(0), 1.5 * ewma_deviation(smoothing, phi)
    x, z, total = random.standard_normal(20_000), np.zeros(20_000), 0
    while len(z):
        total += len(z)
        z = smoothing * x + (1 - smoothing) * z
        x, z = x[abs(z) <= limit], z[abs(z) <= limit]
        x = phi * x + np.sqrt(1 - phi**2) * random.standard_normal(len(x))
    assert ewma_arl(smoothing, phi, 1.5) == pytest.approx(total / 20_000, rel=0.03)


@pytest.mark.parametrize("arl", [2, 370, 1e8])
def test_width_inverts_the_run_length(arl):
    assert ewma_arl(0.1, 0.3, ewma_width(0.1, 0.3, arl)) == pytest.approx(arl, rel=1e-3)


@pytest.mark.parametrize("arguments", [(0, 0, 370), (0.1, 1, 370), (0.1, 0, 1), (0.1, 0, np.nan)])
def test_refuses_impossible_settings(arguments):
    with pytest.raises(InputError, match="must"):
        ewma_width(*arguments)

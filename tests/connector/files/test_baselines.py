from pathlib import Path

import numpy as np
import pytest

from driftline.connector.errors import UserError
from driftline.connector.files.baselines import read_baseline, write_baseline
from driftline.core import Monitor

# Written by the release that introduced each version. Never edit or regenerate these.
FROZEN = Path(__file__).parent / "frozen" / "baseline-v1.yaml"


def test_version_1_opens_whole_and_charts_as_it_did(tmp_path):
    baseline = read_baseline(FROZEN)
    write_baseline(baseline, tmp_path / "again.yaml")
    assert (tmp_path / "again.yaml").read_text() == FROZEN.read_text()
    points = Monitor(baseline, True).update([[200.5, 150.2], [203.0, 149.0]])
    np.testing.assert_allclose(points.score, [0.01999535100514755, 0.08848141008021922], rtol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "Upgrade Driftline"),
        ("format: driftline-baseline", "format: other", "not a baseline file"),
        ("\nucl: ", "\nucl: -99", "between its limits"),
        ("\nmean: [", "\nmean: [1, ", "mean must be 2 finite"),
        ("\nmean: [", "\nmean: [x", "damaged"),
        ("\nmsse:", "\n# msse:", "lacks msse"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "b.yaml").write_text(FROZEN.read_text().replace(old, new))
    with pytest.raises(UserError, match=message):
        read_baseline(tmp_path / "b.yaml")

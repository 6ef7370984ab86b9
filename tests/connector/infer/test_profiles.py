"""A column's profile does not depend on how its cells are cut into blocks."""

import pytest

from driftline.connector.infer.tables.profiles import ColumnProfile


def profile_of(cells, block):
    profile = ColumnProfile()
    for start in range(0, len(cells), block):
        profile.add(cells[start : start + block], "point")
    return profile


@pytest.mark.parametrize("block", [1, 333, 20_000])
def test_a_long_column_is_thinned_evenly_and_its_last_cells_are_noticed(block):
    cells = [*(f"{n}.5" for n in range(9000)), "", "nan", "-9999", "Bad", "2 kW"]
    profile = profile_of(cells, block)
    assert (profile.cells, profile.numbers, profile.unit) == (9004, 9001, "")
    assert profile.values().tolist() == [*(n + 0.5 for n in range(0, 9000, 4)), -9999]
    assert (profile.codes, set(profile.words)) == ({-9999}, {"Bad", "2 kW"})


def test_a_full_display_is_a_code_and_a_likely_reading_is_not():
    codes = ["999", "9999.99", "-99", "-99.9", "888.8", "-88.88", "32767", "9.9E+37"]
    readings = ["99", "99.9", "88.8", "888", "-88", "999.5", "1000", "-9.9"]
    assert profile_of(codes + readings, 100).codes == set(map(float, codes))

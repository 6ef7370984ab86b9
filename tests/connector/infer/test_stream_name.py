"""The name that `init` gives to a file's stream."""

from pathlib import Path

import pytest

from driftline.connector.infer.stream_name import stream_name


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("/plant/mould.csv", "mould"),
        ("/plant/mould.v2.CSV.gz", "mould.v2"),
        ("/plant/mould (2).csv", "mould"),
        ("/plant/P101.csv", "P101"),
        ("/plant/valve1/1.csv", "valve1-1"),
        ("/plant/press 4/data.csv", "press-4"),
        ("/plant/Kühler/exports/export(3).csv", "Kuhler"),
        ("/plant/oven/2026-01-05T0600.csv", "oven-2026-01-05-0600"),
        ("/plant/oven/температура.csv", "oven"),
        ("/plant/oven/../kiln/..csv", "kiln"),
        ("/plant/-a b;$(c).csv", "a-b-c"),
        ("/home/someone/Downloads/data.csv", "line"),
        ("/7.csv", "line-7"),
        (f"/{'a' * 250}.csv", "a" * 200),
    ],
)
def test_a_name_says_something_and_is_safe(path, name, monkeypatch):
    monkeypatch.setenv("HOME", "/home/someone")
    assert stream_name(Path(path)) == name


def test_a_relative_path_is_named_after_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "kiln.2").mkdir()
    monkeypatch.chdir(tmp_path / "kiln.2")
    assert (stream_name(Path("1.csv")), stream_name(Path())) == ("kiln.2-1", "kiln.2")

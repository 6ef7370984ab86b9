"""`{stream}` in a baseline's path."""

import os
import unicodedata
from pathlib import Path, PureWindowsPath

from driftline.connector.files.template import PathTemplate

AWKWARD = [
    *("..", "press/..", "press/../../x", "press/.", "/etc/x", "press//m1", "press/m1/", "press/"),
    *("press/a\\..\\..\\b", "C:x", "press/C:\\x", "press/a\0b", "press/\ud800", "press/.hidden"),
    *("press/NUL", "press/con.txt", "press/Com1", "aux/x", "press/lpt¹", "press/m1.", "press/m1 "),
    *("press/" + "x" * 300, "press/" + "x" * 301, "press/" + "é" * 120, "press/m1:stream"),
    *("press/m1", "press/M1", "PRESS/m2", "press/m1.yaml/b", "press/é", "press/e\u0301"),
    *("press/ı", "press/i", "press/{stream}", "press/m1~0"),
]


def write(template, names):
    paths = template.allot(names)
    for name, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(ascii(name))
    return paths


def test_no_name_leaves_the_folder_or_shares_a_file(tmp_path):
    template = PathTemplate.of(tmp_path / "in" / "{stream}.yaml")
    paths = write(template, AWKWARD)
    assert list(tmp_path.iterdir()) == [tmp_path / "in"]
    folded = {unicodedata.normalize("NFC", str(path)).upper() for path in paths.values()}
    assert len(folded) == len(AWKWARD)
    for name, path in paths.items():
        inside = path.relative_to(template.folder)
        assert PureWindowsPath(inside).parts == inside.parts
        assert template.find(name).read_text() == ascii(name)
    assert all("~" in paths[name].name for name in AWKWARD[:25])
    assert paths["press/m1"] == template.folder / "press" / "m1.yaml"
    assert template.allot(AWKWARD) == paths
    assert sorted(path for _, path in template.files()) == sorted(paths.values())


def test_a_name_keeps_its_file_when_one_in_another_case_comes_later(tmp_path):
    template = PathTemplate.of(tmp_path / "{stream}.yaml")
    assert write(template, ["press/CNC 1"]) == {"press/CNC 1": tmp_path / "press" / "CNC 1.yaml"}
    assert template.find("press/cnc 1") is None
    assert "~" in write(template, ["press/cnc 1"])["press/cnc 1"].name


def test_a_file_system_that_ignores_case_gives_no_stream_another_ones_file(tmp_path, monkeypatch):
    template = PathTemplate.of(tmp_path / "{stream}.yaml")
    write(template, ["press/m1"])
    lstat = os.lstat

    def caseless_lstat(path):
        return lstat(tmp_path / str(Path(path).relative_to(tmp_path)).lower())

    with monkeypatch.context() as patch:
        patch.setattr(os, "lstat", caseless_lstat)
        patch.setattr(Path, "lstat", caseless_lstat)
        found = [template.find(name) for name in ("press/m1", "press/M1", "Press/m1")]
    assert found == [tmp_path / "press" / "m1.yaml", None, None]


def test_braces_in_a_path_that_exists_are_only_braces(tmp_path):
    (tmp_path / "{stream}").mkdir()
    (tmp_path / "{stream}.yaml").touch()
    for plain in ("{stream}.yaml", "{stream}/a.yaml", "{line}/{0}.yaml", "{.yaml"):
        assert PathTemplate.of(tmp_path / plain) is None
    template = PathTemplate.of(tmp_path / "{stream}" / "{x}-{stream}.yaml")
    assert template.usual("a") == tmp_path / "{stream}" / "{x}-a.yaml"

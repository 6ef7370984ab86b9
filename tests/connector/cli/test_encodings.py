"""Nothing that Driftline prints, reads or writes depends on the locale's encoding."""

import ast
import csv
import io
import sys
from pathlib import Path

import pytest
import yaml

from driftline.connector.cli.encoding import print_in_utf8
from tests import command_line
from tests.simulation import QUICK, faulty

ROOT = Path(__file__).parents[3]
NAME = "炉-δ"


def stream_in(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding=encoding, newline="", write_through=True)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_redirected_output_is_utf8(cli, encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(command_line, "_stream", lambda: stream_in(encoding))
    config, history = tmp_path / "plant.yaml", tmp_path / "history.csv"
    stream = {"topic": "t", "variables": ["°C", "Δp"], "time": "time", "chart": QUICK}
    streams = {"streams": {NAME: {**stream, "phase1": {"samples": 250}}}}
    config.write_text(yaml.safe_dump(streams, allow_unicode=True), "utf-8")
    rows = (f"{m['timestamp']},{m['a']},{m['b']}" for m in faulty(1))
    history.write_text("\n".join(["time,°C,Δp", *rows]), "utf-8")

    fitted = cli("fit", config, history, "--out", tmp_path / "baseline.yaml")
    assert (fitted.code, "δ" in fitted.out) == (0, True), fitted.err
    points = csv.DictReader(cli("replay", config, history).out.splitlines())
    assert {point["stream"] for point in points} == {NAME}
    assert NAME in cli("check", tmp_path / f"{NAME}.yaml").err


def test_a_terminal_keeps_its_encoding_and_shows_an_escape(monkeypatch):
    terminal = stream_in("cp1252")
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr(sys, "stderr", stream_in("ascii"))
    print_in_utf8()
    print("°δ")
    assert terminal.buffer.getvalue() == b"\xb0\\u03b4\n"


def goes_by_the_locale(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    if any(keyword.arg == "encoding" for keyword in call.keywords):
        return False
    texts = {argument.value for argument in call.args if isinstance(argument, ast.Constant)}
    if name in ("open", "fdopen"):
        return bool(texts & {"r", "w", "a", "x"}) or (isinstance(call.func, ast.Name) and not texts)
    place_of_encoding = {"read_text": 0, "write_text": 1, "TextIOWrapper": 1}
    return len(call.args) <= place_of_encoding.get(name, -1)


def test_every_text_file_is_opened_with_an_encoding():
    assert goes_by_the_locale(ast.parse("path.write_text(text)", mode="eval").body)
    assert not [
        f"{path}:{node.lineno}"
        for path in (*ROOT.glob("connector/**/*.py"), *ROOT.glob("core/**/*.py"))
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and goes_by_the_locale(node)
    ]

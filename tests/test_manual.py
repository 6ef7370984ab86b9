"""The examples in the README and the manual work, with one test for each page.

- A `yaml` block with the config's own sections, such as `streams:`, is loaded as a config.
- A `yaml` block that begins with `# in a stream` is loaded as the keys of one stream.
- Each `driftline` line in a shell block is parsed by the real command line.
- An `sh` block that begins with `# try it` is run, in a folder that has `configs/`.
"""

import os
import re
import shlex
import subprocess
import sys
from itertools import groupby, takewhile
from pathlib import Path

import pytest
import yaml
from markdown_it import MarkdownIt
from typer.core import TyperGroup
from typer.main import get_command

from driftline.connector.cli.app import app
from driftline.connector.config.load import ALL_SERVICES, load_config
from driftline.connector.config.model import Config
from tests.command_line import run_cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELLS = ("", "sh", "bash", "shell", "console")
CALL = re.compile(r"(?:^|[|&;] )\s*(?:\$ )?(?:\w+=\S+ )*(?:\.venv/bin/)?driftline +(.*)")
PLAIN_CALL = re.compile(r"(?:\.venv/bin/)?driftline ([^|&;<>$*]*)(?:> *(\S+))?\s*(?:#.*)?")
VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    for block in MarkdownIt().parse(page.read_text()):
        if block.type != "fence":
            continue
        print(f"{page.name}:{block.map[0] + 1}")  # the last one printed is the one that failed
        if block.info == "yaml":
            check_yaml(block.content, tmp_path / "example.yaml", monkeypatch)
        elif block.info in SHELLS:
            lines = block.content.replace("\\\n", " ").splitlines()
            for call in filter(None, map(CALL.search, lines)):
                check_call(call[1])
            if block.content.startswith("# try it"):
                run_lines(lines)


def test_the_readme_links_to_files_that_exist():
    """`make docs` checks the links of the other pages."""
    targets = re.findall(r"\]\(([^):#]+)[)#]", (ROOT / "README.md").read_text())
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def check_yaml(text, path, monkeypatch):
    """Load a config, or part of one. What a part leaves out is filled in."""
    keys = yaml.safe_load(text)
    stream = {"topic": "plant.line", "variables": ["a", "b"]}
    if text.startswith("# in a stream"):
        if "topic_pattern" in keys:
            del stream["topic"]
        text = yaml.safe_dump({"streams": {"example": stream | keys}}, sort_keys=False)
    elif not isinstance(keys, dict) or not keys.keys() & Config.model_fields.keys():
        return  # another program's YAML
    elif "streams" not in keys:
        if "kafka" in keys:
            keys["kafka"].setdefault("bootstrap_servers", "127.0.0.1:9092")
        text = yaml.safe_dump(keys | {"streams": {"example": stream}}, sort_keys=False)
    for name, default in VARIABLE.findall(text):
        monkeypatch.setenv(name, default or fake_value(name))
    path.write_text(text)
    load_config(path, ALL_SERVICES, secrets=ALL_SERVICES)


def fake_value(name):
    if re.search("URL|HOOK", name):
        return "https://example.com/path"
    if re.search("BOOTSTRAP|BROKER", name):
        return "127.0.0.1:9092"
    return "8000" if "PORT" in name else "example"


def check_call(text):
    """Parse what follows `driftline` as the command line would, without running it."""
    words = shlex.split(VARIABLE.sub(lambda v: v[2] or fake_value(v[1]), text), comments=True)
    words = list(takewhile(lambda word: not re.match(r"\d?[|&;<>]", word), words))
    command = get_command(app)
    while isinstance(command, TyperGroup) and not words[0].startswith("-"):
        assert words[0] in command.commands, f"driftline {text}: there is no such command"
        command = command.commands[words.pop(0)]
    if not {"--help", "--version"} & set(words):
        command.make_context(command.name, words)


def run_lines(lines):
    """Plain calls of Driftline run in this process, which is quicker. The rest go to bash."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for call, group in groupby(lines, PLAIN_CALL.fullmatch):
        if call:
            done = run_cli(*shlex.split(call[1], comments=True))
            assert done.code == 0, f"{call[0]}\n{done.err}"
            if call[2]:
                Path(call[2]).write_text(done.out)
        else:
            script = "\n".join(group).replace(".venv/bin/", "")
            command = ["bash", "-e", "-c", script]
            subprocess.run(command, check=True, env=os.environ | {"PATH": path}, timeout=300)


@pytest.mark.parametrize(
    ("example", "complaint"),
    [
        ("```yaml\nstreams: {a: {topic: t, variables: [x], chrat: {}}}\n```", "chrat"),
        ("```yaml\n# in a stream\nchart: {method: magic}\n```", "chart.method"),
        ("```sh\ndriftline chart plant.yaml\n```", "no such command"),
        ("```console\n$ driftline check plant.yaml --conect > out\n```", "--conect"),
        ("```sh\n# try it\ndriftline check absent.yaml\n```", "absent.yaml"),
        ("```sh\n# try it\ntest -f absent.yaml\n```", "exit status"),
    ],
)
def test_a_wrong_example_is_caught(example, complaint, tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(example)
    with pytest.raises(Exception, match=complaint):
        test_the_examples_work(page, tmp_path, monkeypatch)

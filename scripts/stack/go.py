"""Programs built from Go modules, with a newer Go than the system's where they need one."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .errors import StackError
from .prerequisites import require
from .progress import run_step, say


def install(package: str, flags: Sequence[str], folder: Path, oldest_go: str = "1.0.0") -> None:
    """Build the program into the folder. If Go is older than `oldest_go`, use that version."""
    require("go")
    go = "go"
    environment = os.environ | {"GOBIN": str(folder)}
    if _numbers(_ask_go("env", "GOVERSION")) < _numbers(oldest_go):
        root = _download_go(oldest_go, folder / "go")
        go = str(root / "bin/go")
        environment["GOROOT"] = str(root)
    run_step([go, "install", "-v", *flags, package], folder, environment)


def _download_go(version: str, root: Path) -> Path:
    """Unpack the module that a Go release is published as.

    From 1.21 on, Go can do this by itself. Debian 12 has 1.19.
    """
    say(f"Downloading Go {version}, since the installed one is too old for this build")
    platform = "-".join(_ask_go("env", "GOHOSTOS", "GOHOSTARCH").split())
    module = f"golang.org/toolchain@v0.0.1-go{version}.{platform}"
    downloaded = json.loads(_ask_go("mod", "download", "-json", module))
    shutil.copytree(downloaded["Dir"], root)
    # A module cannot hold an executable file, or another module's go.mod under that name.
    for path in [root, *root.rglob("*")]:
        path.chmod(0o755)
    for path in list(root.rglob("_go.mod")):
        path.rename(path.with_name("go.mod"))
    return root


def _ask_go(*arguments: str) -> str:
    done = subprocess.run(["go", *arguments], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise StackError(f"`go {' '.join(arguments)}` failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]

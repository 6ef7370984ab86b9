"""The programs that the stack needs, and how to get the missing ones."""

import re
import shutil
import subprocess
import sys
from typing import NamedTuple

from .errors import StackError

_OLDEST_JAVA = 17


class _Prerequisite(NamedTuple):
    title: str
    debian: str
    homebrew: str


_PREREQUISITES = {
    "java": _Prerequisite(f"Java {_OLDEST_JAVA} or later", "default-jre-headless", "openjdk"),
    "mvn": _Prerequisite("Maven", "maven", "maven"),
    "go": _Prerequisite("Go", "golang-go", "go"),
}


def require(*programs: str) -> None:
    """Raise one error that names all the missing programs and the command that installs them."""
    missing = [_PREREQUISITES[program] for program in programs if not _is_usable(program)]
    if not missing:
        return
    if sys.platform == "darwin":
        command = "brew install " + " ".join(each.homebrew for each in missing)
    else:
        command = "sudo apt-get install " + " ".join(each.debian for each in missing)
    titles = " and ".join(each.title for each in missing)
    raise StackError(f"{titles} must be installed and on PATH. Run: {command}")


def _is_usable(program: str) -> bool:
    if shutil.which(program) is None:
        return False
    return program != "java" or _java_version() >= _OLDEST_JAVA


def _java_version() -> int:
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True, check=False)
    match = re.search(r'version "(\d+)', banner.stderr)
    return int(match[1]) if match else 0

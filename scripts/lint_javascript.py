"""Lint the scripts of the console and of the report with `deno lint`.

The scripts of a page share one scope, but the linter reads each file as a module of its own. So
each page's scripts are joined into one file, and the findings are traced back to their sources.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

CONNECTOR = Path(__file__).parent.parent / "connector"

# The linter knows the language and the web APIs that Deno has. These are a browser's other names.
_BROWSER_NAMES = (
    "addEventListener",
    "document",
    "history",
    "innerHeight",
    "innerWidth",
    "matchMedia",
    "requestAnimationFrame",
    "scrollTo",
    "scrollY",
)
_RULES = (
    "--rules-include=no-undef,eqeqeq,no-eval,no-self-compare,no-throw-literal",
    "--rules-exclude=no-window,no-window-prefix",  # these hold for Deno, and not for a browser
)
_UNUSED = "no-unused-vars"


class Line(NamedTuple):
    script: Path
    number: int


class Finding(NamedTuple):
    line: Line
    rule: str
    message: str


class Page(NamedTuple):
    listing: Path  # the file that names its scripts, in the order in which they run
    inline_names: tuple[str, ...] = ()  # what its HTML defines for them

    def scripts(self) -> list[Path]:
        """A script is beside the listing, or else it is one of the report's."""
        names = re.findall(r'"([\w-]+\.js)"', self.listing.read_text("utf-8"))
        own = [self.listing.with_name(name) for name in names]
        return [path if path.exists() else CONNECTOR / "report" / path.name for path in own]

    def findings(self) -> set[Finding]:
        lines = []
        texts = []
        for script in self.scripts():
            for number, text in enumerate(script.read_text("utf-8").split("\n"), 1):
                lines.append(Line(script, number))
                texts.append(text)
        known = {f"{name} is not defined" for name in (*_BROWSER_NAMES, *self.inline_names)}
        return {
            Finding(lines[number - 1], rule, message)
            for number, rule, message in _lint("\n".join(texts))
            if message not in known
        }


PAGES = (
    Page(CONNECTOR / "console" / "console.html"),
    Page(CONNECTOR / "report" / "page.html", inline_names=("data",)),
    Page(CONNECTOR / "report" / "fleet" / "fleet.html"),
)


def _lint(source: str) -> list[tuple[int, str, str]]:
    """The line, the rule and the message of each finding."""
    deno = Path(sys.executable).with_name("deno")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "joined.js").write_text(source, "utf-8")
        result = subprocess.run(
            [deno, "lint", "--json", "--no-config", *_RULES, "joined.js"],
            cwd=folder,
            env=os.environ | {"DENO_DIR": folder, "DENO_NO_UPDATE_CHECK": "1", "NO_COLOR": "1"},
            capture_output=True,
            text=True,
        )
    if not result.stdout:
        sys.exit(f"deno lint failed: {result.stderr}")
    answer = json.loads(result.stdout)
    found = [
        (one["range"]["start"]["line"], one["code"], one["message"])
        for one in answer["diagnostics"]
    ]
    for error in answer["errors"]:
        place = re.search(r"joined\.js:(\d+)", error["message"])
        found.append((int(place[1]) if place else 1, "syntax", error["message"].split("\n")[0]))
    return found


def all_findings() -> list[Finding]:
    by_page = [(page.scripts(), page.findings()) for page in PAGES]

    def is_used_by_another_page(finding: Finding) -> bool:
        return finding.rule == _UNUSED and any(
            finding.line.script in scripts and finding not in found for scripts, found in by_page
        )

    findings = {one for _, found in by_page for one in found if not is_used_by_another_page(one)}
    loaded = {script for scripts, _ in by_page for script in scripts}
    for script in set(CONNECTOR.rglob("*.js")) - loaded:
        findings.add(Finding(Line(script, 1), "unused-script", "no page loads this script"))
    return sorted(findings)


def main() -> None:
    findings = all_findings()
    for (script, number), rule, message in findings:
        print(f"{script.relative_to(CONNECTOR.parent)}:{number}: {message} ({rule})")
    if findings:
        sys.exit(1)
    print(f"The scripts of {len(PAGES)} pages passed.")


if __name__ == "__main__":
    main()

"""The one way to make a self-contained HTML page, which reads well on screen and on paper."""

from datetime import UTC, tzinfo
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket
from markupsafe import Markup

from .text import PageClock, with_code


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps compiled templates in memory, as a report of many streams renders each one often."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        if bucket.key in self._code:
            bucket.bytecode_from_string(self._code[bucket.key])

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _CompiledTemplates()


class Templates:
    """The Jinja templates, styles and scripts of a package, and then those of `report`.

    A page's template extends `document.html`, and fills its blocks `title`, `body` and, if it needs
    them, `style` and `script`. All values are escaped. The templates are given:

    - `value|time`: nanoseconds or ISO 8601, as `2026-03-01 14:05:00` in the page's zone.
    - `text|prose`: a message, with its times in the page's zone and its `keys` as code.
    - `number|thousands`: `12,345`.
    - `zone_name`: the name of the zone, which the page must show.
    - `asset(name)`: the text of a style or a script.
    """

    def __init__(self, package: str, zone: tzinfo = UTC) -> None:
        self._folders = (files(package), files(__package__))
        self._clock = PageClock(zone)
        self.environment = jinja2.Environment(
            loader=jinja2.FunctionLoader(self._read),
            autoescape=True,
            bytecode_cache=_COMPILED,
            undefined=jinja2.StrictUndefined,
        )
        self.environment.filters |= {
            "time": self._clock.text,
            "prose": self._prose,
            "thousands": "{:,}".format,
        }
        self.environment.globals |= {"zone_name": self._clock.name, "asset": self._asset}

    def render(self, template: str, **values: Any) -> str:
        return self.environment.get_template(template).render(values)

    def _prose(self, text: str, at: int | str | None = None) -> Markup:
        """`at` is the time of the text's event, which gives the date of a time that has none."""
        return with_code(self._clock.within(text, at))

    def _asset(self, name: str) -> Markup:
        return Markup(self._read(name))

    def _read(self, name: str) -> str:
        for folder in self._folders:
            if (folder / name).is_file():
                return (folder / name).read_text("utf-8")
        raise jinja2.TemplateNotFound(name)


def write_page(page: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, "utf-8", "replace")

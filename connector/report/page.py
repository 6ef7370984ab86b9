"""A recording as one HTML page that needs nothing else."""

import math
from importlib.resources import files
from pathlib import Path

import jinja2

from ..config.variables import TIME_OF_DAY, TIME_OF_WEEK
from .data import page_data
from .recording import Recording
from .series import normal_moves

_SCRIPTS = ("plot.js", "chart.js", "curve.js", "timeline.js", "page.js")
_IN_WORDS = {TIME_OF_DAY: "time of day", TIME_OF_WEEK: "time of week"}
_CALENDAR_UNITS = {TIME_OF_DAY: "hours since midnight", TIME_OF_WEEK: "hours since Monday 00:00"}


def write_report(recording: Recording, path: Path) -> None:
    if not recording.modes:
        raise ValueError("nothing was recorded")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read), autoescape=True, undefined=jinja2.StrictUndefined
    )
    modes = list(recording.modes.values())
    environment.globals |= {
        "r": recording,
        "modes": modes,
        "unit": "cycle" if modes[0].baseline.cycles else "sample",
        "data": page_data(recording),
        "normal_moves": normal_moves,
        "infinity": math.inf,
        "in_words": _in_words,
        "calendar_units": _CALENDAR_UNITS,
    }
    page = environment.get_template("page.html").render(
        style=_read("page.css"), script="".join(map(_read, _SCRIPTS))
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page, "utf-8", "replace")


def _in_words(text: str) -> str:
    for name, words in _IN_WORDS.items():
        text = text.replace(name, words)
    return text


def _read(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")

"""A recording as one HTML page that needs nothing else."""

import math
from pathlib import Path

from ..config.variables import TIME_OF_DAY, TIME_OF_WEEK
from .data import page_data
from .document import Templates, write_page
from .headline import Headline
from .recording import Recording
from .series import normal_moves
from .text import times_text

_IN_WORDS = {TIME_OF_DAY: "time of day", TIME_OF_WEEK: "time of week"}
_CALENDAR_UNITS = {TIME_OF_DAY: "hours since midnight", TIME_OF_WEEK: "hours since Monday 00:00"}


def write_report(recording: Recording, path: Path) -> None:
    write_page(render_report(recording), path)


def render_report(recording: Recording, share: float = 1.0) -> str:
    """`share` scales the room for series and curves, for a page that is one of many in a file."""
    if not recording.modes:
        raise ValueError("nothing was recorded")
    templates = Templates(__package__, recording.zone)
    headline = Headline(recording)
    modes = list(recording.modes.values())
    templates.environment.globals |= {
        "r": recording,
        "modes": modes,
        "headline": headline,
        "unit": headline.unit,
        "times": times_text,
        "data": page_data(recording, share),
        "normal_moves": normal_moves,
        "infinity": math.inf,
        "in_words": _in_words,
        "calendar_units": _CALENDAR_UNITS,
    }
    return templates.render("page.html")


def _in_words(text: str) -> str:
    for name, words in _IN_WORDS.items():
        text = text.replace(name, words)
    return text

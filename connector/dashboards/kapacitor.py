"""The tasks for Kapacitor. They name no stream: names reach them only as data."""

from importlib.resources import files
from string import Template

from .place import InfluxLocation


def tasks(place: InfluxLocation) -> dict[str, str]:
    """Each task's script, by file name. Kapacitor takes the task's id from that name."""
    values = {
        "dbrp": ".".join(
            _quoted(name, '"') for name in (place.database, place.policy or "autogen")
        ),
        "group": _quoted(place.group, "'"),
        # An alert's id and message are Go templates.
        "group_in_template": _quoted(place.group.replace("{", '{{ "{" }}'), "'"),
    }
    folder = files(__package__)
    return {
        f"driftline-{name}": Template((folder / name).read_text("utf-8")).substitute(values)
        for name in ("alarms.tick", "stale.tick", "deadman.tick")
    }


def _quoted(text: str, quote: str) -> str:
    """TICKscript escapes only the quote. No `InfluxLocation` has a name ending in a backslash."""
    return quote + text.replace(quote, "\\" + quote) + quote

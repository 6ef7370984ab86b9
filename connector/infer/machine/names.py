"""What the name of a column, or the words in it, suggest. No guess rests on these alone."""

import re

from .trace import Column

CYCLE = {"cycle", "shot", "stroke", "batch", "charge", "zyklus", "schuss", "hub", "ciclo"}
PART = {"part", "piece", "serial", "workpiece", "teil", "seriennummer", "dmc"} | CYCLE - {"batch"}
CYCLE_TIME = {"cycle", "cycletime", "takt", "taktzeit", "zykluszeit", "ciclo"}
IN_CYCLE = {"clamp", "clamped"} | CYCLE
STEP = {"step", "phase", "stage", "state", "schritt", "fase", "paso", "etape"}
RUNNING = {"running", "run", "auto", "automatic", "producing", "state", "status", "betrieb"}
MODE = {
    *("mode", "recipe", "product", "program", "programme", "article", "grade", "sku", "tool"),
    *("mould", "mold", "variant", "rezept", "produkt", "programm", "artikel", "receta", "recette"),
}
CALENDAR = {"year", "month", "week", "day", "date", "hour", "minute", "shift", "doy"}

RUNNING_WORDS = {
    *("auto", "automatic", "run", "running", "production", "producing", "execute", "active"),
    *("automatik", "betrieb", "produktion"),
}
STOPPED_WORDS = {"stop", "stopped", "idle", "standby", "down", "halt", "halted", "stillstand"}

_NUMBER = {"no", "nr", "num", "number", "id", "code", "active", "current"}
_VERDICTS = {
    *("anomaly", "attack", "changepoint", "class", "failure", "fault", "faulty", "label"),
    *("defect", "result", "quality", "alarm", "error", "reject", "scrap"),
}
_VERDICT_WORDS = {
    *("ok", "nok", "good", "bad", "pass", "fail", "anomaly", "abnormal", "faulty", "healthy"),
    *("history", "train", "training"),
}


def suggests(name: str, words: set[str]) -> bool:
    """Whether one of these words is in a name such as `data.shotCount`."""
    return bool(_words_in(name) & words)


def is_only(name: str, words: set[str]) -> bool:
    """Whether a name has nothing but these words, as `recipe_no` has for `recipe`."""
    return suggests(name, words) and _words_in(name) <= words | _NUMBER


def is_verdict(column: Column) -> bool:
    """Whether it says what someone thought of the rows, as `fault` or a train/test split does.

    The measurements change with such a column, but to learn each value apart would hide the faults.
    """
    words = {word.lower() for word in column.words[:10]}
    return suggests(column.name, _VERDICTS) or bool(words & _VERDICT_WORDS)


def names_a_part(name: str) -> bool:
    """Whether it is the name of one component's signal, such as `pump2_running`."""
    return suggests(name, {"pump", "fan", "valve", "heater", "door", "compressor", "lamp"})


def _words_in(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}

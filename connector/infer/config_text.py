"""Writes the guesses of `driftline init` as a YAML config, with comments that explain them."""

import json
import re
import textwrap

from .guesses import CommentedKeys, Survey
from .method import MethodChoice


def config_text(
    topic: str,
    broker: str,
    registry: str | None,
    found: Survey,
    choice: MethodChoice,
    repartition: bool = False,
) -> str:
    lines = [
        "# Written by `driftline init`. Every key is explained in docs/config.md.",
        "kafka:",
        f"  bootstrap_servers: ${{KAFKA_BOOTSTRAP:-{broker}}}",
        "influxdb:",
        "  url: ${INFLUX_URL:-http://127.0.0.1:8086}",
        "  bucket: spc",
        "  token: ${INFLUX_TOKEN:-}",
        *([f"schema_registry: {{url: {_text(registry)}}}"] if registry else []),
        "",
        "streams:",
    ]
    return "\n".join([*lines, stream_text(topic, found, choice, repartition)])


def stream_text(topic: str, found: Survey, choice: MethodChoice, repartition: bool = False) -> str:
    """One entry under `streams`."""
    name = f"{topic}-{found.name_suffix}" if found.name_suffix else topic
    body = [line for doubt in found.doubts for line in _comment(f"Check this guess: {doubt}", "")]
    body += [f"topic: {_text(topic)}", f"format: {found.format}"]
    if repartition:
        body.append("repartition: true   # a stream's messages come on several partitions")
    body += [f"records: {_text(found.records)}"] if found.records else []
    if found.time:
        body.append(f"time: {_value(found.time if found.time[1:] else found.time[0])}")
        if "time_zone" not in found.keys:
            body.append("# time_zone: Europe/Berlin   # for times that name none; left out: UTC")
    body += _keys(found.keys)
    if found.file:
        units = {"units": (found.units, "these follow the numbers")} if found.units else {}
        body.append("file:   # how `fit` and `replay` read it")
        body += [f"  {line}" for line in _keys({**found.file, **units})]
    if found.measurement:
        body.append(f"where: {{measurement: {_text(found.measurement)}}}")
    if found.split_by:
        body.append(f"split_by: {_value(found.split_by)}   # a stream for each value")
    if found.interval:
        body.append("# A sample at each interval, from each tag's last value.")
        hold = f", hold: {_seconds(found.hold)}" if found.hold else ""
        body.append(f"assemble: {{interval: {_seconds(found.interval)}{hold}}}")
    for key, (value, why) in found.machine.items():
        body += [*_comment(why, ""), f"{key}: {_value(value)}"]
    body.append("variables:   # keep those that belong to one process")
    for path in found.variables:
        keys = {"kind": "counter"} if path in found.counters else found.variable_keys.get(path)
        section = f": {_value(keys)}" if keys else ""
        body += [*_comment(found.notes.get(path, ""), "  "), f"  - {_text(path)}{section}"]
    body += [f"  # - {_text(path)}   # {why}" for path, why in found.left_out.items()]
    difference: CommentedKeys = {}
    if found.difference:
        difference["difference"] = (
            found.difference,
            "these only count up, so their rates are charted",
        )
    body += [
        f"# The first {found.unit}s are taken as normal running. Or use `baseline`, from "
        "`driftline fit`.",
        *(line for doubt in doubt_texts(choice) for line in _comment(doubt, "")),
        *_comment(choice.why_phase1, ""),
        f"phase1: {{samples: {choice.phase1}}}" + ("   # of each mode" * ("mode" in found.machine)),
        *_short_modes(choice),
        "chart:",
        *_comment(choice.why, "  "),
        f"  method: {choice.method}",
        *(f"  {line}" for line in _keys(difference)),
        "  # If the weather, the load or a set point moves the other variables, name it here.",
        f"  given: {_value(found.given)}" if found.given else "  # given: [ambient, load]",
        f"  arl: 10000   # {found.unit}s between false alarms; or false_alarm_every: 30d",
        "# stale_after: 5m   # report silence",
    ]
    return "\n".join([f"  {_text(name)}:", *(f"    {line}" for line in body), ""])


def doubt_texts(choice: MethodChoice) -> list[str]:
    """Each doubtful baseline's verdict, after its stream's name, as the report's headline is."""
    return [f"{name}: {verdict}" for name, verdict in choice.doubts.items()]


def _short_modes(choice: MethodChoice) -> list[str]:
    lines = [
        f"  {_text(mode)}: {{phase1: {{samples: {samples}}}}}"
        for mode, samples in choice.phase1_of_modes.items()
    ]
    return ["modes:   # these ran only briefly, so they learn from less", *lines] if lines else []


def _keys(keys: CommentedKeys) -> list[str]:
    return [
        f"{key}: {_value(value)}   {' '.join(_comment(note, '', len(note) + 2))}".rstrip()
        for key, (value, note) in keys.items()
    ]


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_text(k)}: {_value(v)}' for k, v in value.items())}}}"
    return str(value) if isinstance(value, int | float) else _text(str(value))


def _seconds(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + "s"


def _comment(text: str, indent: str, width: int = 96) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    mark = f"{indent}# "
    return textwrap.wrap(printable, width, initial_indent=mark, subsequent_indent=mark)


def _text(text: str) -> str:
    """A text as YAML, quoted and escaped where it would otherwise be read as something else."""
    if re.fullmatch(r"[A-Za-z][\w.-]*", text) and text.lower() != "null":
        return text
    quoted = json.dumps(text, ensure_ascii=False)
    quoted = re.sub(
        r"[\x7f-\x9f\u2028\u2029\ufeff\ud800-\udfff\ufffe\uffff]",
        lambda m: f"\\u{ord(m[0]):04x}",
        quoted,
    )
    return re.sub(r"\$(?=\{\w+(:-[^}]*)?\})", "$$", quoted)

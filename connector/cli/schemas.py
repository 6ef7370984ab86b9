"""JSON Schemas, generated from the code: of the config, for editors, and of events."""

import re
from typing import Any

import msgspec

from ..config.model import Config
from ..config.stream import OVERRIDABLE
from ..config.variant_variables import OVERRIDABLE_KEYS
from ..stream.events import StreamEvent

_DRAFT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
_VARIABLE = {"type": "string", "pattern": r"\$\{.+\}"}


def event_schema() -> dict[str, Any]:
    """Its parts keep their short published names, from which consumers may generate classes."""
    text = msgspec.json.encode(msgspec.json.schema(StreamEvent)).decode()
    text = re.sub(r"\b(?:Stream(?=Event\b)|Event(?=[A-Z]))", "", text)
    return _DRAFT | msgspec.json.decode(text, type=dict[str, Any])


def config_schema() -> dict[str, Any]:
    """Of one file as it is typed. `driftline check` has the last word, on all files together."""
    schema = Config.model_json_schema(by_alias=False)
    models = schema["$defs"]
    stream = {"$ref": "#/$defs/StreamConfig"}
    target = models["Target"]["properties"]
    own = models["StreamConfig"]["properties"]
    target |= {"mu": target["mean"], "V": target["covariance"]}
    overridable = {key: own[key] for key in OVERRIDABLE}
    keys = {key: models["Variable"]["properties"][key] for key in OVERRIDABLE_KEYS}
    overridable["variables"] = {
        "type": "object",
        "description": "Other keys for some of the stream's variables, by name.",
        "additionalProperties": _only(keys),
    }
    for sheet in ("overrides", "modes"):
        own[sheet]["additionalProperties"] = _only(overridable)
    schema["properties"]["defaults"] = {**stream, "description": "Merged under every stream."}
    for part in (schema, models["StreamConfig"], models["Assemble"]):
        part.pop("required")  # it may come from `defaults`, or from another file
    return {**_DRAFT, **_as_typed(schema), "title": "Driftline config"}


def _only(properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _as_typed(node: Any) -> Any:
    """Text may look like a number, and anything may come from the environment."""
    if isinstance(node, list):
        return [_as_typed(item) for item in node]
    if not isinstance(node, dict):
        return node
    noise = ("title", "ge", "gt")  # the last two are pydantic's, on durations
    node = {key: _as_typed(value) for key, value in node.items() if key not in noise}
    kind = node.get("type")
    if "enum" in node or kind in ("number", "integer", "boolean"):
        notes = {key: node.pop(key) for key in ("description", "default") if key in node}
        return {**notes, "anyOf": [node, _VARIABLE]}
    if kind == "string":
        node["type"] = ["string", "number", "boolean"]
    return node

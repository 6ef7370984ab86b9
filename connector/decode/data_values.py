"""One value in OPC UA's JSON (Part 6, 5.4.2): bare, or in a Variant, DataValue or structure."""

from typing import Any

from .quality import GOOD, severity
from .readings import OTHER_MEMBERS, Reading

_SURE_KEYS = frozenset(["Value", "Body", "UaType", "SourceTimestamp", "ServerTimestamp"])
_WRAPPER_KEYS = _SURE_KEYS | {
    *("Type", "Dimensions", "Status", "StatusCode", "SourcePicoseconds", "ServerPicoseconds"),
    *("TypeId", "Encoding", "UaTypeId", "UaEncoding", "UaBody"),
}
_PLAIN_KEYS = frozenset(["Value", "SourceTimestamp", "ServerTimestamp"])  # no status, so good
_NUMBERS = range(1, 12)  # the built-in types from Boolean to Double
_STATUS_CODE = (19, "StatusCode")  # that built-in type, by number or by name
_STATUS_KEYS = frozenset(["Code", "Symbol"])
_NOT_GOOD_CODES = range(2**30, 2**32)
_STRUCTURE = 22  # ExtensionObject
_NO_TIME = "0001-01-01"


def is_wrapper(field: Any) -> bool:
    """Whether this is a Variant, a DataValue or an ExtensionObject around the value."""
    if not isinstance(field, dict):
        return False
    return not _SURE_KEYS.isdisjoint(field) or field.keys() <= _WRAPPER_KEYS


def time_of(field: Any) -> Any:
    """When the value last changed, or None."""
    for key in ("SourceTimestamp", "ServerTimestamp") if isinstance(field, dict) else ():
        if (time := field.get(key)) and not str(time).startswith(_NO_TIME):
            return time
    return None


def status_of(field: Reading) -> Any:
    return field.get("StatusCode", field.get("Status"))


def is_bad_status(field: Any) -> bool:
    """Whether this is a bad or uncertain StatusCode, which is sent in place of a field's value.

    A publisher does that when it sends fields as Variants, which have no status of their own.
    The reversible and Compact encodings give the type, and the others only `{Code, Symbol}`.
    """
    if not isinstance(field, dict):
        return False
    if field.get("UaType", field.get("Type")) in _STATUS_CODE:
        return severity(field.get("Value", field.get("Body"))) != GOOD
    if not field.keys() <= _STATUS_KEYS:
        return False
    # With no type to go by, this may be a structure that has members of those names.
    if "Code" in field:
        return isinstance(field["Code"], int) and field["Code"] in _NOT_GOOD_CODES
    return str(field.get("Symbol")).startswith(("Bad", "Uncertain"))


def values_of(name: str, field: Any) -> Reading:
    """The value under its name, or a structure's members as `name.member`. Bad is None."""
    if not isinstance(field, dict):
        return {name: field}
    if type(value := field.get("Value")) in (float, int) and _PLAIN_KEYS.issuperset(field):
        return {name: value}
    if is_bad_status(field):
        return all_missing(name, {})
    if not is_wrapper(field):
        return _members(name, field)
    values = _contents(name, field)
    if not field.keys() <= _WRAPPER_KEYS:  # it may be a structure with a member called Value
        values |= _members(name, {k: v for k, v in field.items() if not isinstance(v, dict)})
    return values if severity(status_of(field)) == GOOD else all_missing(name, values)


def all_missing(name: str, values: Reading) -> Reading:
    """A field's values when it is bad. It may lack members or elements, which are missing too."""
    return dict.fromkeys(values) | {name: None, name + OTHER_MEMBERS: None}


def tag_names(path: str) -> list[str]:
    """The names in a reading under which the value at a path may be."""
    structures = [path[:at] for at, character in enumerate(path) if character == "."]
    return [path.partition("[")[0], *(name + OTHER_MEMBERS for name in structures)]


def _contents(name: str, wrapper: Reading) -> Reading:
    content = wrapper.get("Value", wrapper.get("Body"))
    kind = wrapper.get("UaType", wrapper.get("Type"))
    # The Compact encoding leaves out whatever is 0 or false, in a structure too.
    if "Value" not in wrapper and "Body" not in wrapper and kind in _NUMBERS:
        return {name: 0}
    values = values_of(name, content)
    if wrapper.get("UaType") == _STRUCTURE and not isinstance(content, list):
        # With a mask or a switch, a member may be left out because it has no value.
        whole = isinstance(content, dict) and content.keys().isdisjoint(
            ("EncodingMask", "SwitchField", "UaBody")
        )
        values[name + OTHER_MEMBERS] = 0 if whole else None
    return values


def _members(name: str, structure: Reading) -> Reading:
    values: Reading = {}
    for member, field in structure.items():
        values |= values_of(f"{name}.{member}", field)
    return values

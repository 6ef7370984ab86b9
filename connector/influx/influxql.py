"""Users' text inside an InfluxQL query."""


def identifier(name: str) -> str:
    return '"' + _escaped(name).replace('"', '\\"') + '"'


def literal(text: str) -> str:
    return "'" + _escaped(text).replace("'", "\\'") + "'"


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace("\n", "\\n")

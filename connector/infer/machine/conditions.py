"""Writes the conditions of `running` and `cycle.while`."""

from contextlib import suppress

from ...config.expression import parsed
from ...decode.readings import number
from ...errors import InvalidMessage
from .trace import Column


def on_code(column: Column) -> int | None:
    """The code of the value that means on, if the column holds only 1 and 0, or on/off words."""
    if len(column.present) != 2:
        return None
    try:
        codes = {
            column.numbers[code] if column.is_numeric else number(column.labels[code], "", ()): code
            for code in column.present
        }
    except InvalidMessage:
        return None
    return codes[1] if codes.keys() == {0, 1} else None


def has_value(column: Column, codes: list[int]) -> str | None:
    """The condition that the column has one of these values. None if it cannot be written."""
    values = [
        f"{column.numbers[code]:.15g}" if column.is_numeric else repr(column.labels[code])
        for code in codes
    ]
    return _condition(column, f"in ({', '.join(values)})" if values[1:] else f"== {values[0]}")


def is_above(column: Column, threshold: float) -> str | None:
    return _condition(column, f"> {threshold:g}")


def _condition(column: Column, test: str) -> str | None:
    """The name is put in backticks only if it would otherwise be misread."""
    for text in (f"{column.name} {test}", f"`{column.name}` {test}"):
        with suppress(ValueError):
            if [operand.name for operand in parsed(text).operands] == [column.name]:
                return text
    return None

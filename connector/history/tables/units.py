"""Numbers that are written with their unit, such as `21.5 °C`."""

import re
from decimal import Decimal

from .cells import Cell

SHORT = "short"  # Grafana's name for plain numbers among which a thousand is `1 K`
_SHORT_SIZES = {"K": 10**3, "Mil": 10**6, "Bil": 10**9}
_BASES = ("W", "Wh", "VA", "var", "V", "A", "Ω", "Hz", "Pa", "bar", "J", "g", "m", "L", "s")
_DATA_BASES = ("B", "B/s", "b/s")
_PREFIXES = {"n": -9, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
# For each unit that a dashboard swaps for another as values grow: its base, and its size in that.
_SCALED = {
    **{
        prefix + base: (base, Decimal(10) ** power)
        for base in (*_BASES, *_DATA_BASES)
        for prefix, power in _PREFIXES.items()
    },
    **{
        f"{prefix}i{base}": (base, Decimal(1024) ** power)
        for base in _DATA_BASES
        for power, prefix in enumerate("KMGT", 1)
    },
    **{name: (SHORT, Decimal(size)) for name, size in {SHORT: 1, **_SHORT_SIZES}.items()},
    "min": ("s", Decimal(60)),
    "hour": ("s", Decimal(3600)),
}
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d)(?: ?([%°℃][^\d\s]{0,3})|( ?)([^\W\d][^\s,;|]{0,7}))")


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Split a cell into its number, as text, and its unit. Any other cell has the unit ""."""
    match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None
    if not match:
        return cell, ""
    number, sign, space, word = match.groups()
    # Without a space it could be a name, as 4B is.
    if sign or space or (word in _SCALED and not number.isdecimal()) or word[1:] in _BASES:
        return number, sign or word
    return cell, ""


def unit_of(cell: Cell) -> str:
    return split_unit(cell)[1]


def is_short(unit: str) -> bool:
    """Whether this is one of Grafana's abbreviations for large numbers, such as `K`."""
    return unit in _SHORT_SIZES


def converted(value: float, unit: str, wanted: str) -> float | None:
    """A value in the `wanted` unit, or None if the two units measure different things."""
    if unit == wanted:
        return value
    if unit not in _SCALED or wanted not in _SCALED:
        return None
    base, size = _SCALED[unit]
    wanted_base, wanted_size = _SCALED[wanted]
    return float(Decimal(repr(value)) * size / wanted_size) if base == wanted_base else None

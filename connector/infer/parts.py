"""Surveys Q-DAS files, which state what must be guessed of a table: names, units and limits."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from driftline.core import listed

from ..config.source import MOST_VARIABLES, FileOptions
from ..config.stream import FEWEST_PARTS
from ..errors import UserError
from ..history.progress import Progress
from ..history.qdas.model import Characteristic
from ..history.qdas.parser import read_part_types
from ..history.qdas.table import CONTEXT, LABELS, PART_TYPE, TIME, PartsTable, named_characteristics
from ..history.sources.members import Member
from ..history.sources.text import encodings
from ..history.tables.cells import Cell
from .guesses import Survey

_LEAST_PARTS = FEWEST_PARTS + 2  # so that some are left to chart
_MOST_STREAMS = 20  # the files are read again for each
_LONGEST_SUFFIX = 30
_LEAST_DATED = 0.5  # of the parts


@dataclass
class _Tally:
    """What all the files say about one part type."""

    parts: int = 0
    characteristics: dict[str, Characteristic] = field(default_factory=dict)  # the last file's
    changed_limits: set[str] = field(default_factory=set)
    filled: Counter[str] = field(default_factory=Counter)  # by column
    first: dict[str, Cell] = field(default_factory=dict)
    varying: set[str] = field(default_factory=set)

    def describe(self, characteristics: dict[str, Characteristic]) -> None:
        for name, one in characteristics.items():
            if self.characteristics.get(name, one).limits != one.limits:
                self.changed_limits.add(name)
            self.characteristics[name] = one

    def add(self, row: dict[str, Cell]) -> None:
        self.parts += 1
        for name, cell in row.items():
            if cell != "":
                self.filled[name] += 1
                if self.first.setdefault(name, cell) != cell:
                    self.varying.add(name)


def survey_parts(files: Sequence[Member], progress: Progress) -> list[Survey]:
    """A survey for each part type that has enough parts, the commonest first."""
    by_type: defaultdict[str, _Tally] = defaultdict(_Tally)
    together = _Tally()
    for file in files:
        encoding = encodings(file.description or file, FileOptions())[0]
        table = PartsTable(read_part_types(file, encoding, progress))
        for part_type in table.part_types:
            for tally in (by_type[part_type.name], together):
                tally.describe(named_characteristics(part_type))
        for _, cells in table.rows():
            row = dict(zip(table.header, cells, strict=True))
            for tally in (by_type[str(row[PART_TYPE])], together):
                tally.add(row)
    if not together.parts:
        raise UserError(
            f"{files[0]}: has no valid measured values. "
            "If it only describes the parts, put their .dfx file beside it."
        )
    ranked = sorted(by_type, key=lambda name: -by_type[name].parts)
    chosen = [name for name in ranked if by_type[name].parts >= _LEAST_PARTS][:_MOST_STREAMS]
    alike = len({frozenset(tally.characteristics) for tally in by_type.values()}) == 1
    # Some gauges write each part's own number where that of its type belongs.
    if len(by_type) == 1 or (not chosen and alike and not together.changed_limits):
        return [_survey(together)]
    chosen = chosen or ranked[:1]
    surveys = [_survey(by_type[name]) for name in chosen]
    for place, (name, found) in enumerate(zip(chosen, surveys, strict=True), 1):
        suffix = "-".join(re.findall("[A-Za-z0-9]+", name))[:_LONGEST_SUFFIX]
        is_free = all(suffix != other.name_suffix for other in surveys)
        found.name_suffix = suffix if is_free else f"{suffix}_{place}"
        found.keys["where"] = {PART_TYPE: name}, "the files have several part types"
    if others := [name for name in ranked if name not in chosen]:
        surveys[0].doubts.append(
            f"there is no stream for the part type {listed(others, 10)}. One is written for the "
            f"{_MOST_STREAMS} commonest types that have at least {_LEAST_PARTS} parts."
        )
    return surveys


def _survey(tally: _Tally) -> Survey:
    found = Survey(rows=tally.parts, unit="part")
    found.why_individuals = "Each row is one measured part, and is judged alone."
    if TIME in tally.varying and tally.filled[TIME] >= _LEAST_DATED * tally.parts:
        found.time = [TIME]
    context = [name for name in CONTEXT if tally.filled[name]]
    context += [PART_TYPE] if PART_TYPE in tally.varying else []
    if context:
        found.keys["context"] = context, "copied into each alarm"
    for name, one in tally.characteristics.items():
        if one.why_not_measured:
            found.left_out[name] = f"{one.why_not_measured}, and is no measurement"
        elif not tally.filled[name]:
            found.left_out[name] = "has no valid readings"
        elif len(found.variables) == MOST_VARIABLES:
            found.left_out[name] = "too many variables"
        else:
            _add_variable(found, name, one)
    found.varies = bool(tally.varying - set(LABELS))
    if changed := [name for name in found.variables if name in tally.changed_limits]:
        found.doubts.append(
            f"the limits of {listed(changed, 10)} differ between the files. `spec` has the last."
        )
    return found


def _add_variable(found: Survey, name: str, characteristic: Characteristic) -> None:
    found.variables.append(name)
    keys = found.variable_keys[name] = {}
    if characteristic.unit:
        keys["unit"] = characteristic.unit
    low, high = characteristic.limits
    if low is not None and high is not None and low >= high:
        if low or high:  # two zeros are how some gauges write that there are none
            found.doubts.append(
                f"{name} has no `spec`, as its lower limit, {low:g}, is not below its upper, "
                f"{high:g}."
            )
        return
    spec = {side: limit for side, limit in (("low", low), ("high", high)) if limit is not None}
    if spec:
        keys["spec"] = spec
    for side, limit in (("lower", characteristic.lower), ("upper", characteristic.upper)):
        if limit.is_natural:
            found.notes[name] = f"The {side} limit of {name} is a natural one, so it is no `spec`."

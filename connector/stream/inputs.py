"""What a sampler keeps about its inputs: the texts behind their codes, and their saved order."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import msgspec

from ..config.source import Source
from ..config.variables import Input
from .sections import Sections

T = TypeVar("T")
Table = dict[float, str]  # texts by their codes
_SLACK = 32  # texts that may be kept needlessly, so that pruning is rare


class Texts:
    """Rows hold only floats, so a name such as a recipe's travels in them as a code.

    This table gives the text back. It keeps those of the latest samples, and those of the values
    that the sampler still holds, which `held` lists.
    """

    __slots__ = ("_kept", "table")

    def __init__(self) -> None:
        self.table: Table = {}
        self._kept = 0  # at the last pruning

    def of(self, codes: Iterable[float]) -> list[str | None]:
        """None for NaN."""
        return list(map(self.table.get, codes))

    def prune(self, held: Iterable[float]) -> None:
        if len(self.table) > 2 * self._kept + _SLACK:
            self.table = self._among(held)
            self._kept = len(self.table)

    def snapshot(self, held: Iterable[float]) -> Sections:
        needed = self._among(held) if self.table else {}
        return {"texts": msgspec.msgpack.encode(sorted(needed.items()))} if needed else {}

    def restore(self, sections: Sections) -> None:
        if "texts" in sections:
            self.table = dict(
                msgspec.msgpack.decode(sections["texts"], type=list[tuple[float, str]])
            )

    def _among(self, values: Iterable[float]) -> Table:
        return {code: self.table[code] for code in values if code in self.table}


def time_places(config: Source) -> dict[int, int]:
    """For the place of each input whose readings' times are kept, the place of those times."""
    places = {one.key: j for j, one in enumerate(config.inputs)}
    return {places["number", name]: j for (kind, name), j in places.items() if kind == "time"}


def saved_inputs(config: Source) -> Sections:
    """The order of a saved row. Nothing is saved if that is just the variables'."""
    keys = [one.key for one in config.inputs]
    return {} if keys == _of_variables(config) else {"inputs": msgspec.msgpack.encode(keys)}


def saved_places(config: Source, sections: Sections) -> list[int | None] | None:
    """Where each input is in a saved row, or None if none has moved.

    A change of `running` changes the inputs, but is no reason to lose what the sampler held.
    """
    saved = _of_variables(config)
    if "inputs" in sections:
        saved = msgspec.msgpack.decode(sections["inputs"], type=list[tuple[str, str]])
    keys = [one.key for one in config.inputs]
    if keys == saved:
        return None
    return [saved.index(key) if key in saved else None for key in keys]


def rearranged(row: Sequence[T], places: Sequence[int | None], new: T) -> list[T]:
    return [new if at is None else row[at] for at in places]


def _of_variables(config: Source) -> list[tuple[str, str]]:
    return [Input(name, name).key for name in config.variables]

"""Simulated samples, in the forms in which gateways send them."""

import json
from collections.abc import Sequence
from string import ascii_letters
from typing import ClassVar

from driftline.core import Floats
from tests.processes import autoregression, equicorrelated


class Gateway:
    settings: ClassVar[dict]  # of a stream that reads it
    messages_a_sample = 1

    def __init__(self, variables: int = 5) -> None:
        self.names = list(ascii_letters[:variables])
        rows = self._simulated(1, 500_000 // variables).round(4).tolist()
        self._values = [self._encoded(dict(zip(self.names, row, strict=True))) for row in rows]

    def history(self) -> Floats:
        return self._simulated(0, 20_000)

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        head = b'{"timestamp": %d, "machine": "%b", ' % (milliseconds, machine)
        return [head + values for values in self._values[row % len(self._values)]]

    def _simulated(self, seed: int, rows: int) -> Floats:
        return autoregression(seed, rows, 0.5, equicorrelated(len(self.names)))

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        """The part of each message that holds the values."""
        raise NotImplementedError


class FlatJson(Gateway):
    settings: ClassVar = {"time": "timestamp"}

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        return [json.dumps(values).encode()[1:]]


class Cycles(FlatJson):
    """Flat JSON from a machine, which also says its state, its recipe and its shot."""

    settings: ClassVar = {
        "time": "timestamp",
        "running": "state == 'AUTO'",
        "mode": "recipe",
        "cycle": {"id": "shot"},
    }
    samples_a_cycle = 100

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        [flat] = super().messages(machine, milliseconds, row)
        shot = milliseconds // 1000 // self.samples_a_cycle
        return [flat[:-1] + b', "state": "AUTO", "recipe": "cap", "shot": %d}' % shot]


class SingleTags(Gateway):
    """A message for each variable."""

    settings: ClassVar = {"time": "timestamp", "assemble": {"interval": "1s"}}

    @property
    def messages_a_sample(self) -> int:
        return len(self.names)

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        return [json.dumps({name: value}).encode()[1:] for name, value in values.items()]


class LineProtocol(Gateway):
    settings: ClassVar = {"format": "line_protocol"}

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        [fields] = self._values[row % len(self._values)]
        return [b"line,machine=%b %b %d000000" % (machine, fields, milliseconds)]

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        return [",".join(f"{name}={value}" for name, value in values.items()).encode()]

"""Simulated samples, in the forms in which gateways send them."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from string import ascii_letters
from typing import ClassVar

from driftline.connector.decode.sparkplug_payload import payload_class
from driftline.core import Floats
from tests.processes import autoregression, equicorrelated
from tests.servers import START

_DOUBLE = 10  # Sparkplug's number for the data type


class Gateway:
    settings: ClassVar[dict]  # of a stream that reads it
    messages_a_sample = 1
    samples_a_point = 1
    period = 1000  # milliseconds from one sample to the next

    _distinct_values = 500_000  # after so many, the simulated rows are used again

    def __init__(self, variables: int = 5) -> None:
        self.names = sorted(ascii_letters[:variables])  # as the config file will list them
        rows = self._simulated(1, self._distinct_values // variables).round(4).tolist()
        self._values = [self._encoded(dict(zip(self.names, row, strict=True))) for row in rows]

    def history(self) -> Floats:
        return self._simulated(0, 20_000)

    def entry(self) -> dict:
        """The keys of a config's entry that has a stream for each machine."""
        return {"variables": self.names, "split_by": "machine", **self.settings}

    def key(self, machine: bytes, milliseconds: int) -> bytes:
        return machine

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
    """Flat JSON at 100 Hz from a machine, which also says its state, its recipe and its shot."""

    settings: ClassVar = {
        "time": "timestamp",
        "running": "state == 'AUTO'",
        "mode": "recipe",
        "cycle": {"id": "shot"},
    }
    samples_a_point = 100
    period = 10

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        [flat] = super().messages(machine, milliseconds, row)
        shot = milliseconds // self.period // self.samples_a_point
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


class ManyTags(Gateway):
    """A message has 50 tags of one machine, which have all changed, each with its own time."""

    _distinct_values = 100_000

    def __init__(self) -> None:
        super().__init__(50)


class Kepware(ManyTags):
    """The machine is known only from the names of its tags."""

    settings: ClassVar = {"format": "kepware", "assemble": {"interval": "1s"}}

    def entry(self) -> dict:
        paths = {name: f"Line.{{machine}}.{name}" for name in self.names}
        return super().entry() | {"variables": paths}

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        [template] = self._values[row % len(self._values)]
        return [template.replace(b"MACHINE", machine).replace(b'"TIME"', b"%d" % milliseconds)]

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        tags = [
            {"id": f"Line.MACHINE.{name}", "v": value, "q": True, "t": "TIME"}
            for name, value in values.items()
        ]
        return [json.dumps({"timestamp": "TIME", "values": tags}).encode()]


class OpcUa(ManyTags):
    """PubSub's delta frames, from a writer for each machine."""

    settings: ClassVar = {
        "format": "opcua",
        "assemble": {"interval": "1s"},
        "split_by": {"machine": "DataSetWriterName"},
    }

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        [template] = self._values[row % len(self._values)]
        time = f"{datetime.fromtimestamp(milliseconds / 1000, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
        return [template.replace(b"MACHINE", machine).replace(b"TIME", time.encode())]

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        message = {
            "DataSetWriterName": "MACHINE",
            "MessageType": "ua-deltaframe",
            "Timestamp": "TIME",
            "Payload": {n: {"Value": v, "SourceTimestamp": "TIME"} for n, v in values.items()},
        }
        network = {"MessageType": "ua-data", "PublisherId": "line", "Messages": [message]}
        return [json.dumps(network).encode()]


class Sparkplug(ManyTags):
    """A device for each machine. Its first message is its birth, and the others use aliases."""

    settings: ClassVar = {
        "format": "sparkplug",
        "assemble": {"interval": "1s"},
        "split_by": {"machine": "device"},
    }

    def key(self, machine: bytes, milliseconds: int) -> bytes:
        kind = b"DBIRTH" if milliseconds == START else b"DDATA"
        return b"spBv1.0/plant/%b/gateway/%b" % (kind, machine)

    def messages(self, machine: bytes, milliseconds: int, row: int) -> Sequence[bytes]:
        payload = payload_class().FromString(self._values[row % len(self._values)][0])
        payload.timestamp = milliseconds
        payload.seq = row % 256
        for metric, name in zip(payload.metrics, self.names, strict=True):
            metric.timestamp = milliseconds
            if milliseconds == START:
                metric.name = name.encode()
                metric.datatype = _DOUBLE
        return [payload.SerializeToString()]

    def _encoded(self, values: dict[str, float]) -> list[bytes]:
        metrics = [{"alias": n, "double_value": value} for n, value in enumerate(values.values())]
        return [payload_class()(metrics=metrics).SerializeToString()]

"""Where a config's worker writes."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from ..config.base import seconds
from ..config.model import Config
from ..config.services import KafkaConfig
from ..errors import UserError
from ..influx.influxql import identifier

# Chronograf and Grafana look for these anywhere in a query, between quotes too.
_NOT_IN_A_BUCKET = re.compile(r"[:$\\\x00-\x1f]|[=!]~|\[\[")
_LONGEST_LOOK_BACK = 3650 * 86_400  # seconds; InfluxQL's durations and times have their limits


class LookBack(NamedTuple):
    """How far back the panels of what holds now search for events."""

    seconds: int
    text: str  # as the user gave it

    @classmethod
    def of(cls, text: str) -> "LookBack":
        try:
            length = int(seconds(text))
        except ValueError as error:
            raise UserError(f"--look-back {error}") from None
        if not 1 <= length <= _LONGEST_LOOK_BACK:
            raise UserError("--look-back must be from 1s to 3650d. Leave it out for no limit.")
        return cls(length, text)


@dataclass(frozen=True)
class InfluxLocation:
    database: str
    policy: str  # empty for the database's default
    group: str
    look_back: LookBack | None = None  # None: through all that is stored

    @classmethod
    def of(cls, config: Config, look_back: str | None = None) -> Self:
        bucket = config.service_influxdb().bucket
        if found := _NOT_IN_A_BUCKET.search(bucket):
            raise UserError(
                f"influxdb.bucket has {found[0]!r}, which a dashboard's queries cannot hold. "
                "Use another name."
            )
        database, _, policy = bucket.partition("/")
        if not database:
            raise UserError("influxdb.bucket must be database, or database/retention-policy.")
        default = KafkaConfig.model_fields["group_id"].default
        group = config.kafka.group_id if config.kafka else default
        return cls(database, policy, group, None if look_back is None else LookBack.of(look_back))

    def measurement(self, name: str) -> str:
        policy = identifier(self.policy) if self.policy else ""
        return f"{identifier(self.database)}.{policy}.{identifier(name)}"

"""Where a config's worker writes."""

import re
from dataclasses import dataclass
from typing import Self

from ..config.model import Config
from ..config.services import KafkaConfig
from ..errors import UserError
from ..influx.influxql import identifier

# Chronograf and Grafana look for these anywhere in a query, between quotes too.
_NOT_IN_A_BUCKET = re.compile(r"[:$\\\x00-\x1f]|[=!]~|\[\[")


@dataclass(frozen=True)
class InfluxLocation:
    database: str
    policy: str  # empty for the database's default
    group: str

    @classmethod
    def of(cls, config: Config) -> Self:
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
        return cls(database, policy, config.kafka.group_id if config.kafka else default)

    def measurement(self, name: str) -> str:
        policy = identifier(self.policy) if self.policy else ""
        return f"{identifier(self.database)}.{policy}.{identifier(name)}"

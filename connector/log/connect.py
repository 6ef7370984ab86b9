"""The log that a config asks for."""

from uuid import uuid4

from ..config.services import KafkaConfig
from .base import Log


def connect(config: KafkaConfig, transactions: bool = True) -> Log:
    """Nothing is sent before the first call. Only a worker needs `transactions`."""
    # Its own for each process: it is the group's generation that fences a former owner.
    exactly_once = transactions and config.delivery == "exactly_once"
    transactional_id = f"{config.group_id}-{uuid4().hex}" if exactly_once else None
    config.check_files()
    if config.client == "confluent":
        from .confluent import ConfluentLog

        return ConfluentLog(config, transactional_id)
    from .kafka_python import KafkaPythonLog

    return KafkaPythonLog(config, transactional_id)

"""The log that a config asks for."""

from ..config.services import KafkaConfig
from .base import Log


def connect(config: KafkaConfig, transactions: bool = True) -> Log:
    """Nothing is sent before the first call. Only a worker needs `transactions`."""
    from .kafka_python import KafkaPythonLog

    if not transactions:
        config = config.model_copy(update={"delivery": "at_least_once"})
    return KafkaPythonLog(config)

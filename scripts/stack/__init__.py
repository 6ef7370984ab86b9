"""Real Kafka and InfluxDB servers on loopback, without Docker.

`python -m scripts.stack up` runs the shared pair. A test that must break a server, or configure
it differently, runs one of its own:

    with Kafka(tmp_path) as kafka:
        connect(kafka.address)
"""

from .errors import StackError
from .influxdb import InfluxDB
from .kafka import Kafka
from .ports import free_port

__all__ = ["InfluxDB", "Kafka", "StackError", "free_port"]

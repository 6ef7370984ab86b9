"""Driftline inside another program, without Kafka or InfluxDB. The names here are public."""

from ..decode.readings import Postponed
from ..errors import UserError
from .engine import Engine
from .messages import Message
from .results import Point, Rejection, Results
from .saved import SnapshotError

__all__ = [
    "Engine",
    "Message",
    "Point",
    "Postponed",
    "Rejection",
    "Results",
    "SnapshotError",
    "UserError",
]

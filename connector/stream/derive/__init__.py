"""The derive stage: from a stream's raw inputs to the columns that are charted, and its labels."""

from .deriver import Deriver

__all__ = ["Deriver"]

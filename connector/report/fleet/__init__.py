"""The report of many streams: an index, each stream's page, and how like machines differ."""

from .page import write_any_report

__all__ = ["write_any_report"]

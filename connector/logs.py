"""Logging: readable on a terminal, JSON in a pipe, and always on stderr."""

import logging
import sys

import structlog


def configure_logs(level: int = logging.INFO) -> None:
    terminal = sys.stderr.isatty()
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%H:%M:%S" if terminal else "iso", utc=not terminal),
            structlog.processors.format_exc_info,
            structlog.dev.ConsoleRenderer() if terminal else structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    # The clients' own logs can hold credentials, and what matters in them reaches us as errors.
    logging.getLogger().addHandler(logging.NullHandler())

"""Telling the user why the first run is slow."""

import sys

from driftline.core import on_first_compile

COMPILE_SECONDS = 40  # what `precompile` takes with an empty cache, rounded up
NOTICE = (
    f"Compiling the statistics for this machine, which takes up to about {COMPILE_SECONDS} "
    "seconds. Later runs reuse the result."
)


def print_when_compiling() -> None:
    on_first_compile(lambda: print(NOTICE, file=sys.stderr, flush=True))


def log_when_compiling() -> None:
    """For a command whose stderr is a log, which a plain line would break."""
    from ..logs import logger  # slow to load, and most commands do without it

    on_first_compile(lambda: logger().info(NOTICE))

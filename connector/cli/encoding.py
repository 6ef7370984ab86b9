"""The encoding of what the commands print."""

import io
import sys


def print_in_utf8() -> None:
    """Make redirected output UTF-8, as all of Driftline's files are, whatever the locale.

    Python would use the locale's encoding. On Windows that is a code page such as 1252, which
    cannot hold δ or most names of variables. A terminal keeps its own encoding, and shows an
    escape for a character that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")

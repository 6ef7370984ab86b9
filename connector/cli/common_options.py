"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

CONSOLE_PORT = 8780
INCIDENTS_HELP = "A table of past incidents, with the columns start and end, and perhaps stream."

ConfigPath = Annotated[
    Path, Argument(metavar="CONFIG", help="The config: a YAML file, or a folder of them.")
]
StreamName = Annotated[str | None, Option(help="The stream to use, if the config has several.")]
Report = Annotated[
    Path | None, Option(metavar="OUT.html", help="Also write a report, as one web page.")
]
ConsolePort = Annotated[
    int, Option(min=0, max=65_535, help="The console's port, or 0 for any free one.")
]

# Which past data to read.
Files = Annotated[
    list[Path] | None,
    Argument(metavar="[FILE]...", help="The past data, as files, folders or archives."),
]
Service = Annotated[
    Literal["kafka", "influxdb"] | None,
    Option("--from", help="Read the past data from this service, in place of files."),
]
Since = Annotated[
    str | None,
    Option(metavar="WHEN", help="Start at a time such as 2026-01-31T08:00, or an age such as 7d."),
]
Until = Annotated[str | None, Option(metavar="WHEN", help="Stop before this time or age.")]
Measurement = Annotated[
    str | None, Option(help="With --from influxdb, the measurement that has the raw values.")
]

# What an operator says with a command.
Streams = Annotated[
    str, Option(help="A stream's name, an entry of the config, or a pattern such as 'mould/*'.")
]
Note = Annotated[str, Option(metavar="TEXT", help="What you found or did. It goes into the event.")]
By = Annotated[
    str | None, Option(metavar="NAME", help="Who you are. By default it is your login name.")
]
AlarmId = Annotated[
    str | None,
    Option("--alarm", metavar="ID", help="The id of the alarm. By default it is the one open now."),
]

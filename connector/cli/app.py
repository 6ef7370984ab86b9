"""The commands and their options."""

import atexit
import gc
import json
import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from ..errors import Fatal, UserError
from ..version import version
from .options import StrictCommand

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ConfigPath = Annotated[Path, Argument(metavar="CONFIG", help="A YAML file, or a folder of them.")]
_HISTORY = "The history: files, folders or archives."
Files = Annotated[list[Path] | None, Argument(metavar="[FILE]...", help=_HISTORY)]
Service = Annotated[Literal["kafka", "influxdb"] | None, Option("--from", help="In place of FILE.")]
Since = Annotated[str | None, Option(help="A time, or an age such as 7d.")]
Until = Annotated[str | None, Option(help="A time, or an age.")]
Measurement = Annotated[str | None, Option(help="Where InfluxDB has the raw values.")]
_INCIDENTS = "A table of incidents, with the columns start and end, and perhaps stream and note."
Report = Annotated[Path | None, Option(metavar="OUT.html", help="Write a report to this page.")]
Streams = Annotated[str, Option(help="A stream, or a pattern such as 'mould/*'.")]
Note = Annotated[str, Option(help="What you found or did. It goes into the event.")]
By = Annotated[str | None, Option(help="Who you are. Left out: your login name.")]
AlarmId = Annotated[
    str | None,
    Option("--alarm", metavar="ID", help="The alarm that you saw. Left out: the one open now."),
]
_CONSOLE_PORT = 8780
ConsolePort = Annotated[int, Option(min=0, max=65_535, help="The console's; 0 is any free one.")]
StreamName = Annotated[str | None, Option(help="Which stream, if the config has several.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"driftline {version()}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Multivariate statistical process control for factory data on Kafka."""


@app.command()
def run(config: ConfigPath) -> None:
    """Run the worker, until SIGTERM or Ctrl-C."""
    from .run import run_worker

    run_worker(config)


@app.command()
def pipe(
    config: ConfigPath,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the state here, for the next start.")
    ] = None,
    echo: Annotated[bool, Option(help="Pass the input on, before its points and events.")] = True,
) -> None:
    """Chart line protocol from stdin to stdout, as a processor of Telegraf."""
    from .pipe import run_pipe

    run_pipe(config, state, echo)


@app.command()
def init(
    sources: Annotated[
        list[str], Argument(metavar="TOPIC_OR_FILE...", help="A topic, or files or folders.")
    ],
    out: Annotated[Path, Option(help="The config to write.")] = Path("driftline.yaml"),
    kafka: Annotated[
        str | None, Option(envvar="KAFKA_BOOTSTRAP", help="A broker. Left out: 127.0.0.1:9092.")
    ] = None,
    schema_registry: Annotated[str | None, Option(help="Its URL, for Avro.")] = None,
    like: Annotated[
        Path | None, Option(help="Connect as this config does, with its TLS and SASL.")
    ] = None,
) -> None:
    """Write a first config, from a sample of a topic or a file."""
    from .init import init_config

    init_config(sources, out, kafka, schema_registry, like)


@app.command()
def check(
    config: ConfigPath,
    connect: Annotated[
        bool, Option("--connect", help="Try the services, and decode recent messages.")
    ] = False,
) -> None:
    """Check a config, and list everything that is wrong with it."""
    from .check import check_config

    check_config(config, connect)


@app.command()
def fit(
    config: ConfigPath,
    out: Annotated[Path, Option(help="The baseline file to write. With --all, a folder.")],
    files: Files = None,
    stream: StreamName = None,
    every_stream: Annotated[
        bool, Option("--all", help="Fit every stream, and write a file for each.")
    ] = False,
    service: Service = None,
    since: Since = None,
    until: Until = None,
    measurement: Measurement = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="FROM/TO", help="Leave out this period. Repeat for more.")
    ] = None,
    incidents: Annotated[
        Path | None, Option(metavar="FILE", help=f"{_INCIDENTS} They are left out.")
    ] = None,
    exclude_outliers: Annotated[
        bool, Option("--exclude-outliers", help="Leave out the rows that are out of control.")
    ] = False,
    report: Report = None,
) -> None:
    """Learn a baseline (Phase I) from a history."""
    from .fit import LeftOut, fit_history
    from .history_choice import HistoryChoice

    choice = HistoryChoice(files or [], service, since, until, measurement)
    left_out = LeftOut(exclude or (), incidents)
    if every_stream:
        from .fit_all import fit_all

        fit_all(config, choice, stream, out, exclude_outliers, report, left_out)
    else:
        fit_history(config, choice, stream, out, exclude_outliers, report, left_out)


@app.command()
def replay(
    config: ConfigPath,
    files: Files = None,
    stream: StreamName = None,
    service: Service = None,
    since: Since = None,
    until: Until = None,
    measurement: Measurement = None,
    alarms: Annotated[Path | None, Option(help="Write the events here, as JSON Lines.")] = None,
    report: Report = None,
) -> None:
    """Run both phases on a history, and print the points as CSV."""
    from .history_choice import HistoryChoice
    from .replay import replay_file

    choice = HistoryChoice(files or [], service, since, until, measurement)
    replay_file(config, choice, stream, alarms, report)


@app.command()
def evaluate(
    config: ConfigPath,
    incidents: Annotated[Path, Option(metavar="FILE", help=_INCIDENTS)],
    files: Files = None,
    stream: StreamName = None,
    service: Service = None,
    since: Since = None,
    until: Until = None,
    measurement: Measurement = None,
    tries: Annotated[
        list[str] | None,
        Option("--try", metavar="KEY=VALUE", help="Compare with this change. Repeat for more."),
    ] = None,
    lead: Annotated[
        str | None,
        Option(help="How early an alarm may be and still catch an incident: samples, or a time."),
    ] = None,
    aftermath: Annotated[
        str | None, Option(help="How long after an incident is not yet normal: samples, or a time.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON.")] = False,
    report: Report = None,
) -> None:
    """Show which past incidents a chart would have caught, and with how many false alarms."""
    from .evaluate import evaluate_config
    from .history_choice import HistoryChoice

    choice = HistoryChoice(files or [], service, since, until, measurement)
    evaluate_config(
        config,
        choice,
        stream,
        incidents,
        tries or [],
        as_json,
        report,
        lead=lead,
        aftermath=aftermath,
    )


@app.command()
def summary(
    config: ConfigPath,
    out: Annotated[Path, Option(metavar="OUT.html", help="The page to write.")],
    since: Annotated[str, Option(help="A time, or an age.")] = "7d",
    until: Until = None,
    stream: Annotated[str | None, Option(help="Only these, such as 'mould/*'.")] = None,
) -> None:
    """Write a page on a period's alarms, for a meeting, from what the workers have stored."""
    from .summary import write_summary

    write_summary(config, since, until, out, stream)


@app.command()
def ack(
    config: ConfigPath, stream: Streams, note: Note = "", by: By = None, alarm: AlarmId = None
) -> None:
    """Mark a stream's open alarm as seen."""
    from .operate import operate

    operate(config, "ack", stream, by, note, alarm_id=alarm)


@app.command()
def shelve(
    config: ConfigPath,
    stream: Streams,
    duration: Annotated[str, Option("--for", help="How long, such as 2h.")],
    note: Note = "",
    by: By = None,
) -> None:
    """Hold back a stream's alarms for a time. Its chart goes on."""
    from .operate import operate

    operate(config, "shelve", stream, by, note, duration)


@app.command()
def unshelve(config: ConfigPath, stream: Streams, note: Note = "", by: By = None) -> None:
    """End a shelf early."""
    from .operate import operate

    operate(config, "unshelve", stream, by, note)


@app.command()
def accept(
    config: ConfigPath, stream: Streams, note: Note = "", by: By = None, alarm: AlarmId = None
) -> None:
    """Take a stream's present state as normal, and clear its alarm."""
    from .operate import operate

    operate(config, "accept", stream, by, note, alarm_id=alarm)


state = typer.Typer(help="Look at or reset the streams' saved state.", no_args_is_help=True)
app.add_typer(state, name="state")


@state.command()
def show(
    config: ConfigPath,
    stream: Annotated[str | None, Option(help="Only this one, with its baseline.")] = None,
    out: Annotated[Path | None, Option(help="Export its learned baseline to this file.")] = None,
) -> None:
    """Show each stream's phase, alarm and offset."""
    from .state import show_state

    show_state(config, stream, out)


@state.command()
def reset(
    config: ConfigPath,
    stream: Annotated[str | None, Option(help="Left out: every stream.")] = None,
) -> None:
    """Start a stream again, as after maintenance. Workers may keep running."""
    from .state import reset_state

    reset_state(config, stream)


@app.command()
def dashboards(
    config: ConfigPath,
    out: Annotated[Path, Option(help="The folder to write to.")],
    look_back: Annotated[
        str | None, Option(help="For InfluxDB 3 Core: how far back panels search, such as 2d.")
    ] = None,
) -> None:
    """Write dashboards for Chronograf and Grafana, and alert rules for Kapacitor."""
    from .dashboards import write_dashboards

    write_dashboards(config, out, look_back)


@app.command()
def schema(kind: Annotated[Literal["config", "event"], Argument(help="config or event")]) -> None:
    """Print a JSON Schema: of the config, for editors, or of events."""
    from .schemas import config_schema, event_schema

    print(json.dumps(config_schema() if kind == "config" else event_schema(), indent=1))


@app.command()
def console(
    config: ConfigPath,
    port: ConsolePort = _CONSOLE_PORT,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Serve the control room's page, until SIGTERM or Ctrl-C."""
    from .console import run_console

    run_console(config, host, port)


@app.command()
def notify(
    config: ConfigPath,
    test: Annotated[bool, Option("--test", help="Send a sample to each route, and end.")] = False,
    port: Annotated[
        int | None,
        Option(
            min=0, max=65_535, help="For health and metrics; 0 is off. Left out: http.port + 1."
        ),
    ] = None,
) -> None:
    """Tell people and other systems of alarms, until SIGTERM or Ctrl-C."""
    from .notify import run_notifier, send_samples

    if test:
        send_samples(config)
    else:
        run_notifier(config, port)


@app.command()
def demo(
    kafka: Annotated[str | None, Option(help="Use this broker, not the in-process broker.")] = None,
    influxdb: Annotated[str | None, Option(help="Write to database `spc` at this URL.")] = None,
    report: Report = None,
    console: Annotated[bool, Option("--console", help="Run live, in the console.")] = False,
    port: ConsolePort = _CONSOLE_PORT,
) -> None:
    """Simulate production lines with faults, and watch the worker find them."""
    if console and (kafka or influxdb or report):
        raise UserError("--console runs by itself: leave out --kafka, --influxdb and --report.")
    if console:
        from ..demo.live import run_live_demo

        run_live_demo(port)
    else:
        from ..demo.show import show_demo

        show_demo(kafka, influxdb, report)


@app.command()
def simulate(
    config: ConfigPath,
    rate: Annotated[float, Option(min=0.01, help="Samples a second for each stream.")] = 10,
    samples: Annotated[int | None, Option(min=1, help="Stop after this many.")] = None,
) -> None:
    """Publish simulated samples, with faults, to the topics of a trial config."""
    from ..demo.publish import publish_simulated

    publish_simulated(config, rate, samples)


for _command in (*app.registered_commands, *state.registered_commands):
    _command.cls = StrictCommand


def main() -> None:
    # Imports and batches make many objects and few cycles, so collect seldom, and not at exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    from driftline.core import InputError

    from ..broker.client import BrokerError
    from .encoding import print_in_utf8
    from .first_run import print_when_compiling

    print_in_utf8()
    print_when_compiling()
    try:
        app(prog_name="driftline")
    except (UserError, InputError) as error:
        _fail(str(error), 2)
    except Fatal as error:
        _fail(str(error), 1)
    except BrokerError as error:
        _fail(f"Kafka: {error}", 1)
    except BrokenPipeError:  # such as `driftline replay ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        if error.filename is None:
            raise
        _fail(f"{error.filename2 or error.filename}: {error.strerror}.", 2)


def _fail(message: str, code: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(code)

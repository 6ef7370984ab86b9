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
from .common_options import (
    CONSOLE_PORT,
    INCIDENTS_HELP,
    AlarmId,
    By,
    ConfigPath,
    ConsolePort,
    Files,
    Measurement,
    Note,
    Report,
    Service,
    Since,
    StreamName,
    Streams,
    Until,
)
from .options import StrictCommand

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    """Run a worker, which charts the streams live.

    It reads Kafka, writes points to InfluxDB and publishes events. On SIGTERM or Ctrl-C it saves
    its work and exits with 0.
    """
    from .run import run_worker

    run_worker(config)


@app.command()
def pipe(
    config: ConfigPath,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Save the state here, to go on after a restart.")
    ] = None,
    echo: Annotated[bool, Option(help="Also copy the input to the output.")] = True,
) -> None:
    """Chart line protocol from stdin to stdout, inside Telegraf and without Kafka."""
    from .pipe import run_pipe

    run_pipe(config, state, echo)


@app.command()
def init(
    sources: Annotated[
        list[str],
        Argument(metavar="TOPIC_OR_FILE...", help="A Kafka topic, or exported files or folders."),
    ],
    out: Annotated[Path, Option(metavar="CONFIG", help="The config to write.")] = Path(
        "driftline.yaml"
    ),
    kafka: Annotated[
        str | None,
        Option(
            envvar="KAFKA_BOOTSTRAP",
            metavar="HOST:PORT",
            help="The broker. By default, $KAFKA_BOOTSTRAP or 127.0.0.1:9092.",
        ),
    ] = None,
    schema_registry: Annotated[
        str | None, Option(metavar="URL", help="The schema registry, for a topic in Avro.")
    ] = None,
    like: Annotated[
        Path | None,
        Option(metavar="CONFIG", help="Connect as this config does, with its TLS and SASL."),
    ] = None,
) -> None:
    """Write a first config from a sample of your data, with the method that suits it."""
    from .init import init_config

    init_config(sources, out, kafka, schema_registry, like)


@app.command()
def check(
    config: ConfigPath,
    connect: Annotated[
        bool,
        Option(
            "--connect",
            help="Also try the services, show what recent messages decode to, and say what the "
            "config would do to each stream.",
        ),
    ] = False,
) -> None:
    """Check a config, and list everything that is wrong with it."""
    from .check import check_config

    check_config(config, connect)


@app.command()
def fit(
    config: ConfigPath,
    out: Annotated[
        Path, Option(metavar="PATH", help="The baseline file to write, or with --all a folder.")
    ],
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
        Path | None, Option(metavar="FILE", help=f"{INCIDENTS_HELP} They are left out.")
    ] = None,
    exclude_outliers: Annotated[
        bool, Option("--exclude-outliers", help="Leave out the rows that are out of control.")
    ] = False,
    report: Report = None,
) -> None:
    """Learn what is normal from past data, and save that as a baseline file."""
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
    alarms: Annotated[
        Path | None, Option(metavar="FILE", help="Write the events to this file, as JSON Lines.")
    ] = None,
    report: Report = None,
) -> None:
    """Chart past data as a worker would have, and print the points as CSV."""
    from .history_choice import HistoryChoice
    from .replay import replay_file

    choice = HistoryChoice(files or [], service, since, until, measurement)
    replay_file(config, choice, stream, alarms, report)


@app.command()
def evaluate(
    config: ConfigPath,
    incidents: Annotated[Path, Option(metavar="FILE", help=INCIDENTS_HELP)],
    files: Files = None,
    stream: StreamName = None,
    service: Service = None,
    since: Since = None,
    until: Until = None,
    measurement: Measurement = None,
    tries: Annotated[
        list[str] | None,
        Option(
            "--try",
            metavar="KEY=VALUE",
            help="Also evaluate the config with this change, such as chart.method=adaptive. "
            "Repeat it for more.",
        ),
    ] = None,
    lead: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="How early an alarm may come and still catch an incident, as samples or a "
            "duration. By default it is 60 samples.",
        ),
    ] = None,
    aftermath: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="How long the process may take to recover from an incident, before alarms "
            "count as false again. By default it is 60 samples, or 1 cycle.",
        ),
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
    since: Annotated[
        str,
        Option(
            metavar="WHEN", help="The start, as a time or an age. The period may be up to 400 days."
        ),
    ] = "7d",
    until: Until = None,
    stream: Annotated[
        str | None, Option(help="Only the streams that match, such as 'mould/*'.")
    ] = None,
) -> None:
    """Write a page on a period's alarms, for a meeting, from what the workers have stored."""
    from .summary import write_summary

    write_summary(config, since, until, out, stream)


@app.command()
def ack(
    config: ConfigPath, stream: Streams, note: Note = "", by: By = None, alarm: AlarmId = None
) -> None:
    """Acknowledge a stream's open alarm: mark it as seen. It stays open."""
    from .operate import operate

    operate(config, "ack", stream, by, note, alarm_id=alarm)


@app.command()
def shelve(
    config: ConfigPath,
    stream: Streams,
    duration: Annotated[str, Option("--for", help="How long, such as 2h. At most 90 days.")],
    note: Note = "",
    by: By = None,
) -> None:
    """Hold back a stream's alarms for a time. It is still charted."""
    from .operate import operate

    operate(config, "shelve", stream, by, note, duration)


@app.command()
def unshelve(config: ConfigPath, stream: Streams, note: Note = "", by: By = None) -> None:
    """Let a shelved stream raise alarms again, before its time is up."""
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
    stream: Annotated[str | None, Option(help="Show only this stream, with its baseline.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Export that stream's baseline to this file.")
    ] = None,
) -> None:
    """Show each stream's phase, its alarm, and how far it has read its topic."""
    from .state import show_state

    show_state(config, stream, out)


@state.command()
def reset(
    config: ConfigPath,
    stream: Annotated[
        str | None, Option(help="The stream to reset. Without it, every stream is reset.")
    ] = None,
) -> None:
    """Delete a stream's saved state for good, so that it starts again.

    Use it when the old normal no longer applies, as after maintenance. Workers may keep running.
    """
    from .state import reset_state

    reset_state(config, stream)


@app.command()
def dashboards(
    config: ConfigPath,
    out: Annotated[Path, Option(metavar="FOLDER", help="The folder to write to.")],
    look_back: Annotated[
        str | None,
        Option(
            metavar="DURATION",
            help="How far back panels search, such as 2d. InfluxDB 3 Core needs this.",
        ),
    ] = None,
) -> None:
    """Write dashboards for Chronograf and Grafana, and alert rules for Kapacitor."""
    from .dashboards import write_dashboards

    write_dashboards(config, out, look_back)


@app.command()
def schema(
    kind: Annotated[Literal["config", "event"], Argument(help="Which schema to print.")],
) -> None:
    """Print the JSON Schema of the config, for editors, or of events, for consumers."""
    from .schemas import config_schema, event_schema

    print(json.dumps(config_schema() if kind == "config" else event_schema(), indent=1))


@app.command()
def console(
    config: ConfigPath,
    port: ConsolePort = CONSOLE_PORT,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
) -> None:
    """Serve the console, a web page on which operators see and answer alarms."""
    from .console import run_console

    run_console(config, host, port)


@app.command()
def notify(
    config: ConfigPath,
    test: Annotated[
        bool, Option("--test", help="Send a test message to each route, and exit.")
    ] = False,
    port: Annotated[
        int | None,
        Option(
            min=0,
            max=65_535,
            help="The port for health checks and metrics, or 0 for none. "
            "By default it is http.port + 1.",
        ),
    ] = None,
) -> None:
    """Tell people and other systems of alarms, by the routes in the config's `notify`."""
    from .notify import run_notifier, send_samples

    if test:
        send_samples(config)
    else:
        run_notifier(config, port)


@app.command()
def demo(
    kafka: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Use this real broker, and not one in memory.")
    ] = None,
    influxdb: Annotated[
        str | None,
        Option(metavar="URL", help="Write the points to the database `spc` of this InfluxDB."),
    ] = None,
    report: Report = None,
    console: Annotated[
        bool, Option("--console", help="Run the lines live, and show the console.")
    ] = False,
    port: ConsolePort = CONSOLE_PORT,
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
    samples: Annotated[int | None, Option(min=1, help="Stop after this many samples.")] = None,
) -> None:
    """Publish simulated samples, with faults, to the topics of a trial config.

    Each stream needs the tag `data: simulated`, and a baseline file or a full `target`.
    """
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

"""`driftline summary`."""

import sys
import time
from datetime import UTC, tzinfo
from pathlib import Path

from ..config.load import load_config
from ..config.model import Config
from ..decode.times import TimeReader
from ..errors import Fatal, UserError
from ..influx.sink import Refused, Unavailable
from ..report.document import write_page
from ..summary.page import headline, render_summary
from ..summary.spans import DAY, Span
from ..summary.summary import read_summary
from .history_choice import moment
from .outputs import refuse_overwriting

_LONGEST_DAYS = 400


def write_summary(
    config_path: Path, since: str, until: str | None, out: Path, stream: str | None
) -> None:
    refuse_overwriting([out], [config_path])
    config = load_config(config_path, ["influxdb"])
    influxdb = config.service_influxdb()
    influxdb.check_files()
    zone = _zone(config)
    period = _period(since, until, zone)
    kafka = load_config(config_path, ["kafka"], secrets=False).kafka
    try:
        summary = read_summary(config, kafka.group_id if kafka else None, period, stream)
    except (Unavailable, Refused) as error:
        raise Fatal(f"Cannot read from InfluxDB, so {out} was not written: {error}") from None
    write_page(render_summary(summary, zone, _console_url(config_path)), out)
    print(headline(summary))
    print(f"Wrote {out}.")


def _zone(config: Config) -> tzinfo:
    """The `time_zone` of the streams, if those that name one agree."""
    zones = {one.time_zone: one.zone for one in config.streams.values() if one.time_zone}
    return next(iter(zones.values())) if len(zones) == 1 else UTC


def _period(since: str, until: str | None, zone: tzinfo) -> Span:
    """Time that is still to come is left out, or it would count as not watched."""
    reader = TimeReader(zone=zone)
    now = time.time_ns()
    period = Span(moment(since, reader, now), min(moment(until, reader, now), now))
    if not period.length:
        end = f"--until {until}" if period.end < now else "now"
        raise UserError(f"--since {since} must be before {end}. An age counts back from now.")
    if period.length > _LONGEST_DAYS * DAY:
        raise UserError(
            f"--since {since} gives {period.length // DAY:,} days, and a summary covers at most "
            f"{_LONGEST_DAYS}. Give a time such as 2026-01-31T08:00, or an age such as 7d."
        )
    return period


def _console_url(config_path: Path) -> str | None:
    """The links are not worth failing for."""
    try:
        console = load_config(config_path, ["console"], secrets=False).console
    except UserError as error:
        print(f"The page will have no links to the console. {error}", file=sys.stderr)
        return None
    return console.urls[0] if console and console.urls else None

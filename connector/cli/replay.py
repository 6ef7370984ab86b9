"""`driftline replay`."""

import csv
import math
import sys
from pathlib import Path

import msgspec

from ..config.load import load_config
from ..decode.times import format_time
from ..errors import UserError
from ..files.baselines import load_baselines
from ..files.table import read_rows
from ..pipeline.output import Output
from ..pipeline.sampler import Sampler
from ..pipeline.stream import Origin, Stream


def replay_file(config_path: Path, file: Path, name: str | None, alarms: Path | None) -> None:
    config = load_config(config_path, services=())
    name = config.choose(name)
    settings, output = config.streams[name], Output()
    stream = Stream(name, settings.tags, settings, load_baselines(config).get(name), Origin())
    rows = enumerate(read_rows(file, settings.variables), 1)
    samples = Sampler(name, settings).take([(at, n, row) for n, (at, row) in rows], output)
    stream.add(samples, output)
    for line, _, error in output.rejected:
        print(f"{file}:{line}: skipped: {error}", file=sys.stderr)
    for event, *_ in output.events:
        print(event.time, event.message, file=sys.stderr)
    if alarms:
        alarms.write_bytes(b"".join(msgspec.json.encode(e) + b"\n" for e, *_ in output.events))
    if not output.points:
        raise UserError(f"{file}: has no rows after Phase I. Lower `phase1.samples`.")
    [charted], writer = output.points, csv.writer(sys.stdout, lineterminator="\n")
    columns = charted.columns()
    writer.writerow(["time", "stream", *columns, "alarm"])
    for row, time in enumerate(charted.samples.times.tolist()):
        cells = ["" if math.isnan(v[row]) else float(v[row]) for v in columns.values()]
        moment = format_time(time) if settings.time else time
        writer.writerow([moment, name, *cells, int(charted.points.alarm[row])])

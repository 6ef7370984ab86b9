"""`driftline replay`."""

import csv
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import msgspec

from ..config.load import load_config
from ..decode.readings import Arrival
from ..decode.times import format_time
from ..errors import UserError
from ..history.feed import Feed
from ..history.sources.members import history_name
from ..report.page import write_report
from ..report.recording import Recording
from ..routing.entry import Routed
from ..stream.output import Charted, Output
from ..stream.slices import Slice
from ..stream.spec import Spec
from ..stream.stream import Stream
from ..stream.stretch import CYCLE
from .outputs import nothing_passed, protect_history, refuse_overwriting
from .progress import progress


def replay_file(
    config_path: Path,
    files: Sequence[Path],
    name: str | None,
    alarms: Path | None,
    report: Path | None,
) -> None:
    refuse_overwriting([alarms, report], [config_path, *files])
    protect_history([alarms, report], files)
    output = Output()
    feed = Feed(load_config(config_path, services=()), name, output, baselines=True)
    with ExitStack() as stack:
        events = stack.enter_context(alarms.open("wb")) if alarms else None
        replay = _Replay(history_name(files), output, events, recorded=bool(report))
        for routed in feed.file(files, stack.enter_context(progress("Replaying"))):
            replay.take(routed)
            feed.report_rejections()
            replay.write_out()
        replay.finish()
    feed.report_totals()
    replay.require_points()
    if report and replay.recording:
        write_report(replay.recording, report)
        print(f"Wrote {report}.", file=sys.stderr)


class _Replay:
    def __init__(self, file: str, output: Output, events: BinaryIO | None, recorded: bool) -> None:
        self._file = file
        self._output = output
        self._events = events
        self._recorded = recorded
        self._streams: dict[str, Stream] = {}
        self._printed = False
        self._phase1_failed = False
        self.recording: Recording | None = None

    def take(self, routed: Routed) -> None:
        room = Slice()
        for spec, arrivals in routed.items():
            stream = self._streams.get(spec.name) or self._new_stream(spec)
            left: dict[Stream, Sequence[Arrival]] = {stream: arrivals}
            while left := Stream.take_all(left, self._output, 0.0, room):
                self.write_out()
                room = Slice()

    def finish(self) -> None:
        for stream in self._streams.values():
            stream.finish(self._output)
        self.write_out()

    def write_out(self) -> None:
        output = self._output
        for event, _ in output.events:
            self._phase1_failed |= event.kind == "baseline_failed"
            print(event.time, event.message, file=sys.stderr)
            if self._events:
                self._events.write(msgspec.json.encode(event) + b"\n")
        for charted in output.points:
            _print_points(charted, header=not self._printed)
            self._printed = True
        if self.recording:
            self.recording.add(output)
        output.charted.clear()
        output.events.clear()
        output.learned.clear()

    def require_points(self) -> None:
        if self._printed:
            return
        if not self._streams:
            raise UserError(f"{self._file}: has no samples of this stream.")
        stream = next(iter(self._streams.values()))
        if self._phase1_failed and stream.phase != "monitoring":
            raise UserError(f"{self._file}: Phase I failed, so nothing was charted.")
        config = stream.spec.config
        counts = self._output.counts
        if not counts["learned"] and (cause := nothing_passed(counts, config)):
            raise UserError(f"{self._file}: {cause}")
        raise UserError(
            f"{self._file}: has no {'cycles' if config.cycle else 'samples'} after the "
            f"{stream.history_needed:,} of Phase I{' of any mode' if config.mode else ''}. Lower "
            "`phase1.samples`, or give the stream a `baseline`."
        )

    def _new_stream(self, spec: Spec) -> Stream:
        if len(self._streams) >= spec.config.max_streams:
            raise UserError(f"{self._file}: holds over `max_streams` streams. Check `split_by`.")
        if self._recorded and self._streams:
            raise UserError(
                f"{self._file}: holds several streams, such as {spec.name}, and a report is of "
                "one. Choose it with --stream."
            )
        if self._recorded:
            self.recording = Recording(spec.name, spec.config.has_time, spec.config)
        self._streams[spec.name] = Stream(spec)
        return self._streams[spec.name]


def _print_points(charted: Charted, header: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    columns = charted.columns()
    labels = _labels(charted)
    if header:
        writer.writerow(["time", "stream", *columns, "alarm", *labels])
    times = charted.samples.times.tolist()
    names = [_as_text(charted.spec.name)] * len(times)
    cells = ([value if value == value else "" for value in c.tolist()] for c in columns.values())
    moments = map(format_time, times) if charted.spec.config.has_time else times
    alarms = charted.points.alarm.astype(int).tolist()
    writer.writerows(zip(moments, names, *cells, alarms, *labels.values(), strict=True))


def _labels(charted: Charted) -> dict[str, list[str]]:
    """The columns that only a stream with `mode` or `cycle` has."""
    labels = {}
    if mode := charted.spec.mode:
        labels["mode"] = [_as_text(mode)] * len(charted.samples.times)
    if charted.stretch and charted.stretch.cycles:
        labels["cycle"] = list(map(_as_text, charted.stretch.labels[CYCLE]))
    return labels


def _as_text(name: str) -> str:
    """A spreadsheet would run some names as formulas."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name

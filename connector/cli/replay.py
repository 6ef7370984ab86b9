"""`driftline replay`."""

import csv
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import msgspec

from ..decode.times import format_time
from ..errors import UserError
from ..history.feed import Feed
from ..stream.offline import OfflineStreams
from ..stream.output import Charted, Output
from ..stream.stream import Stream
from ..stream.stretch import CYCLE
from .history_choice import HistoryChoice
from .outputs import nothing_passed, protect_history, refuse_overwriting
from .progress import progress
from .recordings import Recordings


def replay_file(
    config_path: Path,
    choice: HistoryChoice,
    name: str | None,
    alarms: Path | None,
    report: Path | None,
) -> None:
    refuse_overwriting([alarms, report], [config_path, *choice.files])
    protect_history([alarms, report], choice.files)
    output = Output()
    feed = Feed(choice.load_config(config_path), name, output, baselines=True)
    span = choice.span(feed.stream_config)
    streams = OfflineStreams(output, span=span, timed=bool(choice.service))
    recordings = Recordings(streams.streams, feed) if report else None
    with ExitStack() as stack:
        events = stack.enter_context(alarms.open("wb")) if alarms else None
        replay = _Replay(choice.name, feed, streams.streams, output, events, recordings)
        for routed in choice.batches(feed, stack.enter_context(progress("Replaying"))):
            for stream in streams.take(routed):
                replay.write_out(stream)
            feed.report_rejections()
        for stream in streams.finish_each():
            replay.write_out(stream)
    feed.report_totals()
    replay.require_points()
    if report and recordings:
        recordings.write(report)
        print(f"Wrote {report}.", file=sys.stderr)


class _Replay:
    def __init__(
        self,
        file: str,
        feed: Feed,
        streams: Mapping[str, Stream],
        output: Output,
        events: BinaryIO | None,
        recordings: Recordings | None,
    ) -> None:
        self._file = file
        self._feed = feed
        self._output = output
        self._events = events
        self._recordings = recordings
        self._streams = streams
        self._printed = False
        self._phase1_failed = False

    def write_out(self, stream: Stream) -> None:
        """Empty the output, which this stream has just added to."""
        output = self._output
        for event, _ in output.events:
            self._phase1_failed |= event.kind == "baseline_failed"
            print(event.time, event.message, file=sys.stderr)
            if self._events:
                self._events.write(msgspec.json.encode(event) + b"\n")
        for charted in output.points:
            _print_points(charted, self._feed.timed, header=not self._printed)
            self._printed = True
        if self._recordings:
            self._recordings.add(stream.spec.name, output)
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


def _print_points(charted: Charted, timed: bool, header: bool) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    columns = charted.columns()
    labels = _labels(charted)
    if header:
        writer.writerow(["time", "stream", *columns, "alarm", *labels])
    times = charted.samples.times.tolist()
    names = [_as_text(charted.spec.name)] * len(times)
    cells = ([value if value == value else "" for value in c.tolist()] for c in columns.values())
    moments = map(format_time, times) if timed else times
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

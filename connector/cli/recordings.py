"""What `replay --report` keeps of each stream as it is charted."""

from collections.abc import Mapping
from pathlib import Path

from ..history.feed import Feed
from ..report.fleet import write_any_report
from ..report.recording import Recording
from ..stream.output import Output
from ..stream.stream import Stream


class Recordings:
    def __init__(self, streams: Mapping[str, Stream], feed: Feed) -> None:
        """`streams` gains each stream as it turns up."""
        self._streams = streams
        self._feed = feed
        self._recordings: dict[str, Recording] = {}
        self._failures: dict[str, dict[str | None, str]] = {}  # by stream, and then by mode

    def add(self, name: str, output: Output) -> None:
        """`output` is that stream's alone."""
        recording = self._recording(name)
        recording.shrink(1 / len(self._streams))
        recording.add(output)
        for event, _ in output.events:
            if event.kind == "baseline_failed":
                self._failures.setdefault(event.stream, {})[event.mode] = event.message

    def write(self, path: Path) -> None:
        recordings = [self._recording(name) for name in self._streams]
        causes = {one.name: cause for one in recordings if (cause := self._failure(one))}
        write_any_report(recordings, path, causes if len(recordings) > 1 else {})

    def _recording(self, name: str) -> Recording:
        if name not in self._recordings:
            config = self._streams[name].spec.config
            self._recordings[name] = Recording(name, self._feed.timed, config)
        return self._recordings[name]

    def _failure(self, recording: Recording) -> str | None:
        """Why the stream, or one of its modes, never got a baseline."""
        failures = self._failures.get(recording.name, {})
        lasting = [text for mode, text in failures.items() if mode not in recording.modes]
        if lasting or recording.modes:
            return " ".join(lasting) or None
        stream = self._streams[recording.name]
        unit = "cycles" if stream.spec.config.cycle else "samples"
        return (
            f"It has {stream.history_length:,} of the {stream.history_needed:,} {unit} of Phase I."
        )

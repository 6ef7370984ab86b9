"""`driftline state show` and `driftline state reset`."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import msgspec

from driftline.core import listed

from ..broker.client import Partition
from ..broker.connect import connect
from ..config.base import suggestion
from ..config.load import load_config
from ..config.model import Config
from ..config.stream import StreamConfig
from ..decode.times import format_time
from ..errors import UserError
from ..files.baselines import Loaded, write_baseline
from ..files.configured import StreamFiles, templates_of
from ..files.template import PathTemplate
from ..state import chunks, records
from ..state.announcements import read_announced
from ..state.control import Control
from ..state.snapshots import learned_baselines
from ..state.topic import StateTopic, Stored, StoredStream
from ..state.vitals import NEXT_POSITION, read_until, read_vitals
from ..stream.announced import AnnouncedState
from ..stream.coverage import coverage
from ..stream.mode_set import INDEX, ModeIndex
from ..stream.samples import sample_bytes
from .outputs import print_baselines

Found = tuple[str, Partition, StoredStream]


def show_state(path: Path, name: str | None, out: Path | None) -> None:
    with opened_state(path) as (config, topic):
        control = Control(topic)
        control.follow(wait=True)
        sources = topic.load(None)
    chosen = _chosen(config, _with_state(sources), name)
    present = [entry for entry in chosen if entry[2].snapshot]
    if out and len(present) != 1:
        raise UserError("Choose one stream that has saved state with --stream.")
    for stream, source, stored in chosen:
        try:
            if stored.snapshot:
                snapshot = records.unpack(stored.snapshot, records.Snapshot)
                until = _read_until(sources[source])
                print(f"{stream}: {_summary(config, control, stream, snapshot, stored, until)}")
                heard = format_time(int(snapshot.heard_at) * 10**9)
                print(f"  {source}, up to offset {snapshot.offset}; last heard {heard}")
                _print_own_file(config, stream)
                if len(present) == 1:
                    _export(stream, learned_baselines(snapshot, stored.chunks), out)
            _print_displaced(config, stream, stored)
        except records.Damaged as error:
            print(f"{stream}: its state cannot be read: {error}")
            if out:
                raise UserError(f"{out} was not written.") from None
    saved = {stream for stream, _, _ in present}
    for entry in [name] if name else config.streams:
        if not any(stream == entry or stream.startswith(f"{entry}/") for stream in saved):
            print(f"{entry}: {_unsaved(config, control, entry)}")
            _print_own_file(config, entry)


def _print_own_file(config: Config, name: str) -> None:
    """What `{stream}` finds for the stream on this machine."""
    entry, values = config.entry_of(name) or ("", ())
    stream = config.streams.get(entry)
    if stream is None or len(values) != len(stream.split_by):
        return
    stream = stream.of_stream(name[len(entry) + 1 :])
    if not (templates := templates_of(stream)):
        return
    found = StreamFiles(stream, None).find(name)
    if found.fault:
        print(f"  its baseline file cannot be used: {found.fault}")
    elif found.paths:
        print(f"  baseline file: {', '.join(map(str, found.paths))}")
    else:
        print(f"  has no baseline file {templates[0].usual(name)}, so it learns its own baseline")


def _unsaved(config: Config, control: Control, name: str) -> str:
    stream = config.streams.get(name)
    if stream and not (stream.split_by or stream.baseline) and control.last_reset(name, name) >= 0:
        return f"Phase I, 0 of {stream.phase1.samples:,} samples"
    return "no saved state"


def _export(stream: str, baseline: Loaded | None, out: Path | None) -> None:
    if baseline:
        print_baselines(baseline)
    if baseline and out:
        if template := PathTemplate.of(out):
            out = template.allot([stream])[stream]
        write_baseline(baseline, out)
        print(f"Wrote {out}.")
    elif out:
        raise UserError(f"{stream} has not learned a baseline, so there is none to export.")


def _print_displaced(config: Config, stream: str, stored: StoredStream) -> None:
    for raw in stored.displaced.values():
        kept = records.unpack(raw, records.Displaced)
        phase = "Phase II" if "monitor" in kept.snapshot.sections else "Phase I"
        until = format_time(int(kept.at + config.service_kafka().keep_displaced) * 10**9)
        print(f"{stream}: state from another config ({phase}) is kept until {until}")


def reset_state(path: Path, name: str | None) -> None:
    with opened_state(path) as (config, topic):
        if name not in (None, *config.streams):
            _chosen(config, saved_streams(topic), name)
        names = [name] if name else list(config.streams)
        Control(topic).reset(names)
    print(f"Reset {', '.join(names)}. A running worker acts on it within seconds.")
    print("An open alarm is closed, and a stream without a baseline file learns again.")


@contextmanager
def opened_state(path: Path) -> Iterator[tuple[Config, StateTopic]]:
    config = load_config(path, services=("kafka",))
    kafka = config.service_kafka()
    client = connect(kafka, transactions=False)
    name = kafka.state_topic_name
    try:
        if not client.topics([name]):
            raise UserError(f"There is no state topic {name}: no worker of this group has run.")
        yield config, StateTopic(client, name)
    finally:
        client.close()


def saved_streams(topic: StateTopic) -> list[Found]:
    """Every stream that has a snapshot, present or displaced, on whatever topic."""
    return _with_state(topic.load(None))


def _with_state(sources: Mapping[Partition, Stored]) -> list[Found]:
    found = [
        (name, source, stream)
        for source, stored in sources.items()
        for name, stream in stored.streams.items()
        if stream.snapshot or stream.displaced
    ]
    return sorted(found, key=lambda entry: entry[:2])


def _chosen(config: Config, found: list[Found], name: str | None) -> list[Found]:
    chosen = [e for e in found if name in (None, e[0]) or e[0].startswith(f"{name}/")]
    if name and not chosen and name not in config.streams:
        hint = suggestion(name, [*config.streams, *(entry[0] for entry in found)])
        raise UserError(f"There is no stream `{name}`. {hint}".strip())
    return chosen


def _summary(
    config: Config,
    control: Control,
    name: str,
    snapshot: records.Snapshot,
    stored: StoredStream,
    until: float,
) -> str:
    entry = snapshot.identity.entry
    stream = config.streams.get(entry)
    if stream is None:
        return "no longer in the config"
    stream = stream.of_stream(name[len(entry) + 1 :])
    announced = read_announced(name, stored.announced, "", None, None) or AnnouncedState()
    mode = _present_mode(snapshot, stored)
    stream = stream.modes.get(mode or "", stream)
    words = ["Phase II"]
    if "monitor" not in snapshot.sections:
        size = chunks.size(snapshot.sections.get("history", ([], b"")))
        rows = size // sample_bytes(len(stream.columns))
        units = "cycles" if stream.cycle else "samples"
        words = [f"Phase I, {rows:,} of {stream.phase1.samples:,} {units}"]
    if mode:
        words.append(f"mode {mode}")
    if announced.stopped:
        words.append("stopped")
    if announced.alarm:
        words.append(f"in alarm since {format_time(announced.alarm.time)}")
    if signature := announced.acknowledged:
        words.append(f"acknowledged {signature}")
    if shelf := announced.shelf:
        words.append(f"shelved until {format_time(int(shelf.until) * 10**9)} {shelf.signature}")
    words += _coverage_words(stream, announced, snapshot, until)
    if control.last_reset(name, snapshot.identity.entry) != snapshot.identity.reset:
        words.append("to be reset")
    return "; ".join(words)


def _coverage_words(
    stream: StreamConfig, announced: AnnouncedState, snapshot: records.Snapshot, until: float
) -> Iterator[str]:
    try:
        covered = coverage(stream, announced, read_vitals(snapshot), until)
    except (ValueError, msgspec.DecodeError) as error:
        raise records.Damaged(str(error)) from None
    if reason := announced.not_charted:
        yield f"stale ({reason})" + (f": {covered.cause}" if covered.cause else "")
    if covered.silent_for:
        yield f"silent for {covered.silent_for:,.0f} s"
    if covered.unwatched:
        yield f"not watching {listed(covered.unwatched)}"


def _read_until(source: Stored) -> float:
    """With no worker running, a silence is known only up to when the last one saved."""
    try:
        position = records.unpack(source.position or b"", records.Position)
    except records.Damaged:
        return 0.0
    now = time.time()
    has_worker = now - position.saved_at < NEXT_POSITION
    return read_until(position, now if has_worker else position.saved_at)


def _present_mode(snapshot: records.Snapshot, stored: StoredStream) -> str | None:
    if INDEX not in snapshot.sections:
        return None
    data = chunks.joined(snapshot.sections[INDEX], stored.chunks)
    return msgspec.msgpack.decode(data, type=ModeIndex).present

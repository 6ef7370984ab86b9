"""`driftline init`: a working config from a sample of a topic or a file."""

import re
import shlex
import sys
import tempfile
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from pydantic import ValidationError

from ..broker.client import Partition, Record
from ..broker.connect import connect
from ..config.load import load_config
from ..config.model import Config
from ..config.services import KafkaConfig
from ..config.source import FileOptions
from ..config.stream import FEWEST_PARTS
from ..errors import UserError
from ..history.progress import no_progress
from ..history.sources import qdas_files
from ..history.sources.kafka import latest_starts, partitions_of, routed_batches
from ..history.sources.members import Member, folder_files, history_name, members
from ..history.sources.messages import holds_messages, message_lines
from ..infer.config_text import config_text, doubt_texts, stream_text
from ..infer.formats import decoded, guess_format
from ..infer.guesses import Survey
from ..infer.machine.notice import notice_machine
from ..infer.messages import survey_messages, trace_messages
from ..infer.method import MethodChoice, choose_method, untested
from ..infer.parts import survey_parts
from ..infer.phase1 import (
    USUAL_PARTS,
    USUAL_PHASE1,
    phase1_length,
    variables_to_drop,
    with_baseline,
    with_short_modes,
)
from ..infer.soundness import with_sound_phase1
from ..infer.stream_name import stream_name
from ..infer.tables.survey import survey_tables
from ..infer.trial import TrialSamples, sample_file, sample_topic
from ..routing.catalog import Catalog
from ..stream.output import Output
from .progress import progress

ConfigText = Callable[[MethodChoice], str]
Proposal = tuple[Survey, ConfigText, MethodChoice]  # for one stream

_USUAL_BROKER = "127.0.0.1:9092"
_SAMPLE = 4000
_RECENT = 1000  # messages of each partition
_TRACED = 30_000  # messages in all, to see several stops, recipes or cycles
_LEAST_CYCLES = FEWEST_PARTS + 5  # in a file, so that some are left to chart
_FILES = (".csv", ".tsv", ".txt", ".xlsx", ".json", ".jsonl", ".dat", *qdas_files.SUFFIXES)


def init_config(
    sources: Sequence[str], out: Path, broker: str | None, registry: str | None, like: Path | None
) -> None:
    if out.exists():
        raise UserError(f"{out}: exists already. Name another with --out.")
    names_kafka = bool(broker or like or registry)
    broker = broker or _USUAL_BROKER
    from_files = not _names_a_topic(sources)
    if names_kafka and _names_a_folder_or_topic(sources):
        from_files = not _has_topic(_kafka(broker, like), sources[0])
    if from_files:
        streams = _from_files([Path(source) for source in sources], broker, registry)
    else:
        streams = [_from_topic(sources[0], _kafka(broker, like), registry)]
    (_, text, choice), *others = streams
    topic = stream_name(Path(sources[0])) if others else ""
    more = [stream_text(topic, found, own) for found, _, own in others]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text("\n".join([text(choice), *more]), "utf-8")
    names = load_config(out).streams
    for name, (found, _, choice) in zip(names, streams, strict=True):
        if others:
            print(f"Stream {name}:")
        _explain(found, choice)
    variables = sum(len(found.variables) for found, _, _ in streams)
    replay = ["replay", str(out), *sources]
    step = shlex.join(replay if from_files else ["check", str(out), "--connect"])
    print(f"Wrote {out}, with {variables} variables. Read it, then try: driftline {step}")
    if like:
        print(f"Copy `tls` and `sasl` into it from {like}.", file=sys.stderr)


def _explain(found: Survey, choice: MethodChoice) -> None:
    for doubt in doubt_texts(choice):
        print(textwrap.fill(doubt, 100))
    for doubt in found.doubts:
        print(textwrap.fill(f"Check this guess: {doubt}", 100), file=sys.stderr)
    for key, (_, why) in found.machine.items():
        print(textwrap.fill(f"Set `{key}`. {why}", 100))
    for why in found.notes.values():
        print(textwrap.fill(why, 100))
    print(textwrap.fill(f"Method {choice.method}. {choice.why}", 100))
    if choice.why_phase1:
        print(textwrap.fill(choice.why_phase1, 100))


def _from_files(paths: list[Path], broker: str, registry: str | None) -> list[Proposal]:
    """One stream, or one for each part type in Q-DAS files."""
    files = members(paths)
    if holds_messages(files[0], FileOptions()):
        surveys = [_survey_message_files(files)]
    else:
        with progress("Surveying") as report:
            parts = [file for file in files if file.is_qdas()]
            surveys = survey_parts(parts, report) if parts else [survey_tables(files, report)]
    return [_tried_on_files(paths, broker, registry, found) for found in surveys]


def _tried_on_files(
    paths: list[Path], broker: str, registry: str | None, found: Survey
) -> Proposal:
    """The config is tried on the files, and one that would chart nothing is an error."""
    name = history_name(paths)
    _require_variation(found, name)
    notice_machine(found, _LEAST_CYCLES)
    text = partial(config_text, stream_name(paths[0]), broker, registry, found)
    while True:
        with progress("Sampling") as report:
            sample = sample_file(paths, _draft(text, found), report)
        if not (hindrances := variables_to_drop(sample, name)):
            break
        for variable, reason in hindrances.items():
            found.leave_out(variable, reason)
    usual = _usual_choice(found)
    length = phase1_length(sample, usual.phase1)
    choice = replace(usual, phase1=length)
    if found.unit == "sample":
        choice = _back_tested(sample, length)
    choice = with_short_modes(sample, with_baseline(sample, choice, name))
    return found, text, with_sound_phase1(sample, choice, length)


def _from_topic(topic: str, kafka: KafkaConfig, registry: str | None) -> Proposal:
    with closing(connect(kafka, transactions=False)) as client:
        if not (partitions := partitions_of(client, [topic])):
            raise UserError(f"Kafka has no topic {topic}.")
        starts = latest_starts(client, partitions, _RECENT)
        recent = [record for _, record in client.read(starts, wait=False)]
        options, readings = guess_format(recent, registry)
        found = survey_messages(readings, options)
        _require_variation(found, topic)
        earlier = latest_starts(client, partitions, max(_TRACED // len(partitions), _RECENT))
        records = (record for _, record in client.read(earlier, wait=False))
        found.trace = trace_messages(decoded(records, options), found)
    notice_machine(found)
    text = partial(config_text, topic, ",".join(kafka.bootstrap_servers), registry, found)
    if _is_scattered(kafka, _draft(text, found), starts):
        text = partial(text, repartition=True)
    if found.unit != "sample":
        return found, text, _usual_choice(found)
    try:
        with progress("Sampling") as report:
            sample = sample_topic(kafka, _draft(text, found), report)
    except UserError as error:
        return found, text, untested(USUAL_PHASE1, str(error))
    return found, text, _back_tested(sample, USUAL_PHASE1)


def _survey_message_files(files: list[Member]) -> Survey:
    lines = (line for file in files for line in message_lines(file, FileOptions(), no_progress))
    records = (Record(number, 0, None, line) for number, line in lines)
    first = list(islice(records, _SAMPLE))
    options, readings = guess_format(first, None)
    found = survey_messages(readings, options)
    found.trace = trace_messages(decoded(chain(first, records), options), found)
    return found


def _usual_choice(found: Survey) -> MethodChoice:
    """The method and Phase I before any back-test. Parts and cycles need none."""
    if found.unit == "sample":
        return MethodChoice("calibrated", USUAL_PHASE1, "")
    return MethodChoice("individuals", USUAL_PARTS, found.why_individuals)


def _require_variation(found: Survey, name: str) -> None:
    if not found.varies:
        notes = "".join(f" {path}: {why}." for path, why in islice(found.left_out.items(), 5))
        raise UserError(
            f"{name}: no numbers that vary could be chosen from {found.rows:,} readings.{notes}"
        )


def _back_tested(sample: TrialSamples, phase1: int) -> MethodChoice:
    with progress("Back-testing") as report:
        return choose_method(sample, phase1, report)


def _names_a_topic(sources: Sequence[str]) -> bool:
    source, *others = sources
    path = Path(source)
    if others or path.is_file() or (path.is_dir() and folder_files(path)):
        return False
    if not _could_be_topic(source):
        cause = "holds no data files" if path.is_dir() else "there is no such file"
        raise UserError(f"{source}: {cause}, and it is not a topic's name.")
    return True


def _names_a_folder_or_topic(sources: Sequence[str]) -> bool:
    source, *others = sources
    return not others and _could_be_topic(source) and Path(source).is_dir()


def _could_be_topic(source: str) -> bool:
    legal = re.fullmatch(r"[A-Za-z0-9._-]+", source) and source not in (".", "..")
    return bool(legal) and Path(source).suffix.lower() not in _FILES


def _has_topic(kafka: KafkaConfig, name: str) -> bool:
    print(f"{name}: looking for this topic first. For the folder, write {name}/.", file=sys.stderr)
    with closing(connect(kafka, transactions=False)) as client:
        return bool(partitions_of(client, [name]))


def _is_scattered(kafka: KafkaConfig, config: Config, starts: Mapping[Partition, int]) -> bool:
    """Whether any stream of the config's one entry comes on several partitions."""
    (entry,) = config.streams
    if config.streams[entry].format == "sparkplug":  # its births and its data have different keys
        return len(starts) > 1
    with closing(connect(kafka, transactions=False)) as client:
        batches = routed_batches(client, Catalog(config), entry, starts, Output())
        places = {(spec.name, batch.source) for batch in batches for spec in batch.routed}
    return len(places) > len({name for name, _ in places})


def _draft(text: ConfigText, found: Survey) -> Config:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draft.yaml")
        path.write_text(text(_usual_choice(found)), "utf-8")
        return load_config(path, services=["schema_registry"])


def _kafka(broker: str, like: Path | None) -> KafkaConfig:
    if like:
        return load_config(like, services=["kafka"]).service_kafka()
    try:
        return KafkaConfig.model_validate({"bootstrap_servers": broker})
    except ValidationError:
        raise UserError("--kafka must be host:port.") from None

"""Tries a draft config on a file or a topic, to get the samples that it would chart."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from driftline import core

from ..broker.client import BrokerClient
from ..broker.connect import connect
from ..config.chart import Chart
from ..config.model import Config
from ..config.services import KafkaConfig
from ..config.stream import StreamConfig
from ..history.feed import Feed
from ..history.progress import Progress
from ..history.sources.kafka import entry_partitions, routed_batches
from ..routing.catalog import Catalog
from ..routing.entry import Routed
from ..stream.gathering import Gathering
from ..stream.learning import learn
from ..stream.output import Output
from ..stream.samples import Samples

_MOST_SAMPLES = 20_000  # of a stream
_MOST_VALUES = 1_000_000  # of a stream
_MOST_CYCLES = 1000
_MOST_STREAMS = 3
_ALL_TIME = (-(2**63), 2**63 - 1)
_MOST_READINGS = 300_000  # assembled and split streams take many for each sample


class _TrialChart(Chart):
    """A `chart` section whose baseline is only judged, and never charts, so it can be quick."""

    rough_limits: bool = True  # like the other keys, an argument of `core.fit`


@dataclass(frozen=True)
class TrialSamples:
    """A limited number of samples, by stream, and the draft config that made them."""

    config: StreamConfig
    # Of a split stream, the few that had most readings at the start. Each mode counts as a stream.
    streams: dict[str, Samples] = field(default_factory=dict)
    cycles: dict[str, list[core.Cycle]] = field(default_factory=dict)  # one for each sample, if any
    modes: dict[str, str] = field(default_factory=dict)
    _baselines: dict[tuple[str, str, int], core.Baseline] = field(default_factory=dict, init=False)

    def config_with(self, **chart_keys: str) -> StreamConfig:
        """The draft config with these keys under `chart`, for learning a trial baseline."""
        chart = _TrialChart.model_construct(None, **{**dict(self.config.chart), **chart_keys})
        return self.config.model_copy(update={"chart": chart})

    def baseline(self, stream: str, method: str, length: int) -> core.Baseline:
        """A trial baseline from a stream's first samples, learned once. Raises `InputError`."""
        key = stream, method, length
        if key not in self._baselines:
            samples = self.streams[stream].part(slice(length))
            cycles = self.cycles[stream][:length]
            self._baselines[key] = learn(self.config_with(method=method), samples, cycles=cycles)
        return self._baselines[key]


def sample_file(paths: Sequence[Path], config: Config, progress: Progress) -> TrialSamples:
    """The oldest samples in these files. The config must have just one entry."""
    output = Output()
    feed = Feed(config, None, output, baselines=False)

    def batches() -> Iterator[Routed]:
        for routed in feed.file(paths, progress):
            yield routed
            feed.take_rejections()
            if feed.rows >= _MOST_READINGS:
                return

    return _gather(config.streams[feed.entry], batches(), output)


def sample_topic(kafka: KafkaConfig, config: Config, progress: Progress) -> TrialSamples:
    """The most recent samples on a topic. The config must have just one entry."""
    (stream,) = config.streams.values()
    output = Output()
    with closing(connect(kafka, transactions=False)) as client:
        return _gather(stream, _recent(client, config, output, progress), output)


def _recent(
    client: BrokerClient, config: Config, output: Output, progress: Progress
) -> Iterator[Routed]:
    catalog = Catalog(config)
    ((entry, stream),) = config.streams.items()
    bounds = client.bounds(entry_partitions(client, catalog, entry))
    sizes = {partition: end - first for partition, (first, end) in bounds.items()}
    if not stream.repartition:  # a stream lives on one partition
        fullest = max(sizes, key=sizes.__getitem__)
        sizes = {fullest: sizes[fullest]}
    total = max(sum(sizes.values()), 1)
    many_for_one = stream.assemble or stream.split_by or stream.cycle
    wanted = min(_MOST_READINGS if many_for_one else _MOST_SAMPLES, total)
    # The same share of each, so that they begin at about the same time.
    starts = {p: bounds[p][1] - size * wanted // total for p, size in sizes.items()}
    done = 0
    for batch in routed_batches(client, catalog, entry, starts, output):
        yield batch.routed
        output.rejected.clear()  # `check` reports these
        done += batch.messages
        progress(min(done / wanted, 1))


def _gather(config: StreamConfig, batches: Iterable[Routed], output: Output) -> TrialSamples:
    most = _MOST_CYCLES if config.cycle else min(_MOST_SAMPLES, _MOST_VALUES // len(config.columns))
    streams: dict[str, Gathering] = {}
    for routed in batches:
        for spec in sorted(routed, key=lambda spec: -len(routed[spec])):
            if spec.name not in streams and len(streams) < _MOST_STREAMS:
                streams[spec.name] = Gathering(spec, _ALL_TIME, spec.config.has_time, enough=most)
            if spec.name in streams:
                streams[spec.name].take(routed[spec], output)
        sizes = [sum(len(own.samples) for own in s.modes.values()) for s in streams.values()]
        if sizes and min(sizes) >= most:
            break
    sample = TrialSamples(config)
    for stream, gathering in streams.items():
        gathering.finish(output)
        for mode, history in gathering.modes.items():
            name = f"{stream} in mode {mode}" if mode else stream
            sample.streams[name] = history.samples.drain().part(slice(most))
            sample.cycles[name] = history.cycles[:most]
            if mode:
                sample.modes[name] = mode
    return sample

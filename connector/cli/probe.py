"""`driftline check --connect`: try the services, and decode recent messages."""

import time
from collections import Counter, defaultdict
from contextlib import closing

import numpy as np

from ..broker.client import BrokerClient, Partition
from ..broker.connect import connect
from ..config.model import Config
from ..config.services import InfluxConfig
from ..config.variables import Input
from ..decode.times import format_time
from ..errors import Fatal, UserError
from ..history.sources.kafka import entry_partitions, latest_starts, routed_batches
from ..influx.client import InfluxSink
from ..influx.mapping import WrongMapping, check_mapping
from ..influx.reading import Reader
from ..influx.sink import Refused, Unavailable
from ..logs import configure_logs
from ..routing.catalog import Catalog
from ..state.topic import StateTopic
from ..stream.output import Output
from ..stream.sampler import Sampler, in_slices, new_sampler
from ..stream.samples import Samples
from .broker_checks import check_broker
from .machine_probe import MachineProbe, keys_that_name
from .restarts import print_restarts

_RECENT = 300
_RECENT_OF_MACHINE = 3000  # to see some cycles, or more than one stop
_SHOWN = 5


def probe(config: Config) -> None:
    configure_logs()
    kafka, influx = config.services()
    reached = _try_influxdb(influx)
    is_mapped_wrongly = reached and _reads_elsewhere(influx)
    wrong = []
    catalog = Catalog(config)
    check_broker(kafka, catalog)
    with closing(connect(kafka, transactions=False)) as client:
        if client.topics([kafka.state_topic_name]):
            state = StateTopic(client, kafka.state_topic_name)
            state.prepare()
            print_restarts(catalog, state, time.time())
        print(f"Kafka at {', '.join(kafka.bootstrap_servers)} answers.")
        wrong += [entry for entry in config.streams if not _fits(client, catalog, entry)]
    if wrong:
        raise UserError(f"The config does not fit the messages of {', '.join(wrong)}.")
    if not reached:
        raise Fatal("InfluxDB would not take points.")
    if is_mapped_wrongly:
        raise Fatal("InfluxDB would not answer queries from the bucket that takes the points.")


def _try_influxdb(config: InfluxConfig) -> bool:
    try:
        with closing(InfluxSink(config)) as sink:
            sink.write([])
    except (Unavailable, Refused) as error:
        # A server that objects to the lack of points has accepted the token and the bucket.
        if not str(error).startswith("HTTP 400") or not any(
            w in str(error) for w in ("point", "empty")
        ):
            print(f"InfluxDB: {error}")
            return False
    print(f"InfluxDB at {config.url} takes writes to {config.bucket}.")
    return True


def _reads_elsewhere(config: InfluxConfig) -> bool:
    """Print whether the points can be read back. A worker's own login need not be allowed to."""
    try:
        is_mapped = check_mapping(config)
        list(Reader(config).tables('SHOW TAG KEYS FROM "driftline"', config.timeout))
    except WrongMapping as error:
        print(f"InfluxDB: {error}")
        return True
    except (Unavailable, Refused) as error:
        print(f"  Workers can run, but the console and `summary` could not read from it: {error}")
    else:
        print(f"  It answers queries{', and from that bucket' if is_mapped else ''}.")
    return False


class _Tally:
    """What is told of one stream's samples, which may be too many to keep."""

    def __init__(self) -> None:
        self.samples = 0
        self.last_time = 0
        self.last_row: list[float] = []
        self.seen: set[int] = set()  # the places of the inputs that have had a value

    def add(self, samples: Samples) -> None:
        if len(samples.times):
            self.samples += len(samples.times)
            self.last_time = int(samples.times[-1])
            self.last_row = samples.rows[-1].tolist()
            self.seen.update(np.flatnonzero(~np.isnan(samples.rows).all(axis=0)).tolist())


def _fits(client: BrokerClient, catalog: Catalog, entry: str) -> bool:
    """Print what the entry gets. False if that is nothing, or lacks a field that it names."""
    config = catalog.config.streams[entry]
    recent = _RECENT_OF_MACHINE if config.running or config.mode or config.cycle else _RECENT
    starts = latest_starts(client, entry_partitions(client, catalog, entry), recent)
    output = Output()
    samplers: dict[tuple[str, Partition | None], Sampler] = {}
    tallies: defaultdict[str, _Tally] = defaultdict(_Tally)
    machine = MachineProbe(config)
    total = taken = 0
    for batch in routed_batches(client, catalog, entry, starts, output):
        total += batch.messages
        taken += len({offset for arrivals in batch.routed.values() for offset, _, _ in arrivals})
        for spec, arrivals in batch.routed.items():
            place = spec.name, batch.source
            if place not in samplers:
                samplers[place] = new_sampler(spec)
            for samples in in_slices(samplers[place], arrivals, output):
                tallies[spec.name].add(samples)
                machine.take(spec, samplers[place], samples)
    if not total:
        state = "has no messages" if starts else "does not exist"
        print(f"{entry}: {config.topics} {state} yet, and will be waited for.")
        return True

    print(f"{entry}: of the last {total:,} messages on {config.topics},")
    found = {name: tally for name, tally in sorted(tallies.items()) if tally.samples}
    unseen = _print_streams(config.inputs, found)
    for line in machine.findings():
        print(f"  {line}")
    places = Counter(name for name, _ in samplers)
    if scattered := [name for name, count in places.items() if count > 1]:
        print(
            f"  {scattered[0]} is on several partitions. Set `repartition: true`, or key its "
            "messages. If they are of several machines, set `split_by`."
        )
    for reason, count in Counter(r.error.reason for r in output.rejected).most_common():
        example = next(r.error for r in output.rejected if r.error.reason == reason)
        print(f"  {count:,} are rejected as {reason}: {example}")
    # With `assemble`, or with placeholders, other tags' messages are left aside too.
    filtered = config.where and not (config.assemble or config.in_names)
    passed_over = total - taken - len(output.rejected) if filtered else 0
    if passed_over > 0:
        wanted = " and ".join(f"{path} is {' or '.join(own)}" for path, own in config.where.items())
        print(f"  {passed_over:,} are passed over by `where`, which takes those whose {wanted}.")
    if found and unseen:
        print(f"  none has a value of {', '.join(unseen)}. Check {keys_that_name(config, unseen)}.")
    elif not found and not output.rejected and passed_over < total:
        print("  none makes a sample. Check `where`, `variables` and `assemble`.")
    return not (unseen or scattered or len(output.rejected) > total / 2)


def _print_streams(inputs: list[Input], found: dict[str, _Tally]) -> list[str]:
    """Returns the inputs that no stream has a value of."""
    for name, tally in list(found.items())[:_SHOWN]:
        pairs = zip(inputs, tally.last_row, strict=True)
        values = ", ".join(f"{one.name} {value:g}" for one, value in pairs if one.kind == "number")
        last = format_time(tally.last_time)
        print(f"  {name} gets {tally.samples:,} samples, the last at {last}: {values}")
    if len(found) > _SHOWN:
        print(f"  and so do {len(found) - _SHOWN:,} more streams")
    seen = {at for tally in found.values() for at in tally.seen}
    return sorted({one.name for at, one in enumerate(inputs) if at not in seen})

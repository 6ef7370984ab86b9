"""One pass over a history for all the entries of a config that read it in the same way."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..config.model import Config
from ..config.source import Source
from ..config.stream import StreamConfig
from ..routing.catalog import Catalog
from ..routing.entry import EntryRouter, Routed
from ..stream.output import Output
from .feed import Feed
from .sources.members import members
from .sources.messages import holds_messages


def read_alike(config: Config, files: Sequence[Path], service: str | None) -> list[list[str]]:
    """The entries, in groups that a `SharedFeed` can read together.

    Those of a group may differ in the values of `where`. In a table, they may also take different
    columns.
    """
    first_files = members(files)[:1] if files else []
    groups: dict[object, list[str]] = {}
    for name, entry in config.streams.items():
        keys = set(Source.model_fields) - {"where", "max_streams"}
        if service != "kafka":
            keys -= {"topic", "topic_pattern", "repartition"}
        if _takes_plain_columns(entry) and any(
            not holds_messages(member, entry.file) for member in first_files
        ):
            keys.remove("variables")
        way = (
            entry.model_dump_json(include=keys),
            tuple(entry.where),
            tuple(entry.where.get("measurement", ())) if service == "influxdb" else (),
            name if entry.in_names or (service == "kafka" and entry.repartition) else None,
        )
        groups.setdefault(way, []).append(name)
    return list(groups.values())


def _takes_plain_columns(entry: StreamConfig) -> bool:
    return not (entry.derives or entry.text_paths or entry.file.units or entry.decimal_scale)


class SharedFeed(Feed):
    """Reads for one entry that wants all that the group wants, and shares the readings out."""

    def __init__(self, config: Config, names: Sequence[str], output: Output) -> None:
        """`names` are a group from `read_alike`, or one stream."""
        self._group = config
        self._entries = {name: config.streams[name] for name in names} if names[1:] else {}
        self._routers: dict[str, EntryRouter] = {}
        if self._entries:
            self._widest = _widest(list(self._entries.values()))
            config = config.model_copy(update={"streams": {names[0]: self._widest}})
        super().__init__(config, names[0], output, baselines=False)

    def place(self, offset: int) -> str:
        """Where a reading of the latest batch came from, such as `file:line`."""
        return self._place(offset)

    def shared_out(self, batches: Iterator[Routed]) -> Iterator[Routed]:
        """This feed's batches, with each reading under every stream that takes it."""
        for batch in batches:
            yield self._share(batch) if self._entries else batch

    def _share(self, batch: Routed) -> Routed:
        self._routers = self._routers or self._settled_routers()
        routed: Routed = {}
        arrivals = [arrival for own in batch.values() for arrival in own]
        for router in self._routers.values():
            own = arrivals
            paths = set(router.config.paths.values())
            if paths != set(self._widest.paths.values()):  # a long table has others' rows too
                own = [arrival for arrival in arrivals if not paths.isdisjoint(arrival[2])]
            router.assign(own, routed, self._output)
        return routed

    def _settled_routers(self) -> dict[str, EntryRouter]:
        """Each entry gets the keys that were worked out from the source, such as `date_order`."""
        settled = {
            key: value
            for key in Source.model_fields
            if (value := getattr(self.stream_config, key)) != getattr(self._widest, key)
        }
        streams = {name: entry.with_keys(settled) for name, entry in self._entries.items()}
        catalog = Catalog(self._group.model_copy(update={"streams": streams}), {})
        return {name: EntryRouter(catalog, name, ()) for name in streams}


def _widest(entries: list[StreamConfig]) -> StreamConfig:
    """An entry that takes every reading and every column that one of these takes."""
    first = entries[0]
    where = {
        path: sorted({value for entry in entries for value in entry.where[path]})
        for path in first.where
    }
    changes: dict[str, object] = {"where": where, "overrides": {}}
    if any(entry.paths != first.paths for entry in entries):
        variables: dict[str, str] = {}
        for entry in entries:
            for name, path in entry.paths.items():
                if variables.setdefault(name, path) != path:
                    variables[f"{name} ({path})"] = path
        changes["variables"] = variables
    return first.model_copy(update=changes)

"""The topics that a config stands for, as they are on the broker now."""

from dataclasses import dataclass, field
from functools import cached_property

from ..broker.client import BrokerClient, TopicInfo
from ..broker.topic_ids import TopicIds, best_id, is_known, placeholder
from ..routing.catalog import Catalog


@dataclass(frozen=True)
class Topics:
    charted: dict[str, TopicInfo] = field(default_factory=dict)  # which the group subscribes to
    # For each repartition topic among those, the topics that are forwarded to it.
    forwarded: dict[str, dict[str, TopicInfo]] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)  # names and patterns
    entry_ids: dict[str, TopicIds] = field(default_factory=dict, compare=False)
    made_from: tuple[Catalog, dict[str, TopicInfo]] | None = field(default=None, compare=False)

    @cached_property
    def all(self) -> dict[str, TopicInfo]:
        sources = {name: info for own in self.forwarded.values() for name, info in own.items()}
        return sources | self.charted


def find_topics(client: BrokerClient, catalog: Catalog, known: Topics | None = None) -> Topics:
    """A repartition topic is created once there is something to forward to it.

    A topic keeps the id that it has in `known` for as long as the broker gives none.
    """
    listed = client.topic_names() if catalog.has_patterns else []
    names = catalog.topics.keys() | {name for name in listed if catalog.entries_on(name)}
    wanted = sorted(names | catalog.repartitions.keys())
    found = _look_up(client, wanted, known) if wanted else {}
    if known and known.made_from == (catalog, found):  # as it is, each second
        return known
    charted = {}
    forwarded: dict[str, dict[str, TopicInfo]] = {}
    met = set()
    for name in sorted(names & found.keys()):
        met.update(catalog.entries_on(name))
        if catalog.charted_from(name):
            charted[name] = found[name]
        for target in catalog.forwarded_to(name):
            forwarded.setdefault(target, {})[name] = found[name]
    for target, sources in forwarded.items():
        if target not in found:
            client.create_topic(target, max(info.partitions for info in sources.values()))
            found |= _look_up(client, [target], known)
        if target in found:
            charted[target] = found[target]
    absent = {route.topics for entry, route in catalog.routes.items() if entry not in met}
    ids: dict[str, dict[str, str]] = {}
    for name, info in charted.items():
        for entry in catalog.charted_from(name):
            ids.setdefault(entry, {})[name] = info.id
    entry_ids = {entry: TopicIds(own) for entry, own in ids.items()}
    return Topics(charted, forwarded, sorted(absent), entry_ids, (catalog, found))


def _look_up(client: BrokerClient, names: list[str], known: Topics | None) -> dict[str, TopicInfo]:
    found = client.topics(names)
    former = known.all if known else {}
    for name, info in found.items():
        if not is_known(info.id):
            found[name] = info._replace(id=best_id(placeholder(name), former.get(name, info).id))
    return found

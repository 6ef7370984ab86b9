"""Comparing the ids of topics, which a broker may not know.

Kafka has given each topic an id since 2.8, by which a topic that was deleted and made again is
told from the old one. Older brokers, and some services, give none. An upgrade gives ids to the
topics that exist, and while it rolls through a cluster the answer depends on the broker asked. So
an id that is unknown says nothing about whether the topic is the same.
"""

from collections.abc import Iterator, Mapping, Set
from uuid import UUID

# For no id, kafka-python gives the first and confluent-kafka the second. Saved state may hold them.
_NO_ID = ("None", str(UUID(int=0)))
_PLACEHOLDER = "unknown:"


def is_known(topic_id: str) -> bool:
    return topic_id not in _NO_ID and not topic_id.startswith(_PLACEHOLDER)


def placeholder(topic: str) -> str:
    """What stands for an unknown id. It has the name, so that two such topics are told apart."""
    return _PLACEHOLDER + topic


def same_topic(one: str, other: str) -> bool:
    """Whether two ids that were given for one name may be of the same topic."""
    return one == other or not (is_known(one) and is_known(other))


def best_id(present: str, former: str) -> str:
    """Of two ids for one name. The former is kept while the broker gives none."""
    return former if is_known(former) and not is_known(present) else present


class TopicIds(Set[str]):
    """The ids of some topics. `in` also finds any other id that one of them may have had."""

    def __init__(self, by_name: Mapping[str, str]) -> None:
        self._ids = frozenset(by_name.values())
        self._aliases = self._ids | {*_NO_ID, *map(placeholder, by_name)}
        self._any_unknown = not all(map(is_known, self._ids))

    def __contains__(self, topic_id: object) -> bool:
        return topic_id in self._aliases or (self._any_unknown and is_known(str(topic_id)))

    def __iter__(self) -> Iterator[str]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def __hash__(self) -> int:
        return hash(self._ids)

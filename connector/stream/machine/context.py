"""`context`: fields such as the lot, which events carry so that people know what was being made."""

from collections.abc import Iterator, Sequence

import msgspec

from ..output import Output
from ..sections import Sections
from ..stretch import CONTEXT, Stretch
from .items import Item, Notice, filled


class ContextStage:
    """A sample that lacks such a field has the last value that was seen."""

    __slots__ = ("_known", "_paths")
    condition = None

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self._known: dict[str, str] = {}

    def take(self, item: Item, output: Output) -> Iterator[Item]:
        if isinstance(item, Stretch):
            labels = dict(item.labels)
            for path in self._paths:
                column = labels[CONTEXT + path] = filled(
                    labels[CONTEXT + path], self._known.get(path)
                )
                if column[-1]:
                    self._known[path] = column[-1]
            item = item._replace(labels=labels)
        elif isinstance(item, Notice):
            item.context = dict(self._known) or None
        yield item

    def finish(self) -> Iterator[Item]:
        return iter(())

    def snapshot(self) -> Sections:
        return {"context": msgspec.msgpack.encode(self._known)}

    def restore(self, sections: Sections) -> None:
        if "context" in sections:  # the key may be new in the config
            saved = msgspec.msgpack.decode(sections["context"], type=dict[str, str])
            self._known = {path: saved[path] for path in self._paths if path in saved}

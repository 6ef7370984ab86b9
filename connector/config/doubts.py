"""Keys that are valid, but that probably do not do what their writer meant.

They are warnings and not errors, because each could be meant: ">90" can be a label in a message.
"""

import re
from collections.abc import Iterator

from .model import Config
from .stream import StreamConfig

_COMPARISON = re.compile(r"\s*(<|>|<=|>=|==|!=)\s*(-?\.?\d[\d.eE+-]*)\s*")


def doubts(config: Config) -> Iterator[str]:
    """A sentence or two for each such key, beginning with its path."""
    for name, stream in config.streams.items():
        for text in (*_comparisons(stream), *_unmatchable_overrides(stream)):
            yield f"streams.{name}.{text}"


def _comparisons(stream: StreamConfig) -> Iterator[str]:
    for path, values in stream.where.items():
        for value in values:
            if match := _COMPARISON.fullmatch(value):
                yield (
                    f'where.{path} takes only messages whose {path} is the text "{value}", since '
                    f"`where` does not compare numbers. For that, use `running`: "
                    f'running: "{path} {match[1]} {match[2]}".'
                )


def _unmatchable_overrides(stream: StreamConfig) -> Iterator[str]:
    fields = len(stream.split_by)
    for key in stream.overrides if fields > 1 else ():
        if "*" not in key and key.count("/") != fields - 1:
            yield (
                f"overrides.{key} can match no stream. It needs a value or `*` for each of "
                f"{'/'.join(stream.split_by)}."
            )

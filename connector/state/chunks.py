"""Runs of bytes as chunks that fit in Kafka messages.

A chunk is named by its digest. So a baseline is written once, and a growing Phase I only adds
chunks, however long it gets.
"""

import hashlib
from collections.abc import Mapping

from ..stream.sample_log import SampleLog
from .records import Chunked, Damaged

_CHUNK = 8192


def cut(data: bytes | bytearray | SampleLog, known: list[str], chunks: dict[str, bytes]) -> Chunked:
    """The whole chunks go into `chunks`, but for the first few, whose digests are `known`."""
    start = len(known) * _CHUNK
    rest = data.bytes_from(start) if isinstance(data, SampleLog) else data[start:]
    if len(rest) < _CHUNK:  # as most sections are
        return known, bytes(rest)
    whole = len(rest) - len(rest) % _CHUNK
    return known + _digests(rest[:whole], chunks), bytes(rest[whole:])


def cut_whole(data: bytes, chunks: dict[str, bytes]) -> Chunked:
    """With a short last chunk, for bytes that never change."""
    return _digests(data, chunks), b""


def joined(section: Chunked, chunks: Mapping[str, bytes]) -> bytes:
    digests, tail = section
    if any(_digest(chunks.get(digest, b"")) != digest for digest in digests):
        raise Damaged("one of its chunks is missing or changed")
    return b"".join([*(chunks[digest] for digest in digests), tail])


def size(section: Chunked) -> int:
    """Of what `cut` gave."""
    digests, tail = section
    return len(digests) * _CHUNK + len(tail)


def _digest(chunk: bytes) -> str:
    return hashlib.sha256(chunk).hexdigest()[:16]


def _digests(data: bytes | bytearray, chunks: dict[str, bytes]) -> list[str]:
    digests = []
    for start in range(0, len(data), _CHUNK):
        chunk = bytes(data[start : start + _CHUNK])
        digests.append(_digest(chunk))
        chunks[digests[-1]] = chunk
    return digests

"""A decoder's saved parts, in records that Kafka takes however large a part or its name is.

A small part is one record under its own name. Any other is MessagePack of its name and its value,
cut into records that are named `pieces/DIGEST/NUMBER`, after a digest of the name.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping

import msgspec
import structlog

log = structlog.get_logger()

_PREFIX = "pieces/"
_PIECE = 8192  # bytes
_LONGEST_NAME = 500  # characters


class SavedParts:
    """It knows which records are stored, so as to delete those that a part no longer needs."""

    def __init__(self, records: Mapping[str, bytes]) -> None:
        self.parts: dict[str, bytes] = {}  # as they were saved
        pieces: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
        for name, value in records.items():
            if name.startswith(_PREFIX):
                pieces[name.rpartition("/")[0]][name] = value
            else:
                self.parts[name] = value
        self._pieces = {stem: set(own) for stem, own in pieces.items()}
        for stem, own in pieces.items():
            packed = b"".join(own[name] for name in sorted(own))
            try:
                name, value = msgspec.msgpack.decode(packed, type=tuple[str, bytes])
                self.parts[name] = value
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                log.error("a decoder's saved state is damaged", part=stem, cause=str(error))

    def records(self, name: str, value: bytes | None) -> dict[str, bytes | None]:
        """What stores this part. None deletes a part or a record."""
        stem = _PREFIX + hashlib.sha256(name.encode()).hexdigest()[:16]
        records: dict[str, bytes | None] = dict.fromkeys(sorted(self._pieces.pop(stem, ())))
        short_name = len(name) <= _LONGEST_NAME
        whole = short_name and len(value or b"") <= _PIECE
        if value is not None and not whole:
            packed = msgspec.msgpack.encode((name, value))
            starts = enumerate(range(0, len(packed), _PIECE))
            pieces = {f"{stem}/{n:06}": packed[start : start + _PIECE] for n, start in starts}
            self._pieces[stem] = set(pieces)
            records |= pieces
        if short_name:
            records[name] = value if whole else None
        return records

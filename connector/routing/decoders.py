"""The decoders of one partition, of which those that remember are its own."""

from collections.abc import Mapping

import structlog

from ..decode.formats import format_named
from ..decode.readings import Decoder, Options, Remembering
from .catalog import Catalog
from .pieces import SavedParts

log = structlog.get_logger()


class Decoders:
    """A saved part is named `format/part`."""

    def __init__(self, catalog: Catalog, saved: Mapping[str, bytes] | None = None) -> None:
        self._catalog = catalog
        self._saved = SavedParts(saved or {})
        self._own: dict[str, Decoder] = {}

    def get(self, options: Options) -> Decoder:
        shared = self._catalog.decoder(options)
        if not isinstance(shared, Remembering):
            return shared
        if options.format not in self._own:
            self._own[options.format] = self._restored(options)
        return self._own[options.format]

    def take_changes(self) -> dict[str, bytes | None]:
        changes: dict[str, bytes | None] = {}
        for name, decoder in self._own.items():
            if isinstance(decoder, Remembering):
                for part, value in decoder.take_changes().items():
                    changes |= self._saved.records(f"{name}/{part}", value)
        return changes

    def _restored(self, options: Options) -> Decoder:
        decoder: Decoder = format_named(options.format).decoder(options)
        for name, value in self._saved.parts.items():
            owner, _, part = name.partition("/")
            if owner == options.format and isinstance(decoder, Remembering):
                try:
                    decoder.restore({part: value})
                except ValueError as error:
                    log.error("a decoder's saved state is damaged", part=name, cause=str(error))
        return decoder

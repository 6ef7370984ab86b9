"""Reads a file that has a message on each line, such as JSON Lines or line protocol."""

import re
from collections.abc import Iterator

from ...config.source import FileOptions, Source
from ...decode.formats import format_named
from ...decode.readings import ABSENT, Options, Reading, find
from ...errors import InvalidMessage, UserError
from ..progress import Progress, no_progress
from .members import Member
from .text import encodings, is_text, lines

NumberedReading = tuple[int, Reading | InvalidMessage]
_MOST_DOCUMENT = 32 * 2**20


def holds_messages(member: Member, options: FileOptions) -> bool:
    """Whether each line is a message, such as JSON, and not a table's row."""
    if not is_text(member) or member.is_qdas():
        return False
    first = next(iter(message_lines(member, options, no_progress)), (0, b""))[1]
    json_like = re.match(rb"\s*(\{|\[\s*(\{|$))", first)
    return bool(json_like or (first and format_named("line_protocol").recognises(first)))


def message_lines(
    member: Member, options: FileOptions, progress: Progress
) -> Iterator[tuple[int, bytes]]:
    """Each line's number and its text in UTF-8. Empty lines and comments are skipped."""
    for number, line in enumerate(lines(member, encodings(member, options)[0], progress), 1):
        if (text := line.strip()) and not text.startswith(("#", "//")):
            yield number, text.encode()


def message_readings(
    member: Member, config: Source, options: Options, progress: Progress
) -> Iterator[NumberedReading]:
    """Each reading with its line number. A line that cannot be decoded gives its error."""
    if options.format == "avro":  # a dump of such a topic is JSON
        options = options._replace(format="json")
    decode = format_named(options.format).decoder(options)
    for number, line in message_lines(member, config.file, progress):
        # Lines of a JSON array are taken too, if each holds one whole record.
        if line in (b"[", b"]"):
            continue
        whole = line in (b"{", b"[{")
        if whole:  # one document over many lines
            if member.size > _MOST_DOCUMENT:
                raise UserError(f"{member}: is too large for one JSON document. Use JSON Lines.")
            line = b" ".join(text for _, text in message_lines(member, config.file, progress))
        try:
            for reading in decode(None, line.rstrip(b",")):
                for name, source in config.paths.items():  # an export may use the short names
                    if name != source and name in reading and find(reading, source) is ABSENT:
                        reading[source] = reading[name]
                yield number, reading
        except InvalidMessage as error:
            yield number, error
        if whole:
            return

"""Works out from a file's times what a stream's config leaves unsaid about reading them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from ...config.source import Source
from ...decode.times import TimeReader
from ...errors import UserError
from .date_order import choose_order, date_of
from .forms import classify, rounded_example
from .groups import groups
from .keys import TimeKeys, read_all, stamp_text
from .zones import choose_hourly, named_zone

_HEAD = 2000  # times that show a file's form
_MOST_DATES = 400  # more than a year's, after which further dates tell nothing new


def settle_time(
    config: Source, name: str, stamps: Callable[[], Iterable[str]], captions: Sequence[str] = ()
) -> dict[str, object]:
    """The keys, such as `date_order`, that `config` needs besides its own to read `stamps`.

    What the times cannot settle is an error that names the key to set. `name` is the file's, for
    that error, and `captions` are the time column's other header cells.
    """
    if not config.has_time:
        return {}
    rest = iter(stamps())
    texts = [stamp_text(stamp) for stamp in islice(rest, _HEAD)]
    header = " ".join(config.time)
    found = TimeKeys()
    if texts and not config.time_format:
        _settle_form(found, config, name, texts, captions)
    reader = config.model_copy(update=found.keys).time_reader()
    if not config.time_zone and (zone := named_zone(header)) and zone[0] != "UTC":
        found.keys["time_zone"] = zone[0]
    if not config.date_order and (reader.format or "date").startswith("date"):
        found.keys |= _settle_order(reader, name, header, texts, rest)
    settled = config.model_copy(update=found.keys)
    if settled.time_zone and not config.assemble and "time_hourly" not in config.model_fields_set:
        choose_hourly(found, settled.time_zone, read_all(settled.time_reader(), texts[:_HEAD]))
    return found.keys


def _settle_form(
    found: TimeKeys, config: Source, name: str, texts: list[str], captions: Sequence[str]
) -> None:
    """Add `time_format`, if the times are in a form that is not read without it."""
    if example := rounded_example(texts):
        raise UserError(
            f"{name}: the time {example} was rounded by a spreadsheet. "
            "Export it again with all its digits."
        )
    rows = [text.split(" ") for text in texts]
    if len(config.time) > 1:
        rows = [row for row in rows if len(row) == len(config.time)]
        table = [
            classify(place, config.time[place], list(cells))
            for place, cells in enumerate(zip(*rows, strict=True))
        ]
        for group, form in groups(table):
            if form and group == table:
                found.keys["time_format"] = form
        return
    column = classify(0, "time " + "".join(config.time), texts, captions)
    if column.format != "excel" and re.fullmatch(r"[34]\d{4}[.,]\d{4,}", texts[0]):
        raise UserError(
            f"{name}: the time {texts[0]} could be a spreadsheet's days, or seconds. "
            "Set `time_format` to excel or s."
        )
    from_1970 = column.format == "elapsed_s" and read_all(TimeReader(), column.filled[:1])
    if column.format and not from_1970:
        found.keys["time_format"] = column.format


def _settle_order(
    reader: TimeReader, name: str, header: str, texts: list[str], rest: Iterator[str]
) -> dict[str, object]:
    """Find `date_order`, reading on through the `rest` of the times until only one fits.

    To bound memory, only the times just before and after each change of date are kept.
    """
    dates = set(map(date_of, texts))
    while True:
        found = TimeKeys()
        choose_order(found, reader, texts, header)
        if found.settled or len(dates) > _MOST_DATES:
            break
        wanted = 2 * len(dates)
        known = len(dates)
        before = texts[-1]
        for text in rest:
            if (date := date_of(text)) not in dates:
                dates.add(date)
                texts += [before, text]
                if len(dates) == wanted:
                    break
            before = text
        if len(dates) == known:
            break
    if found.doubt:
        raise UserError(f"{name}: {found.doubt}")
    return found.keys

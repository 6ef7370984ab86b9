"""Many recordings as one HTML file, which holds the index and every stream's page."""

import base64
import gzip
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC
from pathlib import Path
from types import MappingProxyType
from urllib.parse import quote

from ..document import Templates, write_page
from ..page import render_report, write_report
from ..recording import Recording
from ..text import times_text
from .likeness import RISK, Difference, likenesses
from .standing import natural_order, worst_first


def write_any_report(
    recordings: Sequence[Recording], path: Path, failures: Mapping[str, str] = MappingProxyType({})
) -> None:
    """Write a lone stream's page, or else the report of many.

    The recordings are of one entry's streams, which are compared as like machines. `failures` has
    the cause for each stream that could not be fitted, wholly or in one of its modes.
    """
    if len(recordings) == 1 and recordings[0].modes and not failures:
        write_report(recordings[0], path)
    else:
        write_page(render_fleet(recordings, failures), path)


def render_fleet(recordings: Sequence[Recording], failures: Mapping[str, str]) -> str:
    if not recordings and not failures:
        raise ValueError("nothing was recorded")
    fitted = sorted((one for one in recordings if one.modes), key=lambda r: natural_order(r.name))
    groups = likenesses(fitted)
    differing: dict[str, list[tuple[str | None, Difference]]] = {}
    for group in groups:
        for difference in group.differences:
            differing.setdefault(difference.stream, []).append((group.mode, difference))
    standings = worst_first(recordings, failures, differing)
    ranked = [one.recording for one in standings if one.recording and one.modes]
    templates = Templates(__package__, recordings[0].zone if recordings else UTC)
    return templates.render(
        "fleet.html",
        standings=standings,
        counts=Counter(one.state for one in standings),
        is_replay=any(mode.watched_rows for one in standings for mode in one.modes),
        row_word="cycle"
        if any(m.baseline.cycles for s in standings for m in s.modes)
        else "sample",
        groups=groups,
        differing=differing,
        risk=RISK,
        times=times_text,
        address=_address,
        pages=_packed_pages(ranked),
    )


def _address(stream: str) -> str:
    return "#stream=" + quote(stream, safe="/", errors="replace")


def _packed_pages(ranked: Sequence[Recording]) -> dict[str, str]:
    """Each stream's page by its address, compressed, so that the browser parses only the one shown.

    Together they have a lone page's room for charts. Half of it is shared equally, and the rest
    goes mostly to the worst streams.
    """
    weights = [1 / rank for rank in range(1, len(ranked) + 1)]
    pages = {}
    for recording, weight in zip(ranked, weights, strict=True):
        share = (1 / len(ranked) + weight / sum(weights)) / 2
        page = render_report(recording, share).encode("utf-8", "replace")
        packed = gzip.compress(page, compresslevel=6, mtime=0)
        pages[_address(recording.name)] = base64.b64encode(packed).decode()
    return pages

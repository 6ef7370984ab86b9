"""How one stream's period divides into time that was watched, stopped, and not watched."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from .alarms import FOR_EVER
from .spans import SECOND, Span, Spans
from .store import Event
from .streams import StoredStream

_UNUSUAL = 3  # times a stream's usual interval, after which a pause in its points is a gap


@dataclass(frozen=True)
class Watching:
    """Each moment of the period is in exactly one of the first three."""

    watched: Spans
    stopped: Spans
    unwatched: dict[str, Spans]  # by cause: a `stale` event's reason, or a name from `watching_of`
    dead_sensors: dict[str, Spans]  # the stream's other variables may have been watched meanwhile

    @property
    def time_unwatched(self) -> int:
        return sum(spans.length for spans in self.unwatched.values())


def watching_of(stream: StoredStream, period: Span, no_worker: Spans) -> Watching:
    stale = _stale(stream)
    gaps = _gaps(stream, period)
    # A moment with several causes counts under the first.
    causes = {
        "no_worker": no_worker & gaps,
        "running_unknown": stale.pop("running_unknown", Spans()),
        "stopped": _stops(stream),
        "charted_later": no_worker,
        "shelved": Spans(span for _, span in _spells(stream.events, "shelved", "unshelved")),
        **stale,
        "phase1": Spans(_phase1(stream, period, gaps)),
        "no_points": Spans() if stream.steps else gaps,
    }
    left = Spans([period])
    unwatched = {}
    for cause, spans in causes.items():
        if (own := left & spans).length:
            unwatched[cause] = own
            left -= own
    # A sliver that the events leave of a gap is only the wait for the next sample.
    unexplained = Spans(gap for gap in left & gaps if gap.length >= min(stream.step, period.length))
    if unexplained.length:
        unwatched["gap"] = unexplained
        left -= unexplained
    stopped = unwatched.pop("stopped", Spans())
    return Watching(left, stopped, unwatched, _dead_sensors(stream, Spans([period]) - stopped))


def _spells(events: list[Event], begins: str, ends: str) -> Iterator[tuple[Event, Span]]:
    """Each event of the kind `begins`, which lasts until the next one of either kind."""
    own = [event for event in events if event.kind in (begins, ends)]
    times = [*(event.time for event in own), FOR_EVER]
    for event, (start, end) in zip(own, pairwise(times), strict=True):
        if event.kind == begins:
            yield event, Span(start, end)


def _until_charted(stream: StoredStream, span: Span) -> Span:
    """For a spell whose closing event may be missing: scored points show that it is over."""
    step = stream.first_step(span.start, lambda step: step.scored > 0)
    if step and step.start + stream.step <= span.end:
        return Span(span.start, step.start)
    return span


def _stops(stream: StoredStream) -> Spans:
    spells = _spells(stream.events, "stopped", "started")
    return Spans(_until_charted(stream, span) for _, span in spells)


def _stale(stream: StoredStream) -> dict[str, Spans]:
    """By reason. A spell that was ended counts in full, even if its samples came in later."""
    whole = [event for event in stream.events if not event.variable]
    found = defaultdict(list)
    for event, span in _spells(whole, "stale", "resumed"):
        was_ended = span.end != FOR_EVER
        found[event.reason or "stale"].append(span if was_ended else _until_charted(stream, span))
    return {reason: Spans(spans) for reason, spans in found.items()}


def _dead_sensors(stream: StoredStream, running: Spans) -> dict[str, Spans]:
    found = {}
    for name in sorted({event.variable for event in stream.events if event.variable}):
        own = [event for event in stream.events if event.variable == name]
        spans = running & Spans(span for _, span in _spells(own, "stale", "resumed"))
        was_removed = own[-1].kind == "stale" and name not in stream.config.variables
        if spans.length and not was_removed:
            found[name] = spans
    return found


def _gaps(stream: StoredStream, period: Span) -> Spans:
    """The steps without a scored point, but for pauses that are usual for a slow stream."""
    steps = [step for step in stream.steps if step.scored]
    if not steps:
        return Spans([period])
    spacings = [later.start - earlier.start for earlier, later in pairwise(steps)]
    spacing = median_low(spacings) if len(spacings) >= _UNUSUAL else stream.step
    interval = spacing // median_low(step.scored for step in steps)
    allowed = _UNUSUAL * interval
    if stream.config.stale_after:
        allowed = min(allowed, int(stream.config.stale_after * SECOND))
    empty = Spans([period]) - Spans(Span(step.start, step.start + stream.step) for step in steps)
    return Spans(gap for gap in empty if gap.length >= max(allowed, stream.step))


def _phase1(stream: StoredStream, period: Span, gaps: Spans) -> Iterator[Span]:
    """Nothing marks the start of Phase I, so it is the whole gap that leads up to a fit."""
    for event in stream.events:
        if event.kind not in ("baseline_ready", "baseline_failed") or event.reason == "retuned":
            continue
        step_start = event.time - event.time % stream.step
        if event is stream.events[0] and step_start - stream.step < period.start:
            yield Span(period.start, event.time)
        for gap in gaps:
            if gap.start <= step_start <= gap.end:
                goes_on = event.kind == "baseline_failed"
                yield Span(gap.start, max(gap.end, event.time) if goes_on else event.time)

"""The points of a stream's charts: the last so many, or those of a period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..influx.lines import variable_tag
from .archive import Archive, Point, Steps, lowest
from .rows import StreamView

_SERIES = ("score", "ewma", "center", "lcl", "ucl", "level_score", "spread_score", "alarm")
_VARIABLE_FIELDS = ("value", "expected")
_MOST_UNTHINNED = 2000  # points in a period
_MOST_STEPS = 1000  # of a thinned period: about one for each pixel
_MOST_VALUES = 60_000  # of all the variables together, which bounds the time of one query
_MILLISECOND = 10**6


class Period(NamedTuple):
    """In nanoseconds. Both ends belong to it."""

    since: int
    until: int


class LastSamples(NamedTuple):
    most: int


class ChartPoints:
    """What InfluxDB has of one stream in a span. Reading raises `Unavailable` or `Refused`.

    A period with too many points is thinned to steps. Each step has the lowest and the highest
    value of each series, so that no peak and no alarm is lost.
    """

    def __init__(self, entry: StreamView, archive: Archive, span: Period | LastSamples) -> None:
        self._config = entry.spec.config
        self._archive = archive
        self._own = {"stream": entry.row.name}
        self._steps: Steps | None = None
        if isinstance(span, Period):
            points = self._read_period(span)
        else:
            points = archive.latest("driftline", self._own, span.most)
        self._points = sorted(points, key=lambda point: point["time"])
        self.times: list[int] = [point["time"] for point in self._points]

    def charts(self) -> dict[str, Any]:
        """If they are thinned, `series` has each step's highest values and `lows` its lowest."""
        charts: dict[str, Any] = {
            "times": [time / 1e9 for time in self.times],
            "series": {name: self._column(name) for name in _SERIES},
            "modes": self._modes() if self._config.mode else [],
        }
        if self._steps:
            charts["step"] = self._steps.length / 1e9
            charts["lows"] = {name: self._column(lowest(name)) for name in _SERIES}
        return charts

    def variables(self, summaries: Sequence[str]) -> list[dict[str, Any]]:
        """Each variable's values and expected values, at the times of the points.

        A cycle has up to hundreds of summaries, so of a stream of cycles only these are read.
        """
        if not self.times or not self._config.store_variables:
            return []
        if self._config.cycle:
            names = list(summaries)
            queries = [self._own | {"variable": variable_tag(name)} for name in names]
        else:
            names = list(self._config.columns)
            queries = [self._own]
        found = {
            (point["variable"], point["time"]): point
            for tags in queries
            for point in self._read_variables(tags)
        }
        fields = [*_VARIABLE_FIELDS, *(map(lowest, _VARIABLE_FIELDS) if self._steps else ())]
        variables = []
        for name in names:
            tag = variable_tag(name)
            points = [found.get((tag, time), {}) for time in self.times]
            columns = {field: [point.get(field) for point in points] for field in fields}
            variables.append({"name": name, **columns})
        return variables

    def _read_period(self, period: Period) -> list[Point]:
        variables = len(self._config.columns) if self._config.store_variables else 1
        most = min(_MOST_UNTHINNED, _MOST_VALUES // variables)
        points = self._archive.latest("driftline", self._own, most + 1, *period)
        if len(points) <= most:
            return points
        milliseconds = (period.until - period.since) // (min(most, _MOST_STEPS) * _MILLISECOND)
        self._steps = Steps(*period, (milliseconds + 1) * _MILLISECOND)
        texts = ["mode"] if self._config.mode else []
        return self._archive.extremes("driftline", self._own, self._steps, _SERIES, texts)

    def _read_variables(self, tags: dict[str, str]) -> list[Point]:
        measurement = "driftline_variable"
        if self._steps:
            return self._archive.extremes(measurement, tags, self._steps, _VARIABLE_FIELDS)
        return self._archive.latest(measurement, tags, _MOST_VALUES, self.times[0], self.times[-1])

    def _column(self, field: str) -> list[Any]:
        return [point.get(field) for point in self._points]

    def _modes(self) -> list[tuple[int, str | None]]:
        """The first row of each run of points of one mode, with that mode."""
        modes = self._column("mode")
        return [(row, mode) for row, mode in enumerate(modes) if row == 0 or mode != modes[row - 1]]

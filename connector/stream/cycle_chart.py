"""Phase II of a stream with `cycle`: each cycle is charted as one row of summaries."""

import msgspec

from driftline import core

from .chart import StreamChart
from .events import Curve, StreamEvent
from .output import Charted
from .stretch import CYCLE
from .wording import WORSE, cycle_alarm_text

_MOST_CURVES = 2  # in an event, which a few of them would make many times as long


class CycleChart(StreamChart):
    """Its alarms say where in the cycle the change is, and carry the curves that show it."""

    __slots__ = ()

    def _units(self) -> dict[str, str]:
        """A summary of a variable has that variable's unit, but for the score of its shape."""
        model = self.baseline.cycles
        assert model
        units = self._spec.config.units
        return {
            name: units[summary.variable]
            for name, summary in model.summaries.items()
            if summary.variable in units and summary.what != "shape"
        }

    def _add_details(
        self, event: StreamEvent, change: core.Event, charted: Charted, row: int
    ) -> None:
        model = self.baseline.cycles
        stretch = charted.stretch
        assert model
        assert stretch
        event.cycle = stretch.labels[CYCLE][row]
        if event.kind != "raised":
            return
        cycle = stretch.cycles[row]
        departures = [model.departure(cycle, suspect) for suspect in change.suspects]
        tick = "s" if self._events.timed else "rows"
        text = cycle_alarm_text(
            event.cycle, departures, change.suspects, self._spec.config.units, tick
        )
        event.message = f"{self._spec.name} {text}{WORSE * (change.reason == 'worsened')}"
        variables = dict.fromkeys(one.variable for one in departures if one.variable)
        shown = list(variables) or model.variables[:1]  # a duration is no one variable's
        event.curves = [
            msgspec.convert(vars(model.curve(cycle, variable)), Curve)
            for variable in shown[:_MOST_CURVES]
        ]

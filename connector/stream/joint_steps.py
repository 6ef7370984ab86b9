"""The two steps that the samples of many streams take in one call: into Phase I, or onto a chart.

In both, the streams' watchers see the samples, and any events go out in the order of their rows.
"""

from collections.abc import Sequence
from typing import Protocol

from .announced import Announced
from .centring import for_chart
from .chart import StreamChart
from .events import EventsByRun
from .history import Phase1Samples
from .liveness import Liveness
from .mode_set import ModeSet
from .output import Output
from .runs import Runs
from .sensors import Sensors
from .stretch import Stretch, summarised
from .unscored import Unscored


class Member(Protocol):
    """The parts of one stream that these steps work on."""

    announced: Announced
    liveness: Liveness
    modes: ModeSet
    sensors: Sensors
    unscored: Unscored


def fill_histories(members: Sequence[Member], output: Output) -> None:
    """Move the samples that wait into each Phase I history, as far as it has room."""
    modes = [one.modes.present for one in members]
    taken = Phase1Samples.fill_all([mode.history for mode in modes])
    output.counts["learned"] += len(taken.samples.times)
    events = Sensors.watch_all([one.sensors for one in members], taken)
    Unscored.watch_learned([one.unscored for one in members], modes, taken, events)
    _announce(members, events, output)


def chart_stretches(
    members: Sequence[Member], stretches: Sequence[Stretch], output: Output
) -> None:
    """Chart one stretch for each stream. Their charts must be of one group."""
    modes = [one.modes.present for one in members]
    centred = [
        for_chart(stretch, mode.spec.config, mode.chart.baseline)
        for mode, stretch in zip(modes, stretches, strict=True)
        if mode.chart
    ]
    chart_runs(members, Runs.joined([stretch.samples for stretch in centred]), centred, output)


def chart_runs(
    members: Sequence[Member], runs: Runs, stretches: Sequence[Stretch], output: Output
) -> None:
    """`stretches` are the same runs with their labels, if they have been through stages."""
    modes = [one.modes.present for one in members]
    charts = [mode.chart for mode in modes if mode.chart]
    of_sensors = Sensors.watch_all([one.sensors for one in members], runs)
    rows = runs
    if stretches and stretches[0].cycles:
        pairs = zip(stretches, charts, strict=True)
        rows = Runs.joined([summarised(s.samples, s.cycles, chart.baseline) for s, chart in pairs])
    of_charts = StreamChart.add_all(charts, rows, stretches, output)
    charted = output.charted[-1]
    for n, mode in enumerate(modes if stretches else ()):
        if mode.rules.outside:
            charted.points.mark_alarm(n)
        if n in of_charts or mode.rules.follows_trends:
            of_charts[n] = mode.rules.take_charted(charted.of(n), of_charts.get(n, []))
    watchers = [one.unscored for one in members]
    Unscored.watch_charted(watchers, modes, runs, charted.points.score, of_charts)
    for one, count in zip(members, runs.lengths.tolist(), strict=True):
        one.liveness.note_points(count)
    eventful = sorted(of_sensors.keys() | of_charts.keys())
    _announce(members, {n: of_sensors.get(n, []) + of_charts.get(n, []) for n in eventful}, output)


def _announce(members: Sequence[Member], events: EventsByRun, output: Output) -> None:
    for n, own in events.items():
        for _, timed in sorted(own, key=lambda entry: entry[0]):
            members[n].announced.pass_on(timed, output)

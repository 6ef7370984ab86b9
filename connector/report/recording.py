"""What a report needs of one stream's run, gathered as the run goes."""

import numpy as np

from driftline import core
from driftline.core import Floats

from ..stream.events import StreamEvent
from ..stream.output import Output
from ..stream.samples import Samples
from .envelope import Envelope
from .phase1 import chart_history
from .series import PlotSeries, series_of

MOST_LISTED = 300  # in each table; the chart shades every alarm
_MOST_NUMBERS = 500_000  # for each of low and high, which makes about 5 MB of page
_MOST_BUCKETS = 30_000
_MOST_LBFS = 50_000
_UNSEEN = "unseen_conditions"


class Episode:
    """An event with its row, and the event that ended it, if one has."""

    def __init__(self, event: StreamEvent, row: int) -> None:
        self.event = event
        self.row = row
        self.end: StreamEvent | None = None
        self.end_row: int | None = None


class Episodes:
    """The count of one kind of episode, and the first of them."""

    def __init__(self) -> None:
        self.count = 0
        self.listed: list[Episode] = []

    def begin(self, event: StreamEvent, row: int) -> None:
        self.count += 1
        if self.count <= MOST_LISTED:
            self.listed.append(Episode(event, row))

    def finish(self, event: StreamEvent, row: int) -> None:
        if 0 < self.count <= MOST_LISTED:
            self.listed[-1].end = event
            self.listed[-1].end_row = row


class Recording:
    def __init__(self, name: str, timed: bool, variables: int) -> None:
        self.name = name
        self.timed = timed
        self.envelope = Envelope(variables, _MOST_BUCKETS)  # until the baseline says what to draw
        self.baseline: core.Baseline | None = None
        self.origins: dict[str, float] = {}  # of each column of the envelope, by its name
        self.history_rows = self.rows_in_alarm = self.rows_unseen = 0
        self.lbfs: Floats = np.zeros(0)  # of Phase I or, without it, of the rows in control
        self.alarms = Episodes()
        self.accepted = Episodes()
        self.drifts = Episodes()
        self.unseen = Episodes()

    def add_history(self, history: Samples, baseline: core.Baseline) -> None:
        """Phase I, charted against the baseline that it gave."""
        points = chart_history(history, baseline)
        self.history_rows = len(history.times)
        self.lbfs = points.lbf[:_MOST_LBFS]
        series = series_of(history, baseline, points)
        series["alarm"] = PlotSeries(np.zeros(len(history.times)))
        self._draw(history, baseline, series)

    def add(self, output: Output) -> None:
        for history, baseline, _ in output.learned:
            self.add_history(history, baseline)
        runs = output.points
        if not runs:
            return
        times = np.concatenate([charted.samples.times for charted in runs])
        for event, time in output.events:
            self._note(event, self.envelope.rows + int(np.argmax(times == time)))
        for _, samples, baseline, points, _ in runs:
            series = series_of(samples, baseline, points)
            self.rows_in_alarm += int(points.alarm.sum())
            if baseline.given:
                self.rows_unseen += int(series["unseen"].values.sum())
            if not self.history_rows and len(self.lbfs) < _MOST_LBFS:
                self.lbfs = np.concatenate((self.lbfs, points.lbf[~points.alarm]))
            self._draw(samples, baseline, series)

    def _note(self, event: StreamEvent, row: int) -> None:
        if event.kind == "raised":
            self.alarms.begin(event, row)
        elif event.kind == "cleared":
            self.alarms.finish(event, row)
            if event.reason == "accepted":
                self.accepted.begin(event, row)
        elif event.kind == "drifted":
            self.drifts.begin(event, row)
        elif event.kind == "stale" and event.reason == _UNSEEN:
            self.unseen.begin(event, row)
        elif event.kind == "resumed" and event.reason == _UNSEEN:
            self.unseen.finish(event, row)

    def _draw(
        self, samples: Samples, baseline: core.Baseline, series: dict[str, PlotSeries]
    ) -> None:
        if self.baseline is None:
            self.baseline = baseline
            self.origins = {name: one.origin for name, one in series.items()}
            buckets = min(_MOST_NUMBERS // len(series), _MOST_BUCKETS)
            self.envelope = Envelope(len(series), buckets)
        table = np.column_stack([one.values for one in series.values()])
        self.envelope.add(samples.times, table.clip(-1e37, 1e37))

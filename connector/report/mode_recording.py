"""One mode's part of a report: its baseline, and its samples with their scores."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from driftline import core
from driftline.core import Floats, Integers

from ..config.stream import StreamConfig
from ..stream.events import StreamEvent
from ..stream.output import Charted
from ..stream.samples import Samples
from .envelope import Envelope
from .phase1 import chart_history
from .profile import Profile
from .series import PlotSeries, series_of
from .specs import Capabilities, SpecAlarms
from .unseen import UnseenStretches

_MOST_NUMBERS = 2_000_000  # that are held, for each of low and high
_MOST_BUCKETS = 30_000
FEWEST_BUCKETS = 100  # however many streams and modes share the room
_MOST_LBFS = 50_000
_FEWEST_LBFS = 1000
_MOST_SUMMARIES = 8  # that are drawn, where each part has more
_MOST_SUSPECTS = 3  # that are drawn under the score


class ModeRecording:
    """Its rows are the mode's samples alone: first those of Phase I, and then those charted."""

    def __init__(
        self,
        name: str | None,
        baseline: core.Baseline,
        config: StreamConfig | None,
        spec_alarms: SpecAlarms,
    ) -> None:
        self.name = name
        self.units = config.units if config else {}
        self.capabilities = Capabilities(config)
        self.profile = Profile(baseline, config)
        self._spec_alarms = spec_alarms
        self.baseline = baseline  # its first
        self.relearned = False  # whether another followed, as the sampling interval changed
        self.envelope = Envelope(0, _MOST_BUCKETS)  # until the first rows say what to draw
        self.origins: dict[str, float] = {}  # of each column of the envelope, by its name
        self.history_rows = self.rows_in_alarm = self.rows_unseen = self.alarms = 0
        self.rows_scored = 0  # of those after Phase I
        self.unseen = UnseenStretches()
        self.span: tuple[int, int] | None = None  # the times of its first and last rows
        self.lbfs: Floats = np.zeros(0)  # of Phase I or, without it, of the rows in control
        self._blame: Counter[str] = Counter()  # each variable's shares of the alarms, summed

    @property
    def watched_rows(self) -> int:
        return self.envelope.rows - self.history_rows

    @property
    def drawn(self) -> list[str]:
        """The watched variables that get a chart. Of a part's summaries, those most blamed do.

        Those that no alarm blamed are in the baseline's order, which begins with each mean.
        """
        watched = list(self.baseline.watched)
        if self.baseline.traits.joint or len(watched) <= _MOST_SUMMARIES:
            return watched
        return sorted(watched, key=lambda name: -self._blame[name])[:_MOST_SUMMARIES]

    def suspects(self, event: StreamEvent | None = None) -> list[int]:
        """The places in `names` of the variables to draw under the score, likeliest first.

        They are those of one event or, without it, those most blamed for all the alarms.
        """
        if event:
            names = [suspect.name for suspect in event.suspects or ()]
        else:
            names = [name for name, _ in self._blame.most_common()]
        drawn = {*self.drawn, *self.baseline.given}
        places = [self.baseline.names.index(name) for name in names if name in drawn]
        return places[:_MOST_SUSPECTS]

    def add_history(self, history: Samples) -> None:
        """Phase I, charted against the baseline that it gave."""
        points = chart_history(history, self.baseline)
        self.history_rows = len(history.times)
        self.lbfs = points.lbf[:_MOST_LBFS]
        series = series_of(history, self.baseline, points)
        series["alarm"] = PlotSeries(self._spec_alarms.take_flags(history.times).astype(float))
        self.profile.add(history, self.baseline)
        self.capabilities.add("Phase I", history, self.baseline)
        self._keep(history.times, self._table(series))

    def add_points(self, runs: Sequence[Charted], unseen: list[tuple[int, int | None]]) -> None:
        """`unseen` has the rows of the `stale` and the `resumed` of each unseen stretch so far."""
        tables = []
        row = self.envelope.rows
        for charted in runs:
            points = charted.points
            series = series_of(charted.samples, charted.baseline, points)
            self.profile.add(charted.samples, charted.baseline)
            self.relearned |= charted.baseline is not self.baseline
            in_alarm = points.alarm | self._spec_alarms.take_flags(charted.samples.times)
            series["alarm"] = PlotSeries(in_alarm.astype(float))
            self.rows_in_alarm += int(in_alarm.sum())
            self.capabilities.add("Phase II", charted.samples, charted.baseline)
            if self.baseline.given:
                self._note_unseen(row, charted, series["unseen"].values > 0, unseen)
            row += len(in_alarm)
            self.rows_scored += int(np.count_nonzero(~np.isnan(points.score)))
            if not self.history_rows and len(self.lbfs) < _MOST_LBFS:
                self.lbfs = np.concatenate((self.lbfs, points.lbf[~points.alarm]))
            tables.append(self._table(series))
        times = np.concatenate([charted.samples.times for charted in runs])
        self._keep(times, np.concatenate(tables))

    def hold_at_most(self, numbers: int, share: float) -> None:
        """Thin the envelope to so many numbers, and keep this share of the usual room for LBFs."""
        self.envelope.thin(max(numbers // len(self.origins), FEWEST_BUCKETS))
        if len(self.lbfs) > (most := int(share * _MOST_LBFS)):
            self.lbfs = self.lbfs[: max(most, _FEWEST_LBFS)].copy()

    def note_alarm(self, event: StreamEvent) -> None:
        self.alarms += 1
        self._blame.update({suspect.name: suspect.share for suspect in event.suspects or ()})

    def _note_unseen(
        self,
        row: int,
        charted: Charted,
        flags: NDArray[np.bool_],
        announced: list[tuple[int, int | None]],
    ) -> None:
        self.rows_unseen += int(flags.sum())
        given = charted.samples.rows[:, charted.baseline.given_columns]
        known = np.asarray(np.isfinite(given).all(axis=1))
        self.unseen.add(row, charted.samples.times, flags, known, announced)

    def _table(self, series: dict[str, PlotSeries]) -> Floats:
        if not self.origins:
            self.origins = {name: one.origin for name, one in series.items()}
            buckets = min(_MOST_NUMBERS // len(series), _MOST_BUCKETS)
            self.envelope = Envelope(len(series), buckets)
        # A later baseline may difference other variables, which then have no normal to draw.
        absent = PlotSeries(np.full(len(series["alarm"].values), np.nan))
        return np.column_stack([series.get(name, absent).values for name in self.origins])

    def _keep(self, times: Integers, table: Floats) -> None:
        self.envelope.add(times, table.clip(-1e37, 1e37))
        if len(times):
            self.span = (self.span[0] if self.span else int(times[0]), int(times[-1]))

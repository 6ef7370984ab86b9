"""Finding the dead time and the time constant with which each given variable acts.

The search uses a quick stand-in for the regression: a cubic in each given variable. A grid proposes
a lag, least squares refines it, and it is kept only if it clearly helps to predict stretches of the
history that were held out.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from ..arrays import Flags, Floats, Integers
from .lag import LONGEST_DEAD_TIME
from .timeline import HistoryTimeline, first_order

_FEWEST_ROWS = 200
_LEAST_AGE = 10  # rows since the last break, that half of the history must have
_FOLDS = 10
_POWERS = 3
_LONGEST_LAG = 1 / 6  # of the history, for a dead time or a time constant
_WORTH_TRYING = 0.97  # a lag must cut the held-out squared error to this share
_EVIDENCE = 25.0  # and twice its log likelihood ratio, in independent rows, must be this much
_SLOW = 0.02  # a time of this share of the history needs twice the evidence
_BLOCKS = 20  # whose means tell how many independent rows a series is worth
_SHORTEST_TIME_CONSTANT = 0.1  # below which a lag leaves nothing for the next row


class LagSearch:
    """*Times* are a table with a row for each given variable: its dead time and time constant."""

    def __init__(self, timeline: HistoryTimeline, standard: Floats) -> None:
        """`standard` is the given variables in standard units, for the whole history."""
        self._timeline = timeline
        self._powers = [_powers(own) for own in standard.T]
        self._moving = [i for i, powers in enumerate(self._powers) if powers.shape[1]]
        is_broken_up = np.median(timeline.ages) < _LEAST_AGE
        self._is_long_enough = len(timeline.rows) >= _FEWEST_ROWS and not is_broken_up
        self._longest = _LONGEST_LAG * len(timeline.rows)
        # A dead time costs its length at the start of each stretch.
        self._longest_dead = int(
            min(self._longest, np.median(timeline.ages) / 2, LONGEST_DEAD_TIME - 2)
        )
        self._size = fft.next_fast_len(len(standard) + self._longest_dead + 1, real=True)
        self._spectra: dict[int, Floats] = {}

    def lags_of(self, outcome: Floats) -> tuple[Floats, int]:
        """A watched variable's times, 0 where it answers at once, and its main given variable."""
        times = np.zeros((len(self._powers), 2))
        if not (self._is_long_enough and outcome.std()):
            return times, 0
        outcome = (outcome - outcome.mean()) / outcome.std()
        for _ in range(2 * len(self._moving)):
            proposals = self._proposals(outcome, times)
            proposals = [own for own in proposals if self._helps(outcome, own, times)]
            if not proposals:
                break
            proposal = min(proposals, key=lambda own: self._error(outcome, own, *proposals))
            # The grid is coarse, so either time may be a little above 0.
            is_lagged = proposal.any(axis=1, keepdims=True)
            times = self._refined(outcome, np.maximum(proposal, 0.3) * is_lagged)
            times = self._refined(outcome, times)  # as one pass moves a dead time only so far
        for i, which in np.argwhere(times).tolist():
            simpler = times.copy()
            if simpler[i].all():  # the other time takes its place
                simpler[i] = simpler[i].sum()
            simpler[i, which] = 0
            simpler = self._refined(outcome, simpler)
            known = self._known(times, simpler)
            errors = [self._errors(outcome, own, known)[known] for own in (times, simpler)]
            if not is_clearly_better(errors[0], errors[1], times[i, which]):
                times = simpler
        return times, self._main(outcome, times) if times.any() else 0

    def _main(self, outcome: Floats, times: Floats) -> int:
        """The given variable whose effect bends most, since the bumps will lag as it does."""
        known = self._known(times)
        table = self._table(outcome, times, known)
        errors = np.zeros(len(times))
        for i in self._moving:
            straight = np.delete(table, 1 + self._places(i)[1:], axis=1)
            errors[i] = (_unexplained(straight) ** 2).sum()
        return int(errors.argmax())

    def _places(self, i: int) -> Integers:
        """Of given variable `i`'s powers among the features, which begin with the constant."""
        first = 1 + sum(powers.shape[1] for powers in self._powers[:i])
        return first + np.arange(self._powers[i].shape[1])

    @cached_property
    def _grid(self) -> list[float]:
        """The time constants that are tried."""
        return [0.0, *np.exp(np.arange(0, math.log(self._longest), 0.5)).tolist()]

    def _proposals(self, outcome: Floats, times: Floats) -> list[Floats]:
        """For each given variable, the times with the grid's best lag for that one."""
        known = self._known(times)
        table = self._table(outcome, times, known)[known]
        features = table[:, 1:]
        weights = _solved(features.T @ features, features.T @ table[:, 0])
        errors = table[:, 0] - features @ weights
        proposals = []
        for i in self._moving:
            left = errors + features[:, self._places(i)] @ weights[self._places(i)]
            rest = np.zeros(self._size)
            rest[self._timeline.rows[known]] = left - left.mean()
            proposals.append(times.copy())
            proposals[-1][i] = self._best_on_grid(i, rest)
        return proposals

    def _best_on_grid(self, i: int, rest: Floats) -> tuple[float, float]:
        """By cross-correlation with `rest`, which is what the other given variables leave."""
        shared = fft.irfft(self._spectrum(i) * fft.rfft(rest), self._size)
        explained = (shared[:, :, : self._longest_dead + 1] ** 2).sum(axis=1)
        # Of lags that are as good as each other, as with a periodic input, the shortest is taken.
        explained *= np.linspace(1, 0.98, explained.shape[1])
        best, dead_time = np.unravel_index(explained.argmax(), explained.shape)
        return float(dead_time), self._grid[best]

    def _spectrum(self, i: int) -> Floats:
        """For each time constant of the grid: of its lagged powers, made orthonormal."""
        if i not in self._spectra:
            lagged = np.array([first_order(self._powers[i][:, :2], time) for time in self._grid])
            bases = np.linalg.qr(lagged - lagged.mean(axis=1, keepdims=True))[0]
            self._spectra[i] = fft.rfft(bases.transpose(0, 2, 1), self._size).conj()
        return self._spectra[i]

    def _refined(self, outcome: Floats, times: Floats) -> Floats:
        """Least squares, in the times that are above 0."""
        free = times > 0
        if not free.any():
            return times
        times = np.minimum(times, [self._longest_dead + 1, self._longest])
        # A dead time may grow at the cost of its time constant, and the rows must allow for that.
        dead_times = np.minimum(times @ [1, 0.3] + 2, self._longest_dead + 1) * free[:, 0]
        longest = np.column_stack([dead_times, np.full(len(times), self._longest + 1)])
        known = self._known(longest)

        def errors(values: Floats) -> Floats:
            tried = np.zeros_like(times)
            tried[free] = values
            return _unexplained(self._table(outcome, tried, known))

        refined = np.zeros_like(times)
        steps = np.full(free.sum(), 1e-4)
        refined[free] = least_squares(
            errors, times[free], bounds=(0, longest[free]), diff_step=steps, ftol=1e-4, max_nfev=25
        ).x
        refined[refined[:, 1] < _SHORTEST_TIME_CONSTANT, 1] = 0
        return refined

    def _helps(self, outcome: Floats, times: Floats, others: Floats) -> bool:
        if np.allclose(times, others, rtol=0.3, atol=0.5):  # the grid has nothing new to say
            return False
        own, other = (self._error(outcome, one, times, others) for one in (times, others))
        slowness = _slowness(np.abs(times - others).max(), len(outcome))
        return bool(own < _WORTH_TRYING**slowness * other)

    def _error(self, outcome: Floats, times: Floats, *rivals: Floats) -> float:
        """The held-out squared error, in the rows that all the rivals can predict."""
        return float((self._errors(outcome, times, self._known(*rivals)) ** 2).mean()) + 1e-10

    def _errors(self, outcome: Floats, times: Floats, known: Flags) -> Floats:
        """Of each row, as predicted without its own tenth of the history."""
        parts = np.array_split(self._table(outcome, times, known), _FOLDS)
        grams = np.array([part.T @ part for part in parts])
        others = grams.sum(axis=0) - grams
        return np.concatenate(
            [
                part[:, 0] - part[:, 1:] @ _solved(gram[1:, 1:], gram[1:, 0])
                for part, gram in zip(parts, others, strict=True)
            ]
        )

    def _known(self, *rivals: Floats) -> Flags:
        """The rows whose delayed inputs are all within their own stretch."""
        return np.asarray(self._timeline.ages >= max(times[:, 0].max() for times in rivals))

    def _table(self, outcome: Floats, times: Floats, known: Flags) -> Floats:
        """The outcome, a constant, and the lagged powers of each given variable."""
        timeline = self._timeline
        lagged = [timeline.lagged(x, *own) for x, own in zip(self._powers, times, strict=True)]
        table = np.column_stack([outcome, np.ones(len(outcome)), *lagged])
        return timeline.without_starts(table, times[:, 1], known)


def is_clearly_better(errors: Floats, others: Floats, time: float) -> bool:
    """Whether held-out errors are smaller than `others` by more than chance would make them.

    Errors that wander are worth few independent rows, and a lag could fit them by luck. The longer
    its `time`, the more it looks like any drift, so the more evidence it needs.
    """
    ratio = (float((errors**2).mean()) + 1e-300) / (float((others**2).mean()) + 1e-300)
    means = np.array([block.mean() for block in np.array_split(errors, _BLOCKS)])
    independent = min(_BLOCKS * errors.var() / (means.var() + 1e-300), len(errors))
    needed = _EVIDENCE * _slowness(time, len(errors))
    return bool(ratio < _WORTH_TRYING and -independent * math.log(ratio) > needed)


def _slowness(time: float, rows: int) -> float:
    """How many times as much evidence a lag of this time needs as a very short one."""
    return 1 + time / (_SLOW * rows)


def _powers(values: Floats) -> Floats:
    """As many as the variable has values for: none for a constant, and one for a switch."""
    count = min(len(np.unique(values.round(3))) - 1, _POWERS)
    return np.asarray(values.clip(-10, 10)[:, None] ** np.arange(1, count + 1))


def _unexplained(table: Floats) -> Floats:
    """What least squares on the other columns leaves of the first."""
    gram = table.T @ table
    return np.asarray(table[:, 0] - table[:, 1:] @ _solved(gram[1:, 1:], gram[1:, 0]))


def _solved(gram: Floats, moment: Floats) -> Floats:
    return np.asarray(np.linalg.solve(gram + 1e-9 * gram[0, 0] * np.eye(len(gram)), moment))

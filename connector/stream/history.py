"""Phase I of one stream: its first samples, and their fit."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise

import numpy as np

from driftline import core

from ..config.stream import StreamConfig
from .learning import learn
from .runs import Runs
from .samples import SampleQueue, Samples, packed, sample_bytes, unpacked
from .sections import Sections

Fit = Future[core.Baseline]
Fitter = Callable[[Callable[[], core.Baseline]], Fit]


def fit_at_once(job: Callable[[], core.Baseline]) -> Fit:
    future: Fit = Future()
    try:
        future.set_result(job())
    except core.InputError as error:
        future.set_exception(error)
    return future


class Phase1Samples:
    __slots__ = ("_config", "_fit", "_fitter", "_samples", "_timed", "_waiting")

    def __init__(self, config: StreamConfig, fitter: Fitter, timed: bool) -> None:
        self._config = config
        self._fitter = fitter
        self._timed = timed
        self._samples = SampleQueue(len(config.variables))
        self._waiting = SampleQueue(len(config.variables))  # what came after those
        self._fit: Fit | None = None

    def __len__(self) -> int:
        return len(self._samples)

    @property
    def full(self) -> bool:
        return self._room <= 0

    @property
    def _room(self) -> int:
        return self._config.phase1.samples - len(self._samples)

    @property
    def waiting_bytes(self) -> int:
        return len(self._waiting.snapshot())

    @staticmethod
    def add_all(histories: Sequence["Phase1Samples"], runs: Runs) -> None:
        """The samples wait for `fill_all`."""
        data = packed(runs.samples)
        edges = (runs.bounds * sample_bytes(runs.samples.rows.shape[1])).tolist()
        for history, (begin, end) in zip(histories, pairwise(edges), strict=True):
            history._waiting.add_packed(data[begin:end])

    @staticmethod
    def fill_all(histories: Sequence["Phase1Samples"]) -> Runs:
        """Take as many of the waiting samples as there is room for, and return them."""
        variables = len(histories[0]._config.variables)
        taken = [history._fill() for history in histories]
        lengths = np.array(list(map(len, taken))) // sample_bytes(variables)
        return Runs.of(unpacked(b"".join(taken), variables), lengths)

    def finished_fit(self) -> tuple[Fit, Samples] | None:
        """Have the full history fitted. Once that is done, hand both over and start empty."""
        if self._fit is None:
            self._fit = self._fitter(partial(_learn, self._config, self._samples, self._timed))
        fit = self._fit
        if not fit.done():
            return None
        self._fit = None
        return fit, self._samples.drain()

    def take_waiting(self) -> Samples:
        return self._waiting.drain()

    def cancel_fit(self) -> None:
        if self._fit:
            self._fit.cancel()

    def forget_offsets(self) -> None:
        self._samples.forget_offsets()
        self._waiting.forget_offsets()

    def snapshot(self) -> Sections:
        return {"history": self._samples.snapshot(), "waiting": self._waiting.snapshot()}

    def restore(self, sections: Sections) -> None:
        self._samples.restore(sections.get("history", b""))
        self._waiting.restore(sections.get("waiting", b""))

    def _fill(self) -> bytes:
        taken = self._waiting.take_packed(self._room)
        self._samples.add_packed(taken)
        return taken


def _learn(config: StreamConfig, history: SampleQueue, timed: bool) -> core.Baseline:
    return learn(config, history.peek(), timed)

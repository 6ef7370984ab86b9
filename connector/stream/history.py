"""Phase I of one stream: its first samples, and their fit."""

import io
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from itertools import pairwise

import numpy as np

from driftline import core

from ..config.stream import StreamConfig
from .learning import learn
from .runs import Runs
from .sample_log import SampleLog
from .samples import SampleQueue, Samples, packed, sample_bytes, unpacked
from .sections import Sections, SectionsToSave

_LENGTH_BYTES = 4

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
        self._samples = SampleLog(len(config.columns))
        self._waiting = SampleQueue(len(config.columns))  # what came after those
        self._fit: Fit | None = None

    def __len__(self) -> int:
        return len(self._samples)

    @property
    def full(self) -> bool:
        return self.room <= 0

    @property
    def room(self) -> int:
        """How many more samples it needs."""
        return max(self._config.phase1.samples - len(self._samples), 0)

    @property
    def waiting_bytes(self) -> int:
        return len(self._waiting.snapshot())

    def add_cycles(self, cycles: Sequence["core.Cycle"]) -> None:
        """Those that the next samples stand for. A stream without `cycle` has none."""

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
        variables = len(histories[0]._config.columns)
        taken = [history._fill() for history in histories]
        lengths = np.array(list(map(len, taken))) // sample_bytes(variables)
        return Runs.of(unpacked(b"".join(taken), variables), lengths)

    def finished_fit(self) -> tuple[Fit, Samples, list["core.Cycle"]] | None:
        """Have the full history fitted. Once that is done, hand it all over and start empty."""
        if self._fit is None:
            self._fit = self._fitter(
                partial(_learn, self._config, self._samples, self._cycles(), self._timed)
            )
        fit = self._fit
        if not fit.done():
            return None
        self._fit = None
        return fit, self._drain_samples(), self._drain_cycles()

    def take_waiting(self) -> Samples:
        return self._waiting.drain()

    def add_now(self, samples: Samples) -> None:
        """Take samples that there is room for, without their waiting."""
        self._samples.add_packed(packed(samples))

    def clear(self) -> None:
        self._drain_samples()
        self._drain_cycles()

    def cancel_fit(self) -> None:
        if self._fit:
            self._fit.cancel()

    def forget_offsets(self) -> None:
        samples = self._samples.samples()
        samples.offsets[:] = -1
        self._samples = SampleLog(self._samples.variables)  # a running fit keeps the old one
        self.add_now(samples)
        self._waiting.forget_offsets()

    def snapshot(self) -> SectionsToSave:
        return {"history": self._samples, "waiting": self._waiting.snapshot()}

    def restore(self, sections: Sections) -> None:
        self._samples = SampleLog(self._samples.variables)
        self._samples.add_packed(bytes(sections.get("history", b"")))
        self._waiting.restore(sections.get("waiting", b""))

    def _drain_samples(self) -> Samples:
        samples = self._samples.samples()
        self._samples.discard()
        self._samples = SampleLog(self._samples.variables)
        return samples

    def _cycles(self) -> list["core.Cycle"]:
        return []

    def _drain_cycles(self) -> list["core.Cycle"]:
        return []

    def _fill(self) -> bytes:
        taken = self._waiting.take_packed(self.room)
        self._samples.add_packed(taken)
        return taken


class Phase1Cycles(Phase1Samples):
    """Phase I of a stream with `cycle`. Beside each sample it keeps the summary of its cycle."""

    __slots__ = ("_packed",)

    def __init__(self, config: StreamConfig, fitter: Fitter, timed: bool) -> None:
        super().__init__(config, fitter, timed)
        self._packed = bytearray()  # each cycle's length in bytes, and then those bytes

    def add_cycles(self, cycles: Sequence["core.Cycle"]) -> None:
        for cycle in cycles:
            data = cycle.to_bytes()
            self._packed += len(data).to_bytes(_LENGTH_BYTES, "little") + data

    def snapshot(self) -> SectionsToSave:
        return {**super().snapshot(), "cycles": self._packed}

    def restore(self, sections: Sections) -> None:
        super().restore(sections)
        self._packed = bytearray(sections.get("cycles", b""))
        if len(self._cycles()) != len(self):
            raise ValueError("its cycles do not match its samples")

    def _cycles(self) -> list["core.Cycle"]:
        cycles = []
        packed = io.BytesIO(self._packed)
        while length := packed.read(_LENGTH_BYTES):
            cycles.append(core.Cycle.from_bytes(packed.read(int.from_bytes(length, "little"))))
        return cycles

    def _drain_cycles(self) -> list["core.Cycle"]:
        cycles = self._cycles()
        self._packed = bytearray()
        return cycles


def _learn(
    config: StreamConfig, history: SampleLog, cycles: list["core.Cycle"], timed: bool
) -> core.Baseline:
    return learn(config, history.samples(), timed, cycles=cycles)

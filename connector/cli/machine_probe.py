"""What `driftline check --connect` says of a stream that has `running`, `mode` or `cycle`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from driftline.core import listed

from ..config.expression import parsed
from ..config.stream import StreamConfig
from ..stream.derive import Deriver
from ..stream.machine.items import runs_of
from ..stream.sampler import Sampler
from ..stream.samples import Samples
from ..stream.spec import Spec
from ..stream.stretch import CYCLE, IN_CYCLE, MODE, RUNNING, STEP

_SHOWN = 5


def keys_that_name(config: StreamConfig, fields: list[str]) -> str:
    """The keys in which a mistake may have put these fields, as words."""
    cycle = config.cycle
    named: dict[str, Sequence[str | None]] = {
        "variables": [one.name for one in config.inputs if one.measured],
        "running": _operands(config.running),
        "mode": config.mode,
        "cycle": [cycle.id, cycle.step, *_operands(cycle.while_)] if cycle else [],
    }
    return listed([f"`{key}`" for key, own in named.items() if any(f in own for f in fields)])


class MachineProbe:
    """Gathers what one entry's recent samples say of their machines."""

    def __init__(self, config: StreamConfig) -> None:
        self._config = config
        self._derivers: dict[Sampler, Deriver] = {}
        self._labels: defaultdict[str, defaultdict[Sampler, list[np.ndarray]]] = defaultdict(
            lambda: defaultdict(list)
        )

    def take(self, spec: Spec, sampler: Sampler, samples: Samples) -> None:
        """`samples` are the sampler's latest."""
        if not spec.config.derives:
            return
        if sampler not in self._derivers:
            self._derivers[sampler] = Deriver(spec, sampler, timed=True)
        for key, labels in self._derivers[sampler].take(samples).labels.items():
            missing = (
                np.equal(labels, np.array(None)) if labels.dtype == object else np.isnan(labels)
            )
            if not missing.all():
                self._labels[key][sampler].append(labels[~missing])

    def findings(self) -> Iterator[str]:
        """Nothing is said of a label that no sample has."""
        if running := self._by_stream(RUNNING):
            yield self._running(np.concatenate(running))
        if modes := self._by_stream(MODE):
            yield f"the modes are {_some(_distinct(modes))}."
            if max(len(set(own)) for own in modes) > self._config.max_modes:
                yield f"that is more than `max_modes`, {self._config.max_modes}. Check `mode`."
        flags = self._by_stream(IN_CYCLE)
        if flags and not any(own.any() for own in flags):
            yield "`cycle.while` is never true. Unless the machine is stopped now, check it."
        elif ids := self._by_stream(CYCLE):
            yield _cycles([end - begin for own in ids for begin, end in runs_of(own)])
        elif flags and self._config.cycle and not self._config.cycle.id:
            yield _cycles(
                [end - begin for own in flags for begin, end in runs_of(own) if own[begin]]
            )
        if steps := self._by_stream(STEP):
            yield f"the steps are {_some(_distinct(steps))}."

    def _by_stream(self, key: str) -> list[np.ndarray]:
        return [np.concatenate(parts) for parts in self._labels[key].values()]

    def _running(self, running: np.ndarray) -> str:
        if running.any():
            return f"`running` holds in {np.count_nonzero(running):,} of {len(running):,} samples."
        return (
            "`running` is never true, so nothing would be charted. Unless the machine is stopped "
            f"now, check it: {self._config.running}"
        )


def _cycles(lengths: list[int]) -> str:
    if len(lengths) == 1:
        return "they are all of one cycle. Unless a cycle is that long, check `cycle`."
    if np.median(lengths) == 1:
        return "most cycles have one sample. For a row per part, use `method: individuals` alone."
    return f"they make {len(lengths):,} cycles, of about {np.median(lengths):,.0f} samples each."


def _operands(condition: str | None) -> list[str]:
    return [operand.name for operand in parsed(condition).operands] if condition else []


def _distinct(streams: list[np.ndarray]) -> list[str]:
    return list(dict.fromkeys(np.concatenate(streams)))


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more

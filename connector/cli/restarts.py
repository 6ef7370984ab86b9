"""What a config would do to each stream, by the state that the workers have saved."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from driftline.core import listed

from ..routing.catalog import Catalog
from ..state import chunks, snapshots
from ..state.control import Control
from ..state.displacement import choose, what_changed
from ..state.records import Damaged, Snapshot
from ..state.routes import Routes
from ..state.topic import StateTopic, StoredStream
from ..stream.mode import Mode, can_go_on
from ..stream.mode_set import INDEX, ModeIndex
from ..stream.spec import Spec
from ..stream.stream import Stream
from ..stream.tuning import FILED
from .state import saved_streams

_NAMED = 20  # streams, for each fate


def print_restarts(catalog: Catalog, topic: StateTopic, now: float) -> None:
    control = Control(topic)
    control.follow(wait=True)
    routes = Routes(topic)
    routes.follow()
    in_force = catalog.rerouted({e: r for e, r in routes.present.items() if e in catalog.routes})
    keep_for = catalog.config.service_kafka().keep_displaced
    fates = defaultdict(list)
    unchanged = 0
    for name, source, stored in saved_streams(topic):
        spec = in_force.named(name, source.topic)
        moves = bool(spec and in_force.routes[spec.entry] != catalog.routes[spec.entry])
        if spec and moves:
            fates[f"Would move to {catalog.routes[spec.entry]}"].append(name)
        identity = control.identity(spec) if spec else None
        choice = choose(name, stored, identity, control, now, keep_for)
        if choice.revived:
            fates["Would go back to the state that it had with this config"].append(name)
        elif spec and choice.snapshot:
            try:
                changes = list(_changes(spec, choice.snapshot, stored))
            except Damaged as error:
                changes = [(f"Would restart, as its saved state is damaged ({error})", name)]
            for fate, subject in changes:
                fates[fate].append(subject)
            unchanged += not (changes or moves)
        elif spec and choice.ended:
            fates[f"Would restart, as {choice.ended}"].append(name)
        elif choice.ended and catalog.config.entry_of(name):
            fates["Would restart, as its topic or `split_by` changed"].append(name)
        elif choice.ended:
            fates["Would be removed"].append(name)
    for fate, names in fates.items():
        print(f"{fate}: {listed(names, _NAMED)}.")
    others = "other " if fates else ""
    print(f"{unchanged:,} {others}stream{'s' * (unchanged != 1)} with saved state would go on.")


def _changes(spec: Spec, snapshot: Snapshot, stored: StoredStream) -> Iterator[tuple[str, str]]:
    """The fate and the name of the stream, or of each of its modes, whose settings have changed."""
    saved: dict[str | None, tuple[str, dict[str, str]]] = {None: ("", snapshot.identity.settings)}
    if INDEX in snapshot.sections:
        data = chunks.joined(snapshot.sections[INDEX], stored.chunks)
        index = msgspec.msgpack.decode(data, type=ModeIndex)
        saved = {mode: (index.prefix(mode), own) for mode, own in index.digests.items()}
    stream = None
    for mode, (prefix, old) in saved.items():
        new = (spec if mode is None else spec.in_mode(mode)).settings.digests
        if old == new:
            continue
        name = spec.name if mode is None else f"{spec.name} in mode {mode}"
        fate = "Would restart"
        if can_go_on(old, new, prefix + FILED in snapshot.sections):
            if stream is None:  # restoring it, as a worker would, shows what would follow
                stream = Stream(spec)
                snapshots.load(stream, snapshot, stored.chunks)
            fate = _fate(stream.mode(mode))
        yield f"{fate}, as {what_changed(old, new)}", name


def _fate(mode: Mode) -> str:
    if mode.chart is None:
        return "Would go on with Phase I, keeping its samples"
    if mode.spec.baseline:
        return "Would be charted with its baseline file at once, keeping any open alarm"
    steps = []
    if mode.tuning.goes_back:
        steps.append("go back to the limits that it had")
    elif mode.tuning.left is not None:
        steps.append(f"have new limits after {mode.tuning.left} samples")
    if mode.tuning.relearn:
        steps.append(f"learn again from {mode.spec.config.phase1.samples:,} samples in control")
    return f"Would keep its normal and any open alarm, and {' and then '.join(steps)}"

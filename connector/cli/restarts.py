"""Which streams a config would restart, by the state that the workers have saved."""

from collections import defaultdict

from driftline.core import listed

from ..routing.catalog import Catalog
from ..state.control import Control
from ..state.displacement import choose
from ..state.topic import StateTopic
from .state import saved_streams

_NAMED = 20  # streams, for each fate


def print_restarts(catalog: Catalog, topic: StateTopic, now: float) -> None:
    control = Control(topic)
    control.follow(wait=True)
    keep_for = catalog.config.service_kafka().keep_displaced
    fates = defaultdict(list)
    unchanged = 0
    for name, source, stored in saved_streams(topic):
        spec = catalog.named(name, source.topic)
        identity = control.identity(spec) if spec else None
        choice = choose(name, stored, identity, control, now, keep_for)
        if choice.revived:
            fates["Would go back to the state that it had with this config"].append(name)
        elif choice.snapshot:
            unchanged += 1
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

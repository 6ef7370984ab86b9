"""What a monitor is told to ignore: shifts within a variable's band, and whole variables.

It is a step before the charts, and is no part of the baseline, so a band can change at any time.
A band lies about its variable's normal. Where normal follows the plant, the band moves along only
while the variable is outside it, so a drift is told of only once it has left the band.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..arrays import Flags, Floats
from ..baseline import Baseline
from ..compiling.records import Records
from ..diagnosis.suspects import Suspect
from ..errors import InputError
from .offsets import Relations, Track, new_tracks, track_offsets

RECENTRED_EVERY = 32  # rows
_MOST_KEPT = 16  # sets of relations
_CLEARLY_MOVED = 2.5  # standard errors of a suspect's mean
_AT_REST = 0.1  # standard deviations
_REACH = 1e6  # standard deviations; a value that is further out counts as this


class Ignoring:
    """Arrays have an entry for each watched variable."""

    __slots__ = ("_bands", "_baseline", "_centres", "_relations", "_tracks", "muted")

    def __init__(
        self, baseline: Baseline, bands: Mapping[str, float], muted: Collection[str], normal: Floats
    ) -> None:
        if not all(0 <= band < np.inf for band in bands.values()):
            raise InputError("each band must be a finite number, from 0 up.")
        model = baseline.cycles
        if model:
            bands = model.of_levels(bands)
            muted = [name for name, one in model.summaries.items() if one.variable in muted]
        self.muted = np.array([name in muted for name in baseline.watched])
        widths = np.array([bands.get(name, 0.0) for name in baseline.watched], dtype=float)
        self._bands = np.where(baseline.stepwise | self.muted, 0.0, widths)
        self._baseline = baseline
        self._centres = normal.copy()
        self._tracks = new_tracks(len(normal))
        self._relations: dict[bytes, Relations] = {}  # by which variables are present

    @property
    def has_work(self) -> bool:
        return bool(self._bands.any() or self.muted.any())

    def offsets(self, rows: Floats) -> Floats:
        """What to take out of the next rows: NaN for a muted variable. It changes nothing."""
        return np.where(self.muted, np.nan, self._track(rows, copy(self._tracks)))

    def is_large(self, offsets: Floats) -> bool:
        """Whether one row's offsets are more than a tracker takes from a variable at rest."""
        return bool((np.abs(offsets) > _AT_REST * self._baseline.std).any())

    def advance(self, rows: Floats) -> None:
        """Take the next rows, which have been charted."""
        self._track(rows, self._tracks)

    def centre_on(self, normal: Floats) -> None:
        """Start afresh, with the bands about this normal."""
        self._centres = normal.copy()
        self._tracks = new_tracks(len(normal))

    def recentre(self, normal: Floats) -> None:
        """Keep up with a normal that moves."""
        pushed = self._outside & self._baseline.traits.follows
        moves = np.where(pushed | (self._bands == 0), normal - self._centres, 0)
        self._centres += moves
        self._tracks["level"] -= moves * (self._bands > 0)

    def accept(self, normal: Floats) -> Floats:
        """The charts have accepted rows without their offsets. Returns how far to move `normal`."""
        moving = self._outside | self._baseline.traits.joint  # which accepts every variable
        moves = np.where(moving & ~self._baseline.targeted, self._tracks["offset"], 0)
        self._centres = np.where(moving, normal + moves, self._centres)
        self._track_table[moves != 0] = np.asarray(new_tracks(1)).view(np.float64)
        return moves

    def behind_alarm(
        self, found: tuple[Suspect, ...], search: Callable[[Flags], tuple[Suspect, ...]]
    ) -> tuple[Suspect, ...]:
        """As `that_matter`, but an alarm needs a suspect. `search` looks among some variables."""
        suspects = self.that_matter(found)
        if not suspects:
            has_no_room = np.abs(self._tracks["offset"]) >= self._bands
            return self.that_matter(search(has_no_room)) or found
        # A broken relation does not say which side moved, but one that has left its band is moving.
        leaving = self._outside & (self._bands > 0)
        first = suspects[0]
        j = self._baseline.watched.index(first.name)
        moved = abs(first.value - first.target) / self._baseline.std[j] * first.duration**0.5
        in_doubt = (
            self._baseline.traits.joint and first.change == "level" and moved < _CLEARLY_MOVED
        )
        if in_doubt and leaving.any() and not leaving[j]:
            return self.that_matter(search(leaving)) or suspects
        return suspects

    def that_matter(self, suspects: Sequence[Suspect]) -> tuple[Suspect, ...]:
        """The suspects with their real levels, and without those that are within their bands."""
        kept = []
        for suspect in suspects:
            j = self._baseline.watched.index(suspect.name)
            offset = float(self._tracks["offset"][j])
            real = replace(suspect, value=suspect.value + offset, shift=suspect.shift + offset)
            within = real.change == "level" and abs(real.value - real.target) < self._bands[j]
            if not (within or self.muted[j]):
                kept.append(real)
        total = sum(suspect.share for suspect in kept) or 1.0
        return tuple(replace(suspect, share=suspect.share / total) for suspect in kept)

    def saved(self) -> dict[str, list[float]]:
        """By variable: the centre of its band, and then its track."""
        table = np.column_stack([self._centres, self._track_table])
        return dict(zip(self._baseline.watched, table.tolist(), strict=True))

    def resume(self, saved: Mapping[str, Sequence[float]]) -> None:
        """The bands may have changed since. Raises `ValueError` for damaged values."""
        for j, name in enumerate(self._baseline.watched):
            if name not in saved:
                continue
            centre, *track = saved[name]
            self._centres[j] = centre
            if self._bands[j]:
                self._track_table[j] = track
            if not (np.isfinite(saved[name]).all() and self._tracks["rows"][j] >= 1):
                raise ValueError(f"the ignored offset of {name} is damaged")

    @property
    def _track_table(self) -> Floats:
        """A view of the tracks, with a row for each."""
        return np.asarray(self._tracks).view(np.float64).reshape(len(self._bands), -1)

    @property
    def _outside(self) -> Flags:
        return np.asarray(np.abs(self._tracks["level"]) > self._bands)

    def _track(self, rows: Floats, tracks: Records[Track]) -> Floats:
        """Rows that have values of the same variables go through together."""
        present = np.isfinite(rows) & ~self.muted
        reach = self._bands + _REACH * self._baseline.std
        with np.errstate(over="ignore"):
            deviations = np.where(present, (rows - self._centres).clip(-reach, reach), 0)
        changes = np.flatnonzero((present[1:] != present[:-1]).any(axis=1)) + 1
        offsets = np.zeros(rows.shape)
        for begin, end in pairwise([0, *changes.tolist(), len(rows)]):
            relations = self._relations_among(present[begin])
            run = np.ascontiguousarray(deviations[begin:end])
            offsets[begin:end] = track_offsets(run, self._bands, relations, tracks)
        return offsets

    def _relations_among(self, present: Flags) -> Relations:
        if (key := present.tobytes()) not in self._relations:
            if len(self._relations) == _MOST_KEPT:
                self._relations.clear()
            self._relations[key] = Relations.of(self._baseline, self._bands, present)
        return self._relations[key]

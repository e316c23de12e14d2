"""Four-vectors as rows of (px, py, pz, E, m), and lists of them by event.

A transverse vector has only the first two rows.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common._types import Flags, Floats, Integers
from ..kernel import _hemispheres
from ..kernel import _lists as compiled

KINEMATICS = ("pt", "eta", "phi", "mass", "px", "py", "pz", "energy")
TRANSVERSE = ("pt", "phi", "px", "py")
NOT_FINITE, PLACEHOLDER = 1, 2  # the faults that an object may have


def kinematic(momenta: Floats, name: str) -> Floats:
    px, py = momenta[:2]
    with np.errstate(all="ignore"):
        if name == "pt":
            return np.sqrt(px * px + py * py)
        if name == "phi":
            return np.arctan2(py, px)
        if name == "eta":
            return np.arcsinh(momenta[2] / kinematic(momenta, "pt"))
    return momenta[("px", "py", "pz", "energy", "mass").index(name)]


def added(a: Floats, b: Floats, sign: float = 1.0) -> Floats:
    """A sum with a transverse vector is transverse."""
    if min(len(a), len(b)) == 2:
        return a[:2] + b[:2] if sign > 0.0 else a[:2] - b[:2]
    out = np.empty(a.shape)
    compiled.add(np.ascontiguousarray(a), np.ascontiguousarray(b), sign, out)
    return out


@dataclass(frozen=True, eq=False)
class Objects:
    """Flat over the objects of all events, in stored order within an event."""

    counts: Integers
    momenta: Floats  # in GeV
    faults: Floats | None = None  # 0, NOT_FINITE or PLACEHOLDER; None if all are sound
    charges: Floats | None = None

    @functools.cached_property
    def offsets(self) -> Integers:
        offsets = np.zeros(len(self.counts) + 1, np.intp)
        np.cumsum(self.counts, out=offsets[1:])
        return offsets

    @functools.cached_property
    def event(self) -> Integers:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @functools.cached_property
    def place(self) -> Integers:
        """Each object's place in its event's list."""
        return np.arange(self.offsets[-1]) - self.offsets[self.event]

    @functools.cached_property
    def by_pt(self) -> Integers:
        order = np.empty(self.offsets[-1], np.intp)
        compiled.rank(self.counts, self.momenta, order)
        return order

    def nth(
        self, rows: Floats, rank: int, events: Integers, ranked: bool, out: Floats | None = None
    ) -> Floats:
        """Return `rows` of each event's object of this rank, or NaN where there is none."""
        out = np.empty((len(rows), len(events))) if out is None else out
        order = self.by_pt if ranked else np.arange(self.offsets[-1])
        compiled.gather(rows, order, self.offsets, events, min(rank, 1 << 40), out)
        return out

    @functools.cached_property
    def members(self) -> dict[int, Floats]:
        """The four-vectors of each rank in all events, as far as they have been worked out."""
        return {}

    def take(self, chosen: Integers, counts: Integers) -> "Objects":
        faults, charges = (None if x is None else x[chosen] for x in (self.faults, self.charges))
        return Objects(counts, self.momenta.take(chosen, axis=1), faults, charges)

    def where(self, keep: Flags) -> "Objects":
        if keep.all():
            return self
        chosen = np.flatnonzero(keep)
        return self.take(chosen, np.bincount(self.event[chosen], minlength=len(self.counts)))

    def apart_from(self, others: Sequence["Objects"], radius: float) -> Flags:
        keep = np.ones(self.offsets[-1], bool)
        for other in others:
            compiled.clean(self.offsets, self.momenta, other.offsets, other.momenta, radius, keep)
        return keep

    def rescale(self, asked: Floats, factors: Floats, shift: Floats) -> None:
        compiled.rescale(self.offsets, self.momenta, asked, factors, shift)

    def total(self, rows: Floats) -> Floats:
        """Sum each row over each event's objects."""
        return np.array([np.bincount(self.event, row, len(self.counts)) for row in rows], float)


def merged(parts: Sequence[Objects]) -> Objects:
    faults = charges = None
    if any(part.faults is not None for part in parts):
        faults = np.concatenate(
            [np.zeros(p.offsets[-1]) if p.faults is None else p.faults for p in parts]
        )
    if len(known := [p.charges for p in parts if p.charges is not None]) == len(parts):
        charges = np.concatenate(known)
    counts = np.sum([part.counts for part in parts], axis=0)
    joined = Objects(counts, np.concatenate([p.momenta for p in parts], axis=1), faults, charges)
    return joined.take(np.argsort(np.concatenate([p.event for p in parts]), stable=True), counts)


def hemispheres_of(jets: Objects) -> tuple[Floats, NDArray[np.int8]]:
    """Return the sums [row, 2·event + side], NaN for too few jets; and each jet's side."""
    sums, sides = np.empty((5, 2 * len(jets.counts))), np.empty(jets.offsets[-1], np.int8)
    room = np.empty((jets.counts.max(initial=0), 6))
    _hemispheres.group(jets.offsets, jets.by_pt, jets.momenta, room, sums, sides)
    return sums, sides

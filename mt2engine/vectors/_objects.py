"""Four-vectors as rows of (px, py, pz, E, m), and lists of them by event.

A transverse vector has only the first two rows.
"""

import abc
import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..common._errors import InputError
from ..common._types import Flags, Floats, Integers, Stored
from ..kernel import _hemispheres
from ..kernel import _lists as compiled

KINEMATICS = ("pt", "eta", "phi", "mass", "px", "py", "pz", "energy")
TRANSVERSE = ("pt", "phi", "px", "py")
NOT_FINITE, PLACEHOLDER = 1, 2  # the faults that an object may have
# Two fields that no file can have: the rows of the four-vectors in GeV, and the charge's sign.
MOMENTA, SIGN = "(momenta)", "(sign)"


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


class Objects(abc.ABC):
    """Flat over the objects of all events, in stored order within an event.

    A field is worked out when it is first asked for. A coordinate that a file stores is passed on
    as it is, so that a value which lies exactly on a cut stays there.
    """

    def __init__(self, counts: Integers) -> None:
        self.counts = counts
        self._fields: dict[str, Stored] = {}

    @abc.abstractmethod
    def _compute(self, name: str) -> Stored: ...

    @abc.abstractmethod
    def has(self, name: str) -> bool:
        """Whether there is such a field, besides the coordinates."""

    @property
    @abc.abstractmethod
    def faults(self) -> Floats | None:
        """0, NOT_FINITE or PLACEHOLDER for each; None if all are sound."""

    def field(self, name: str) -> Stored:
        if name not in self._fields:
            self._fields[name] = self._compute(name)
        return self._fields[name]

    def doubles(self, name: str) -> Floats:
        return np.asarray(self.field(name), np.float64)

    @property
    def momenta(self) -> Floats:
        return self.doubles(MOMENTA)

    def __len__(self) -> int:
        return int(self.offsets[-1])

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
        return np.arange(len(self)) - self.offsets[self.event]

    @functools.cached_property
    def by_pt(self) -> Integers:
        order = np.empty(len(self), np.intp)
        compiled.rank(self.counts, self.doubles("pt"), order)
        return order

    def ranked(self, rank: int, events: Integers, by_pt: bool = True) -> Integers:
        """Return where each event's object of this rank stands, or −1 where there is none."""
        places = np.empty(len(events), np.intp)
        order = self.by_pt if by_pt else np.arange(len(self))
        compiled.locate(order, self.offsets, events, min(rank, 1 << 40), places)
        return places

    def where(self, keep: Flags) -> "Objects":
        if keep.all():
            return self
        chosen, counts = np.empty(np.count_nonzero(keep), np.intp), np.empty_like(self.counts)
        compiled.select(self.offsets, keep, chosen, counts)
        return Subset(self, chosen, counts)

    def apart_from(self, others: Sequence["Objects"], radius: float) -> Flags:
        keep = np.ones(len(self), bool)
        for other in others:
            own, theirs = ((x.offsets, x.doubles("eta"), x.doubles("phi")) for x in (self, other))
            compiled.clean(*own, *theirs, radius, keep)
        return keep

    def rescale(self, asked: Floats, factors: Floats, shift: Floats) -> None:
        compiled.rescale(self.offsets, self.momenta, asked, factors, shift)

    def total(self, rows: Floats) -> Floats:
        """Sum each row over each event's objects."""
        return np.array([np.bincount(self.event, row, len(self.counts)) for row in rows], float)


def gathered(rows: Floats, places: Integers, out: Floats | None = None) -> Floats:
    """Return rows[:, places], with NaN for a place of −1."""
    out = np.empty((len(rows), len(places))) if out is None else out
    compiled.gather(np.ascontiguousarray(rows), places, out)
    return out


class ComputedObjects(Objects):
    """Four-vectors with no other fields."""

    def __init__(self, counts: Integers, momenta: Floats, faults: Floats | None = None) -> None:
        super().__init__(counts)
        self._fields[MOMENTA], self._faults = momenta, faults

    def _compute(self, name: str) -> Stored:
        if name not in KINEMATICS:
            wanted = "charge" if name == SIGN else name
            raise InputError(f"hemispheres have only a four-vector, and no {wanted}")
        return kinematic(self.momenta, name)

    def has(self, name: str) -> bool:
        return False

    @property
    def faults(self) -> Floats | None:
        return self._faults


class Subset(Objects):
    def __init__(self, whole: Objects, chosen: Integers, counts: Integers) -> None:
        super().__init__(counts)
        self._whole, self._chosen = whole, chosen

    def _compute(self, name: str) -> Stored:
        return self._whole.field(name).take(self._chosen, axis=-1)

    def has(self, name: str) -> bool:
        return self._whole.has(name)

    @functools.cached_property
    def faults(self) -> Floats | None:
        return None if self._whole.faults is None else self._whole.faults[self._chosen]


class Merged(Objects):
    """It has the fields that all its parts have."""

    def __init__(self, parts: Sequence[Objects]) -> None:
        super().__init__(np.sum([part.counts for part in parts], axis=0))
        self._parts = parts
        self._order = np.argsort(np.concatenate([part.event for part in parts]), stable=True)

    def _joined(self, each: Sequence[Stored]) -> Stored:
        return np.concatenate(each, axis=-1).take(self._order, axis=-1)

    def _compute(self, name: str) -> Stored:
        return self._joined([part.field(name) for part in self._parts])

    def has(self, name: str) -> bool:
        return any(part.has(name) for part in self._parts)  # asking for it names those that lack it

    @functools.cached_property
    def faults(self) -> Floats | None:
        if all(part.faults is None for part in self._parts):
            return None
        each = [np.zeros(len(own)) if own.faults is None else own.faults for own in self._parts]
        return np.asarray(self._joined(each), np.float64)


class Massless(Objects):
    """The same objects, with the energy |p|."""

    def __init__(self, massive: Objects) -> None:
        super().__init__(massive.counts)
        self._massive = massive

    def _compute(self, name: str) -> Stored:
        if name in ("mass", "energy"):
            return kinematic(self.momenta, name)
        if name != MOMENTA or len(self._massive.momenta) == 2:
            return self._massive.field(name)
        momenta = self._massive.momenta.copy()
        momenta[3] = np.sqrt(momenta[0] ** 2 + momenta[1] ** 2 + momenta[2] ** 2)
        momenta[4] = 0.0 * momenta[3]
        return momenta

    def has(self, name: str) -> bool:
        return self._massive.has(name)

    @property
    def faults(self) -> Floats | None:
        return self._massive.faults


def hemispheres_of(jets: Objects) -> tuple[Floats, NDArray[np.int8]]:
    """Return the sums [row, 2·event + side], NaN for too few jets; and each jet's side."""
    sums, sides = np.empty((5, 2 * len(jets.counts))), np.empty(len(jets), np.int8)
    room = np.empty((jets.counts.max(initial=0), 6))
    _hemispheres.group(jets.offsets, jets.by_pt, jets.momenta, room, sums, sides)
    return sums, sides

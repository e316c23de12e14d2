"""The vectors and collections that expressions work on, each with a value for every row.

A vector keeps track of where it came from, so that its stored fields can still be asked for.
"""

import abc
import functools
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError, nearest
from ..common._types import Floats, Integers, Stored
from ..vectors._objects import KINEMATICS, SIGN, TRANSVERSE, Objects, gathered, kinematic
from ._arithmetic import chosen

Rows = Integers | slice


def taken(values: np.ndarray, rows: Rows) -> np.ndarray:
    return values[..., rows] if isinstance(rows, slice) else values.take(rows, axis=-1)


class VectorValue(abc.ABC):
    is_transverse = False

    @property
    @abc.abstractmethod
    def momenta(self) -> Floats:
        """Rows of (px, py, pz, E, m), or of (px, py) alone. They are NaN where it is missing."""

    @abc.abstractmethod
    def take(self, rows: Rows) -> "VectorValue": ...

    def field(self, name: str) -> Stored:
        if name not in (allowed := TRANSVERSE if self.is_transverse else KINEMATICS):
            raise InputError(f"{name} does not exist for this vector; {nearest(name, allowed)}")
        return kinematic(self.momenta, name)


class Calculated(VectorValue):
    """`exact` has any coordinates that are known as they were stored."""

    def __init__(self, momenta: Floats, exact: dict[str, Floats] | None = None) -> None:
        self._momenta, self._exact = momenta, exact or {}
        self.is_transverse = len(momenta) == 2

    @property
    def momenta(self) -> Floats:
        return self._momenta

    def take(self, rows: Rows) -> VectorValue:
        exact = {name: taken(own, rows) for name, own in self._exact.items()}
        return Calculated(taken(self._momenta, rows), exact)

    def field(self, name: str) -> Stored:
        return self._exact[name] if name in self._exact else super().field(name)


class Member(VectorValue):
    """One of a collection's objects, or none at a place of −1. With no places, each in turn."""

    def __init__(self, objects: Objects, places: Integers | None = None) -> None:
        self.objects, self.places = objects, places

    @functools.cached_property
    def momenta(self) -> Floats:
        momenta = self.objects.momenta
        return momenta if self.places is None else gathered(momenta, self.places)

    def take(self, rows: Rows) -> VectorValue:
        places = np.arange(len(self.objects)) if self.places is None else self.places
        return Member(self.objects, taken(places, rows))

    def field(self, name: str) -> Stored:
        return self.stored(SIGN if name == "charge" else name)

    def stored(self, name: str) -> Stored:
        values = self.objects.field(name)
        if self.places is None:
            return values
        if not len(values):
            return np.full(len(self.places), np.nan)
        absent, values = self.places < 0, values.take(self.places)
        return np.where(absent, np.nan, values.astype(np.float64)) if absent.any() else values


class Either(VectorValue):
    """yes if condition else no"""

    def __init__(self, condition: Stored, yes: VectorValue, no: VectorValue) -> None:
        self._condition, self._yes, self._no = condition, yes, no
        self.is_transverse = yes.is_transverse or no.is_transverse

    @functools.cached_property
    def momenta(self) -> Floats:
        rows = slice(2 if self.is_transverse else 5)
        return chosen(self._condition, self._yes.momenta[rows], self._no.momenta[rows])

    def take(self, rows: Rows) -> VectorValue:
        return Either(taken(self._condition, rows), self._yes.take(rows), self._no.take(rows))

    def field(self, name: str) -> Stored:
        yes, no = (np.asarray(side.field(name), np.float64) for side in (self._yes, self._no))
        return chosen(self._condition, yes, no)


class Slice(NamedTuple):
    """A collection's objects from one rank in pT to another, for some events."""

    objects: Objects
    events: Integers
    start: int = 0
    stop: int | None = None

    @property
    def counts(self) -> Integers:
        counts = self.objects.counts[self.events]
        if not self.start and self.stop is None:
            return counts
        below = counts if self.stop is None else np.minimum(counts, self.stop)
        return np.maximum(below - self.start, 0)

    def nth(self, rank: int) -> Member:
        places = self.objects.ranked(self.start + rank, self.events)
        is_beyond = self.stop is not None and self.start + rank >= self.stop
        return Member(self.objects, np.full_like(places, -1) if is_beyond else places)

    def each(self) -> tuple[Integers, Integers]:
        """Return the row of every member, and its place among the objects."""
        counts = self.counts
        rows = np.repeat(np.arange(len(counts)), counts)
        firsts = self.objects.offsets[self.events] + self.start - (counts.cumsum() - counts)
        places = np.arange(len(rows)) + firsts[rows]
        is_whole = not self.start and self.stop is None
        return rows, places if is_whole else self.objects.by_pt[places]

"""All that one collection of a file holds in a batch of events, read and checked."""

import functools
from collections.abc import Mapping

import numpy as np

from ..common._errors import InputError
from ..common._types import Flags, Floats, Integers, Stored
from ..io._source import Column
from ..language._evaluator import on_each_member
from ..language._scope import OnlyFields, Scope
from ..layouts._binding import BoundObject
from ..layouts._catalog import CODE
from ..vectors._coordinates import bare, cartesian
from ..vectors._objects import (
    KINEMATICS,
    MOMENTA,
    NOT_FINITE,
    PLACEHOLDER,
    SIGN,
    TRANSVERSE,
    Objects,
    kinematic,
)

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)
_LARGEST_CHARGE = 100  # more than a jet has, and less than −1 in an unsigned byte
ANGLES = ("eta", "phi", "theta", "rapidity")
_RANGES = {"pt": (0.0, 1e30), **dict.fromkeys(ANGLES, (-50.0, 50.0))}


def _faults_of(coordinate: str, values: Stored) -> Floats | None:
    if values.size == 0:
        return None
    low, high = float(values.min()), float(values.max())
    floor, ceiling = _RANGES.get(coordinate, (-1e30, 1e30))
    if low >= floor and high <= ceiling and low > _PLACEHOLDERS[0]:
        return None
    values = values.astype(np.float64)
    placeholder = (values < floor) | (values > ceiling) | np.isin(values, _PLACEHOLDERS)
    return np.where(np.isfinite(values), np.where(placeholder, PLACEHOLDER, 0.0), NOT_FINITE)


def _listed(columns: Mapping[str, Column], names: tuple[str, ...]) -> tuple[Stored, Integers]:
    first = columns[names[0]]
    if len(names) == 1 and first.counts is not None:
        return first.values, first.counts
    values = np.stack([columns[name].per_event(name) for name in names], axis=1)
    return values.ravel(), np.full(len(values), len(names))


class StoredObjects(Objects):
    """`factor` scales each one's four-vector."""

    def __init__(
        self, bound: BoundObject, columns: Mapping[str, Column], factor: Floats | None = None
    ) -> None:
        self.bound, self._columns, self.factor = bound, columns, factor
        lists = {key: _listed(columns, bound.fields[f]) for key, f in bound.coordinates.items()}
        super().__init__(functools.reduce(np.maximum, (counts for _, counts in lists.values())))
        self._coordinates = {
            key: self._aligned(bound.fields[field][0], *lists[key])
            for key, field in bound.coordinates.items()
        }

    def _aligned(self, column: str, flat: Stored, counts: Integers) -> Stored:
        """A list that only this field lacks becomes NaN."""
        if np.array_equal(counts, self.counts):
            return flat
        if counts[counts != self.counts].any():
            others = [self.bound.fields[field][0] for field in self.bound.coordinates.values()]
            other = next(name for name in others if name != column)
            raise InputError(f"{column} and {other} differ in length")
        values = np.full(len(self), np.nan)
        values[np.repeat(counts == self.counts, self.counts)] = flat
        return values

    def has(self, name: str) -> bool:
        return self.bound.field_named(name) is not None

    def _compute(self, name: str) -> Stored:
        if name == MOMENTA:
            return self._momenta()
        if name in KINEMATICS:
            return self._kinematic(name)
        if name == SIGN:
            return self._signs()
        names = self.bound.columns_of(name)
        return self._aligned(names[0], *_listed(self._columns, names))

    def _signs(self) -> Floats:
        """Of the quarks and leptons, those with an odd PDG code are negative."""
        charge = self.bound.charge
        found = on_each_member(charge, self, Scope(OnlyFields(len(self.counts)))).values()
        if bare(charge.text) in CODE:
            return np.sign(found) * np.where(np.isin(np.abs(found), (1, 3, 5, 11, 13, 15)), -1, 1)
        if not self.bound.settings.charge and np.any(found > _LARGEST_CHARGE):
            raise InputError(
                f"{self.bound.columns_of(charge.text)[0]} holds {np.nanmax(found):g}, which is no"
                f" charge: set objects.{self.bound.name}.charge to an expression with its sign"
            )
        return np.sign(found)

    def _in_gev(self, stored: Stored) -> Floats:
        values = self.bound.in_gev(np.asarray(stored, np.float64))
        return values if self.factor is None else values * self.factor

    def _momenta(self) -> Floats:
        rows = 2 if len(self._coordinates) == 2 else 5
        momenta = self._in_gev(cartesian(self._coordinates, np.empty((rows, len(self)))))
        if self.faults is not None:  # so that nothing is ever computed from it
            momenta[2:, self.faults > 0] = np.nan
            momenta[:2, self.faults == PLACEHOLDER] = np.nan
        return momenta

    def _kinematic(self, name: str) -> Floats:
        if (stored := self._coordinates.get(name)) is None:
            return kinematic(self.momenta, name)
        values = stored.astype(np.float64) if name in ANGLES else self._in_gev(stored)
        if name == "mass":
            values = np.maximum(values, 0.0)
        elif name == "energy":  # E² < p² counts as massless
            values = np.where(self.momenta[4] > 0.0, values, self.momenta[3])
        if self.faults is None:
            return values
        spoilt = self.faults == PLACEHOLDER if name in TRANSVERSE else self.faults > 0
        return np.where(spoilt, np.nan, values)

    @functools.cached_property
    def _faults_by_coordinate(self) -> dict[str, Floats]:
        stored, across = self._coordinates, "pt" if "pt" in self._coordinates else "px"
        found = {key: own for key, x in stored.items() if (own := _faults_of(key, x)) is not None}
        if len(stored) > 2 and not stored[across].all():  # lists are padded with zeros too
            px, py, pz = cartesian(stored, np.empty((5, len(self))))[:3]
            if (nothing := (px == 0.0) & (py == 0.0) & ~(np.abs(pz) > 0.0)).any():
                found[across] = np.where(nothing, float(PLACEHOLDER), found.get(across, 0.0))
        return found

    @functools.cached_property
    def faults(self) -> Floats | None:
        found = list(self._faults_by_coordinate.values())
        return np.maximum.reduce(found) if found else None

    def are_there(self, needed: int) -> Flags:
        """Leave out what only pads the list. An event needs `needed` objects to be of use."""
        keep = self.are_listed()
        across = self._faults_by_coordinate.get("pt" if "pt" in self._coordinates else "px")
        if across is not None and len(self._coordinates) > 2:
            empty = across > 0
            filled = np.append(0, np.cumsum(~empty))
            is_last = filled[self.offsets[self.event + 1]] == filled[1:]
            keep &= ~(empty & (self.place >= needed) & (is_last | (self.place > 1)))
        return keep

    def are_listed(self) -> Flags:
        """Return which of them the counter, the index and the choice of a member take."""
        settings = self.bound.settings
        listed, counter, index = np.ones(len(self), bool), settings.count, settings.index
        if settings.member is not None:
            listed &= self.place == settings.member
        if counter is not None:
            listed &= self.place < self._columns[counter].per_event(counter)[self.event]
        if index is not None:
            places, counts = _listed(self._columns, (index,))
            event = np.repeat(np.arange(len(counts)), counts)
            if not np.all(places < self.counts[event]):
                raise InputError(f"{index} points beyond the end of {self.bound.source[0]}")
            named = np.zeros(len(self), bool)
            named[(self.offsets[event] + places.astype(np.intp))[places >= 0]] = True
            listed &= named
        return listed

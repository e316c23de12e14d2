"""One kind of object in a batch of events: read, checked and cut."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..common._errors import InputError
from ..common._types import Flags, Floats, Integers, Stored
from ..io._source import Column
from ..language._expression import Arithmetic, Expression
from ..layouts._binding import BoundObject
from ..layouts._catalog import CODE, Fields
from ..vectors._coordinates import bare, cartesian
from ..vectors._objects import KINEMATICS, NOT_FINITE, PLACEHOLDER, Objects, kinematic

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)
ANGLES = ("eta", "phi", "theta", "rapidity")
_RANGES = {"pt": (0.0, 1e30), **dict.fromkeys(ANGLES, (-50.0, 50.0))}


def _faults(coordinate: str, values: Stored) -> Floats | None:
    if values.size == 0:
        return None
    low, high = float(values.min()), float(values.max())
    floor, ceiling = _RANGES.get(coordinate, (-1e30, 1e30))
    if low >= floor and high <= ceiling and low > _PLACEHOLDERS[0]:
        return None
    values = values.astype(np.float64)
    placeholder = (values < floor) | (values > ceiling) | np.isin(values, _PLACEHOLDERS)
    return np.where(np.isfinite(values), PLACEHOLDER * placeholder, float(NOT_FINITE))


def _field(columns: Mapping[str, Column], names: tuple[str, ...]) -> tuple[Stored, Integers]:
    first = columns[names[0]]
    if len(names) == 1 and first.counts is not None:
        return first.values, first.counts
    values = np.stack([columns[name].per_event(name) for name in names], axis=1)
    return values.ravel(), np.full(len(values), len(names))


def _aligned(fields: Fields, columns: Mapping[str, Column]) -> tuple[dict[str, Stored], Integers]:
    """Return each field's values, and the counts. A list that only some fields miss becomes NaN."""
    read = {field: _field(columns, names) for field, names in fields.items()}
    counts = functools.reduce(np.maximum, (own for _, own in read.values()))
    total, values = counts.sum(), {}
    for field, (flat, own) in read.items():
        values[field] = flat
        if len(flat) == total:  # no list is longer than the longest, so none is shorter
            continue
        if own[own != counts].any():
            longer = next(f for f in fields if np.any(read[f][1] > own))
            raise InputError(f"{fields[field][0]} and {fields[longer][0]} differ in length")
        values[field] = np.full(total, np.nan)
        values[field][np.repeat(own == counts, counts)] = flat
    return values, counts


def _charges(charge: Expression, values: Mapping[str, Stored], size: int) -> Floats:
    """Of the quarks and leptons, those with an odd PDG code are negative."""
    found = Arithmetic(charge, values.__getitem__).values(size)
    if bare(charge.text) not in CODE:
        return np.sign(found)
    return np.sign(found) * np.where(np.isin(np.abs(found), (1, 3, 5, 11, 13, 15)), -1, 1)


@dataclass(frozen=True, eq=False)
class Members:
    """All that a collection holds, before any cut."""

    recipe: BoundObject
    values: Mapping[str, Stored]  # by field
    objects: Objects
    empty: Flags | None  # those with no momentum, which may only pad the list
    listed: Flags | None  # those that the counter and the index take
    factor: Floats | None = None  # by which `objects` were scaled

    def scaled(self, factor: Floats) -> "Members":
        objects = replace(self.objects, momenta=self.objects.momenta * factor)
        return replace(self, objects=objects, factor=factor)

    def _look_up(self, name: str) -> Stored:
        field = self.recipe.coordinates.get(name)
        if name not in KINEMATICS:
            return self.values[name]
        if field is None or name in ("mass", "energy"):
            return kinematic(self.objects.momenta, name)
        stored = self.values[field].astype(np.float64)  # exact, for a value on the cut
        if name in ANGLES:
            return stored
        return stored * self.recipe.to_gev * (1.0 if self.factor is None else self.factor)

    def passing(self, needed: int) -> Flags:
        """Return which pass the cut. The event has no use unless it has `needed` of them."""
        objects, cut = self.objects, self.recipe.cut
        size = objects.momenta.shape[1]
        keep = np.ones(size, bool) if cut is None else Arithmetic(cut, self._look_up).passes(size)
        if objects.faults is not None and cut and not set(KINEMATICS).isdisjoint(cut.names):
            # A cut cannot vouch for a broken object, so it stays, and drops its event if chosen...
            keep = keep | (objects.faults > 0)
        if self.empty is not None:
            # ...unless it merely pads the list after the objects that are needed.
            filled = np.append(0, np.cumsum(~self.empty))
            is_last = filled[objects.offsets[objects.event + 1]] == filled[1:]
            keep = keep & ~(
                self.empty & (objects.place >= needed) & (is_last | (objects.place > 1))
            )
        return keep if self.listed is None else keep & self.listed


def _listed(recipe: BoundObject, columns: Mapping[str, Column], objects: Objects) -> Flags | None:
    listed = None
    if recipe.count is not None:
        listed = objects.place < columns[recipe.count].per_event(recipe.count)[objects.event]
    if recipe.index is not None:
        places, counts = _field(columns, (recipe.index,))
        event = np.repeat(np.arange(len(counts)), counts)
        if not np.all(places < objects.counts[event]):
            raise InputError(f"{recipe.index} points beyond the end of {recipe.source[0]}")
        named = np.zeros(objects.offsets[-1], bool)
        named[(objects.offsets[event] + places.astype(np.intp))[places >= 0]] = True
        listed = named if listed is None else listed & named
    return listed


def read(recipe: BoundObject, columns: Mapping[str, Column]) -> Members:
    values, counts = _aligned(recipe.fields, columns)
    stored = {coordinate: values[field] for coordinate, field in recipe.coordinates.items()}
    size, is_met = int(counts.sum()), len(stored) == 2
    momenta = cartesian(stored, np.empty((2 if is_met else 5, size)))
    if recipe.to_gev != 1.0:
        momenta *= recipe.to_gev
    found = {c: fault for c, x in stored.items() if (fault := _faults(c, x)) is not None}
    across = "pt" if "pt" in stored else "px"
    if not is_met and not stored[across].all():  # lists are padded with zeros too
        nothing = (momenta[0] == 0.0) & (momenta[1] == 0.0) & ~(np.abs(momenta[2]) > 0.0)
        if nothing.any():
            found[across] = np.where(nothing, float(PLACEHOLDER), found.get(across, 0.0))
    faults = empty = None
    if found:
        faults = np.maximum.reduce(list(found.values()))
        momenta[2:, faults > 0] = np.nan  # so that nothing is ever computed from it
        momenta[:2, faults == PLACEHOLDER] = np.nan
        empty = found[across] > 0 if across in found and not is_met else None
    charges = None if recipe.charge is None else _charges(recipe.charge, values, size)
    objects = Objects(counts, momenta, faults, charges)
    return Members(recipe, values, objects, empty, _listed(recipe, columns, objects))

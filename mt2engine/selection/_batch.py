"""The objects and the missing momentum of a batch of entries, as they are or under a variation."""

import functools
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ..analysis._sample import VariationSettings
from ..common._types import Flags, Floats, Stored
from ..io._source import Column
from ..language._evaluator import SELF, on_each_member
from ..language._operands import Calculated, VectorValue
from ..language._scope import Known, Scope, Symbols
from ..layouts._binding import BoundObject, Layout, check_nesting
from ..vectors._objects import (
    KINEMATICS,
    NOT_FINITE,
    PLACEHOLDER,
    ComputedObjects,
    Massless,
    Merged,
    Objects,
    gathered,
    hemispheres_of,
)
from ._stored import ANGLES, StoredObjects

_ALL = 1 << 30  # of the MET's members are needed


class EventBatch:
    """Each object is worked out once, when it is first asked for."""

    def __init__(
        self, layout: Layout, symbols: Symbols, columns: Mapping[str, Column], size: int
    ) -> None:
        self.layout, self.symbols, self._columns, self.size = layout, symbols, columns, size
        self.known: Known = {}
        self.invisible: set[int] = set()  # the codes that were summed
        self._stored: dict[str, StoredObjects] = {}
        self._objects: dict[str, Objects] = {}
        self._making: tuple[str, ...] = ()
        self._met_shift: Floats | None = None
        self._met_factor = 1.0

    @property
    def columns(self) -> Collection[str]:
        return self._columns

    @property
    def object_names(self) -> Collection[str]:
        return self.layout.objects

    def stored(self, name: str) -> StoredObjects:
        if name not in self._stored:
            self._stored[name] = StoredObjects(self.layout.objects[name], self._columns)
        return self._stored[name]

    def objects(self, name: str) -> Objects:
        if name not in self._objects:
            check_nesting(name, self._making)
            self._making += (name,)
            bound = self.layout.objects[name]
            objects = self._from_file(bound) if bound.fields else self._from_others(bound)
            if others := [self.objects(other) for other in bound.settings.clean]:
                objects = objects.where(objects.apart_from(others, bound.settings.clean_dr))
            self._objects[name], self._making = objects, self._making[:-1]
        return self._objects[name]

    def _passing(self, bound: BoundObject, objects: Objects) -> Flags:
        if bound.cut is None:
            return np.ones(len(objects), bool)
        keep = on_each_member(bound.cut, objects, Scope(self)).passes()
        if objects.faults is not None and not {*KINEMATICS, SELF}.isdisjoint(bound.cut.names):
            # A cut cannot vouch for a broken object, so it stays, and drops its event if chosen.
            return keep | (objects.faults > 0)
        return keep

    def _from_file(self, bound: BoundObject) -> Objects:
        stored, is_met = self.stored(bound.name), bound.name == self.layout.met
        keep = stored.are_there(_ALL if is_met else self.layout.needed.get(bound.name, 0))
        keep &= self._passing(bound, stored)
        if bound.settings.invisible:
            keep[keep], codes = self.layout.visibility.unseen(stored.field(str(bound.code))[keep])
            self.invisible.update(codes)
            if bound.status is not None and stored.factor is None:
                status = stored.doubles(bound.status)
                self.layout.assumptions.check_balance(bound.name, stored, status)
        objects = stored.where(keep)
        return Massless(objects) if bound.settings.massless else objects

    def _from_others(self, bound: BoundObject) -> Objects:
        parts = [self.objects(name) for name in bound.sources]
        objects = parts[0] if len(parts) == 1 else Merged(parts)
        if bound.settings.hemispheres:
            jets, sums = objects, hemispheres_of(objects)[0]
            faults = None if jets.faults is None else np.repeat(_worst(jets), 2)
            objects = ComputedObjects(np.full(self.size, 2), sums, faults)
            objects = objects.where(np.repeat(jets.counts > 1, 2))
        objects = Massless(objects) if bound.settings.massless else objects
        return objects.where(self._passing(bound, objects))

    @functools.cached_property
    def met(self) -> VectorValue:
        vectors, exact = self.objects(self.layout.met), {}
        self.layout.assumptions.check_met(self.layout.met, vectors.counts)
        if np.all(vectors.counts == 1):
            plane, exact = vectors.momenta[:2], {k: vectors.doubles(k) for k in ("pt", "phi")}
        else:
            plane = vectors.total(vectors.momenta[:2])
        if self._met_shift is None:
            return Calculated(plane, exact)
        moved = Calculated(self._met_factor * (plane + self._met_shift))
        still = ~self._met_shift.any(axis=0)
        if not exact or not still.any():
            return moved
        exact["pt"] = self._met_factor * exact["pt"]  # where nothing has moved it, it stays exact
        kept = {k: np.where(still, own, moved.field(k)) for k, own in exact.items()}
        return Calculated(moved.momenta, kept)

    @functools.cached_property
    def met_faults(self) -> Floats:
        vectors = self.objects(self.layout.met)
        faults = _worst(vectors)
        if len(vectors.momenta) == 2:  # a sum over particles may be empty; a stored MET may not
            faults[vectors.counts == 0] = NOT_FINITE
        return faults

    def exact(self, name: str) -> Column:
        return self._columns[name].single(name)

    def column(self, name: str, place: int | None = None) -> Stored:
        """A cut on a stored coordinate, such as MET_pt, follows the variation too."""
        stored = self._columns[name]
        values = stored.per_event(name) if place is None else stored.at(place, name)
        for bound in self.layout.objects.values() if self._met_shift is not None else ():
            for coordinate, field in bound.coordinates.items():
                if name not in (names := bound.fields[field]):
                    continue
                if bound.name == self.layout.met and len(bound.coordinates) == 2:
                    unit = 1.0 if coordinate in ANGLES else bound.in_gev(np.ones(1))
                    return np.asarray(self.met.field(coordinate), np.float64) / unit
                own = self.stored(bound.name)
                if own.factor is not None and coordinate not in ANGLES:
                    rank = names.index(name) if place is None else place
                    places = own.ranked(rank, np.arange(self.size), by_pt=False)
                    return values * gathered(own.factor[None], places)[0]
        return values

    def varied(self, variation: VariationSettings) -> "EventBatch":
        """Whatever the variation leaves alone is shared with this batch."""
        batch = self
        if variation.columns:
            others = {old: self._columns[new] for old, new in variation.columns.items()}
            bound = self.layout.objects.items()
            changed = {name for name, own in bound if not others.keys().isdisjoint(own.columns)}
            batch = self._without(changed, {**self._columns, **others})
        return batch._scaled(variation.scale) if variation.scale else batch

    def _without(self, changed: set[str], columns: Mapping[str, Column]) -> "EventBatch":
        batch, stale = EventBatch(self.layout, self.symbols, columns, self.size), set(changed)
        batch._stored = {k: own for k, own in self._stored.items() if k not in changed}
        for name, own in self._objects.items():  # each was finished after those that it needs
            bound = self.layout.objects[name]
            words = bound.cut.names if bound.cut else ()
            looks_around = any(word not in KINEMATICS and not own.has(word) for word in words)
            if looks_around or not stale.isdisjoint((*bound.sources, *bound.settings.clean)):
                stale.add(name)
        batch._objects = {k: own for k, own in self._objects.items() if k not in stale}
        return batch

    def to_scale(self, name: str, factor: float) -> Iterator[tuple[StoredObjects, Flags]]:
        """Yield each collection that the object comes from, and which of its members to scale."""
        for way in self.layout.parts(name):
            stored = self.stored(way[-1])
            scaled = np.isfinite(stored.momenta[0]) & stored.are_listed()
            for settings in (self.layout.objects[step].settings for step in way):
                others = [self.objects(other) for other in settings.clean]
                scaled &= stored.apart_from(others, settings.clean_dr)
            if stored.bound.status is not None:  # the rest of a generator's list is not its kind
                everything = StoredObjects(
                    stored.bound, self._columns, np.full(len(stored), factor)
                )
                passing = (self._passing(stored.bound, own) for own in (stored, everything))
                scaled &= np.logical_or(*passing) & stored.are_there(0)
            yield stored, scaled

    def _scaled(self, scale: Mapping[str, float]) -> "EventBatch":
        """Scale whole collections, before their cuts, and move the MET by what changed."""
        factors: dict[tuple[str, ...], Floats] = {}
        shift = np.zeros((2, self.size))
        for name in (name for name in scale if name != "met"):
            for stored, chosen in self.to_scale(name, scale[name]):
                own = factors.setdefault(stored.bound.source, np.ones(len(stored)))
                stored.rescale(np.where(chosen, scale[name], 1.0), own, shift)
        changed = [
            own for own in self.layout.objects.values() if own.fields and own.source in factors
        ]
        batch = self._without({bound.name for bound in changed}, self._columns)
        for bound in changed:
            batch._stored[bound.name] = StoredObjects(bound, self._columns, factors[bound.source])
        batch._objects[self.layout.met] = self.objects(self.layout.met)
        batch._met_shift, batch._met_factor = shift, scale.get("met", 1.0)
        return batch


def _worst(objects: Objects) -> Floats:
    """Return each event's worst fault."""
    if objects.faults is None:
        return np.zeros(len(objects.counts))
    kinds = np.array([objects.faults == fault for fault in (NOT_FINITE, PLACEHOLDER)])
    broken, filled_in = objects.total(kinds)
    return np.where(filled_in > 0, float(PLACEHOLDER), np.where(broken > 0, NOT_FINITE, 0.0))

"""The objects and the missing momentum of a batch of entries, as they are or under a variation."""

import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..common._types import Floats, Stored
from ..io._source import Column
from ..language._expression import Arithmetic
from ..layouts._binding import BoundObject, Layout
from ..layouts._settings import VariationSettings
from ..vectors._objects import NOT_FINITE, PLACEHOLDER, Objects, hemispheres_of, kinematic, merged
from ._members import ANGLES, Members, read


class EventBatch:
    def __init__(self, layout: Layout, columns: Mapping[str, Column]) -> None:
        self.layout, self._columns = layout, columns
        self._members: dict[str, Members] = {}
        self._objects: dict[str, Objects] = {}
        self._met_shift: Floats | None = None
        self._met_factor = 1.0
        self.invisible: set[int] = set()  # the codes that were summed
        first = next(iter(columns.values()))
        self.size = len(first.stored if first.counts is None else first.counts)

    @property
    def columns(self) -> Collection[str]:
        return self._columns

    def members(self, name: str) -> Members:
        if name not in self._members:
            self._members[name] = read(self.layout.recipes[name], self._columns)
        return self._members[name]

    def objects(self, name: str, least: int = 0, charged: bool = False) -> Objects:
        if name not in self._objects:
            recipe = self.layout.recipes[name]
            objects = self._stored(name, recipe) if recipe.fields else self._derived(recipe)
            if recipe.clean:
                others = [self.objects(other) for other in recipe.clean]
                objects = objects.where(objects.apart_from(others, recipe.clean_dr))
            self._objects[name] = objects
        return self._objects[name]

    def _stored(self, name: str, recipe: BoundObject) -> Objects:
        members = self.members(name)
        is_met = name == self.layout.met
        keep = members.passing(1 << 30 if is_met else self.layout.needed.get(name, 0))
        if recipe.code is not None:
            keep = keep.copy()
            keep[keep], codes = self.layout.visibility.unseen(members.values[recipe.code][keep])
            self.invisible.update(codes)
            if recipe.status is not None and members.factor is None:
                status = members.values[recipe.status].astype(np.float64)
                self.layout.assumptions.check_balance(name, members.objects, status)
        objects = members.objects.where(keep)
        return _massless(objects) if recipe.massless else objects

    def _derived(self, recipe: BoundObject) -> Objects:
        if recipe.hemispheres is None:
            objects = merged([self.objects(part) for part in recipe.merge])
        else:
            jets = self.objects(recipe.hemispheres)
            sums = hemispheres_of(jets)[0]
            faults = None if jets.faults is None else np.repeat(_worst(jets), 2)
            objects = Objects(np.full(self.size, 2), sums, faults)
            objects = objects.where(np.repeat(jets.counts > 1, 2))
        objects = _massless(objects) if recipe.massless else objects
        if recipe.cut is None:
            return objects
        look_up = functools.partial(kinematic, objects.momenta)
        passes = Arithmetic(recipe.cut, look_up).passes(objects.momenta.shape[1])
        return objects.where(passes if objects.faults is None else passes | (objects.faults > 0))

    @functools.cached_property
    def met(self) -> Floats:
        vectors = self.objects(self.layout.met)
        single = np.all(vectors.counts == 1)
        met = vectors.momenta[:2] if single else vectors.total(vectors.momenta[:2])
        return met if self._met_shift is None else self._met_factor * (met + self._met_shift)

    @functools.cached_property
    def met_faults(self) -> Floats:
        vectors = self.objects(self.layout.met)
        faults = _worst(vectors)
        if len(vectors.momenta) == 2:  # a sum over particles may be empty; a stored MET may not
            faults[vectors.counts == 0] = NOT_FINITE
        return faults

    def exact(self, name: str) -> Column:
        return self._columns[name].single(name)

    def column(self, name: str) -> Stored:
        """A cut on a stored coordinate, such as MET_pt, follows the variation too."""
        values = self._columns[name].per_event(name)
        for owner, recipe in self.layout.recipes.items() if self._met_shift is not None else ():
            for coordinate, field in recipe.coordinates.items():
                if name not in (names := recipe.fields[field]):
                    continue
                if owner == self.layout.met and len(recipe.coordinates) == 2:
                    unit = 1.0 if coordinate in ANGLES else recipe.to_gev
                    return kinematic(self.met, coordinate) / unit
                members = self.members(owner)
                if members.factor is not None and coordinate not in ANGLES:
                    place, every = names.index(name), np.arange(self.size)
                    return (
                        values * members.objects.nth(members.factor[None], place, every, False)[0]
                    )
        return values

    def varied(self, variation: VariationSettings) -> "EventBatch":
        """Whatever the variation leaves alone is shared with this batch."""
        batch = self
        if variation.columns:
            others = {old: self._columns[new] for old, new in variation.columns.items()}
            recipes = self.layout.recipes.items()
            changed = {name for name, r in recipes if not others.keys().isdisjoint(r.columns)}
            batch = self._without(changed, {**self._columns, **others})
        return batch._scaled(variation.scale) if variation.scale else batch

    def _without(self, changed: set[str], columns: Mapping[str, Column]) -> "EventBatch":
        batch, stale = EventBatch(self.layout, columns), set(changed)
        batch._members = {k: v for k, v in self._members.items() if k not in changed}
        for name, recipe in self.layout.recipes.items():
            if not stale.isdisjoint((*recipe.merge, *recipe.clean, recipe.hemispheres)):
                stale.add(name)
        batch._objects = {k: v for k, v in self._objects.items() if k not in stale}
        return batch

    def _to_scale(self, name: str, factor: float) -> Iterator[tuple[Members, Floats]]:
        """Yield each collection that the object comes from, with a factor for each member."""
        for way in self.layout.parts(name):
            members = self.members(way[-1])
            scaled = np.isfinite(members.objects.momenta[0])
            for recipe in (self.layout.recipes[step] for step in way):
                others = [self.objects(other) for other in recipe.clean]
                scaled &= members.objects.apart_from(others, recipe.clean_dr) if others else True
            if members.recipe.status is not None:  # the rest of a generator's list is not its kind
                everything = members.scaled(np.full(len(scaled), factor))
                scaled &= members.passing(0) | everything.passing(0)
            if members.recipe.count or members.recipe.index:
                scaled &= True if members.listed is None else members.listed
            yield members, np.where(scaled, factor, 1.0)

    def _scaled(self, scale: Mapping[str, float]) -> "EventBatch":
        """Scale whole collections, before their cuts, and move the MET by what changed."""
        factors: dict[tuple[str, ...], Floats] = {}
        shift = np.zeros((2, self.size))
        for name in (name for name in scale if name != "met"):
            for members, factor in self._to_scale(name, scale[name]):
                own = factors.setdefault(members.recipe.source, np.ones(len(factor)))
                members.objects.rescale(factor, own, shift)
        recipes = self.layout.recipes.items()
        changed = {name for name, r in recipes if r.fields and r.source in factors}
        batch = self._without(changed, self._columns)
        for name in changed:
            batch._members[name] = self.members(name).scaled(
                factors[self.layout.recipes[name].source]
            )
        batch._objects[self.layout.met] = self.objects(self.layout.met)
        batch._met_shift, batch._met_factor = shift, scale.get("met", 1.0)
        return batch


def _worst(objects: Objects) -> Floats:
    """Return each event's worst fault."""
    if objects.faults is None:
        return np.zeros(len(objects.counts))
    broken, filled_in = objects.total(
        np.array([objects.faults == f for f in (NOT_FINITE, PLACEHOLDER)])
    )
    return np.where(filled_in > 0, float(PLACEHOLDER), np.where(broken > 0, float(NOT_FINITE), 0.0))


def _massless(objects: Objects) -> Objects:
    momenta = objects.momenta.copy()
    if len(momenta) > 2:
        momenta[3] = np.sqrt(momenta[0] ** 2 + momenta[1] ** 2 + momenta[2] ** 2)
        momenta[4] = 0.0 * momenta[3]
    return replace(objects, momenta=momenta)

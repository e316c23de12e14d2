"""From a batch of columns to the events that the chain can use."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._binding import OBJECT_TERM, Selection
from ._objects import NOT_FINITE, PLACEHOLDER, Objects, load, merged
from ._source import Column

Array = Any


@dataclass(frozen=True)
class Events:
    read: int
    dropped: dict[str, int]  # every reason, in the order applied
    entries: Array  # of the used events, within the batch
    objects: Array  # [2·step + leg, (px py pz E m), event]
    met: Array  # [(px py), event]
    weights: Array | None  # None if all are 1
    carried: dict[str, Array]


class _Batch:
    def __init__(self, selection: Selection, columns: Mapping[str, Column]) -> None:
        self.selection, self.columns = selection, columns
        self.kinds: dict[str, Objects] = {}
        for name, recipe in selection.recipes.items():
            if recipe.merge:
                objects = merged([self.kinds[part] for part in recipe.merge])
                if recipe.cut is not None:
                    passes = recipe.cut.passes(objects.kinematic, objects.momenta.shape[1])
                    objects = objects.where(passes | (objects.faults > 0))  # type: ignore[operator]
            else:
                needed = (
                    max(2 * selection.chain.count(name), 2) if name != selection.met else 1 << 30
                )
                objects = load(recipe, columns, needed)
            for other in recipe.clean:
                objects = objects.apart_from(self.kinds[other], recipe.clean_dr)
            self.kinds[name] = objects
        self.size = len(self.kinds[selection.met].counts)
        self.objects = np.empty((2 * len(selection.chain), 5, self.size))

    def fill_chain(self) -> Iterator[tuple[str, Array]]:
        """Put each kind's leading objects in place; yield (reason, events that it drops)."""
        chain = self.selection.chain
        for name in dict.fromkeys(chain):
            slots = [
                2 * step + leg for step, kind in enumerate(chain) if kind == name for leg in (0, 1)
            ]
            objects, wanted = self.kinds[name], len(slots)
            exact = bool(np.all(objects.counts == wanted))
            if not exact and self.selection.pairing != "given":
                objects = objects.ranked()
            yield f"fewer than {wanted} {name}", objects.counts < wanted
            faults, charge = np.zeros(self.size, np.int8), np.zeros(self.size)
            for rank, slot in enumerate(slots if objects.momenta.size else ()):
                chosen = (
                    slice(rank, None, wanted)
                    if exact
                    else np.minimum(objects.starts + rank, objects.momenta.shape[1] - 1)
                )
                self.objects[slot] = objects.momenta[:, chosen]
                if objects.faults is not None:
                    faults = np.maximum(faults, objects.faults[chosen])
                if objects.charges is not None:
                    charge += objects.charges[chosen]
            yield from _by_fault(name, faults)
            if name in self.selection.opposite_charge:
                yield f"{name} charges not opposite", charge != 0.0
        for one, two in itertools.combinations(range(len(self.objects)), 2):
            names = chain[one // 2], chain[two // 2]
            if names in self.selection.overlapping:
                same = (self.objects[one, :3] == self.objects[two, :3]).all(axis=0)
                yield "one object is taken as both {} and {}".format(*names), same

    @functools.cached_property
    def met(self) -> Array:
        vectors = self.kinds[self.selection.met]
        if np.all(vectors.counts == 1):
            return vectors.momenta[:2]
        return np.array(
            [np.bincount(vectors.event, row, self.size) for row in vectors.momenta[:2]], float
        )

    def check_met(self) -> Iterator[tuple[str, Array]]:
        vectors, faults = self.kinds[self.selection.met], np.zeros(self.size, np.int8)
        if vectors.faults is not None:
            np.maximum.at(faults, vectors.event, vectors.faults)
        if len(vectors.momenta) == 2:  # a sum over particles may be empty; a stored MET may not
            faults[vectors.counts == 0] = NOT_FINITE
        return _by_fault("MET", faults)

    def look_up(self, term: str) -> Array:
        if term == "met":
            return np.hypot(*self.met)
        if term == "isr_pt":
            return np.hypot(*(self.met + self.objects[:, :2].sum(axis=0)))
        match = OBJECT_TERM.fullmatch(term)
        if term in self.columns or match is None:
            return self.columns[term].per_event(term)
        objects = self.kinds[match[1]].ranked()
        if match[3] == "count":
            return objects.counts
        rank = int(match[2] or 1)
        values, there = np.full(self.size, np.nan), objects.counts > min(rank, 1 << 30)
        if there.any():
            places = objects.starts[there] + rank
            if match[3] == "pair_mass":
                total = objects.momenta[:4, places] + objects.momenta[:4, places - 1]
                values[there] = np.sqrt(
                    np.maximum(total[3] ** 2 - (total[:3] ** 2).sum(axis=0), 0.0)
                )
            else:
                values[there] = objects.kinematic(match[3])[places]
        return values


def _by_fault(name: str, faults: Array) -> Iterator[tuple[str, Array]]:
    yield f"NaN, infinite or missing value in {name}", faults == NOT_FINITE
    yield f"placeholder value in {name}", faults == PLACEHOLDER


def select(selection: Selection, columns: Mapping[str, Column]) -> Events:
    selection.assumptions.check_weights(columns)
    batch = _Batch(selection, columns)
    tests = [*batch.fill_chain(), *batch.check_met()]
    tests += [
        (f"fails {cut.text}", ~cut.passes(batch.look_up, batch.size)) for cut in selection.cuts
    ]
    weights = None
    if selection.weight.text != "1":
        weights = np.broadcast_to(selection.weight.evaluate(batch.look_up), batch.size).astype(
            np.float64
        )
        tests.append(("NaN, infinite or missing weight", ~np.isfinite(weights)))

    keep, dropped = np.ones(batch.size, bool), dict.fromkeys((reason for reason, _ in tests), 0)
    for reason, fails in tests:
        dropped[reason] += int(np.count_nonzero(keep & fails))
        keep &= ~fails
    entries = np.flatnonzero(keep)

    def used(values: Array) -> Array:
        return values if len(entries) == batch.size else values.take(entries, axis=-1)

    objects, met = used(batch.objects), used(batch.met)
    for name, momenta in (*zip(selection.chain, objects[::2], strict=True), (selection.met, met)):
        if not selection.recipes[name].own_units:
            selection.assumptions.check_units(name, momenta)
    carried = {name: used(columns[name].per_event(name)) for name in selection.carry}
    weights = None if weights is None else used(weights)
    return Events(batch.size, dropped, entries, objects, met, weights, carried)

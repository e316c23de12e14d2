"""Every observable of a chain, for a batch of events."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._names import Observable
from ..kernel._ufunc import mt2_ufunc
from ._assignments import group_masks, subsystem_masks
from ._systems import combine, perpendicular

Array = Any
_BATCH = 16384  # events at a time, so that the sums stay in cache


def observables_of(steps: int, test_masses: Sequence[Sequence[float]]) -> list[Observable]:
    """List a chain's observables; `test_masses[c]` are those for the child X_c."""
    subsystems = [(steps, p, c) for p in range(1, steps + 1) for c in range(p)]
    groups = [
        g for k in range(2, steps + 1) for g in itertools.combinations(range(1, steps + 1), k)
    ]
    return [
        *(Observable("mt2", npc, mass) for npc in subsystems for mass in test_masses[npc[2]]),
        *(Observable("mt2perp", (n, p, c)) for n, p, c in subsystems if p - c == 1),
        *(Observable("minv", group) for group in groups),
    ]


class Batch:
    """Some events, with each sum of their objects formed once however many observables use it."""

    def __init__(
        self, chain: tuple[str, ...], given: bool, objects: Array, met: Array, where: slice
    ) -> None:
        self.where = where
        self._chain, self._given, self._objects, self._met = chain, given, objects, met[:, where]
        self._sums: dict[int, Array] = {}

    def _sum(self, mask: int) -> Array:
        if mask not in self._sums:
            self._sums[mask] = np.empty((3, self._met.shape[1]))
            combine()(self._objects, self.where.start, mask, self._sums[mask])
        return self._sums[mask]

    @functools.cached_property
    def isr_pt(self) -> Array:
        x, y = self._sum((1 << len(self._objects)) - 1)[1:] + self._met
        return np.sqrt(x * x + y * y)

    def each_assignment(self, observable: Observable) -> Iterator[Array]:
        """Yield the values under each assignment; an invariant mass has a row for each leg."""
        if observable.kind == "minv":
            for one, two in group_masks(self._chain, observable.indices, self._given).tolist():
                yield np.array([self._sum(one)[0], self._sum(two)[0]])
            return
        _, p, c = observable.indices
        for one, two, below in subsystem_masks(self._chain, p, c, self._given).tolist():
            first, second, chi = self._sum(one), self._sum(two), observable.test_mass
            miss = self._met + self._sum(below)[1:] if below else np.ascontiguousarray(self._met)
            if observable.kind == "mt2":
                yield mt2_ufunc()(*first, *second, *miss, chi, chi)
            else:
                out = np.empty(miss.shape[1])
                perpendicular()(first, second, miss, np.full_like(out, chi), out)
                yield out

    def extremes(self, observable: Observable) -> tuple[Array, Array]:
        """Return the minimum and the maximum of M_T2 over assignments."""
        values = np.array(list(self.each_assignment(observable)))
        return values.min(axis=0), values.max(axis=0)

    def bounded(self, observable: Observable) -> Array:
        """Return the minimum over assignments, which cannot pass the true endpoint.

        For an invariant mass, an assignment's value is that of its heavier leg.
        """
        values = self.each_assignment(observable)
        if observable.kind == "minv":
            values = (np.maximum(*legs) for legs in values)
        return functools.reduce(np.minimum, values)


def batches(chain: tuple[str, ...], given: bool, objects: Array, met: Array) -> Iterator[Batch]:
    """Split objects[2·step + leg, (px py pz E m), event] and met[2, event] into batches."""
    for start in range(0, met.shape[1], _BATCH):
        yield Batch(chain, given, objects, met, slice(start, start + _BATCH))

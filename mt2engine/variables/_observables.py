"""Every observable of a chain, for a batch of events."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..common._chain import Chain
from ..common._names import Observable
from ..common._types import Floats
from ..kernel import _ufuncs as ufuncs
from ..kernel._systems import acceptance, combine, perpendicular
from ._assignments import group_masks, subsystem_masks


def observables_of(chain: Chain, test_masses: Sequence[Sequence[float]]) -> list[Observable]:
    """List a chain's observables. `test_masses[c]` holds the test masses for the child X_c."""
    steps = len(chain)
    subsystems = [(steps, p, c) for p in range(1, steps + 1) for c in range(p)]
    groups = [
        group
        for size in range(1, steps + 1)
        for group in itertools.combinations(range(1, steps + 1), size)
        if size > 1 or "+" in chain[group[0] - 1]
    ]
    return [
        *(Observable("mt2", npc, mass) for npc in subsystems for mass in test_masses[npc[2]]),
        *(Observable("mt2perp", (n, p, c)) for n, p, c in subsystems if p - c == 1),
        *(Observable("minv", group) for group in groups),
    ]


def is_chain_variable(chain: Chain, name: str) -> bool:
    """Return whether `name`, in an expression, is one of this chain's observables or its ISR pT."""
    if (observable := Observable.parse(name)) is None:
        return name == "isr_pt" and bool(chain)
    return observable in observables_of(chain, [[observable.test_mass]] * len(chain))


class ChainEvents:
    """A batch of events. Sums of their objects are cached, since many observables share them."""

    def __init__(self, chain: Chain, pairing_given: bool, objects: Floats, met: Floats) -> None:
        """Take objects[2·place + leg, (px py pz E m), event] and met[(px py), event]."""
        self.chain, self._pairing_given, self._objects, self._met = (
            chain,
            pairing_given,
            objects,
            met,
        )
        self._sums: dict[int, Floats] = {}
        self._missing_momenta = {0: np.ascontiguousarray(met)}

    def _sum(self, mask: int) -> Floats:
        """Return (m, px, py) of the sum of the objects in `mask`."""
        if mask in self._sums:
            return self._sums[mask]
        if mask.bit_count() == 1:
            system = self._objects[mask.bit_length() - 1].take([4, 0, 1], axis=0)
        else:
            combine(self._objects, mask, system := np.empty((3, self._met.shape[1])))
        return self._sums.setdefault(mask, system)

    def _missing(self, mask: int) -> Floats:
        """Return the MET plus the transverse momenta of the objects in `mask`."""
        if mask not in self._missing_momenta:
            last = mask.bit_length() - 1
            self._missing_momenta[mask] = self._missing(mask ^ 1 << last) + self._objects[last, :2]
        return self._missing_momenta[mask]

    @functools.cached_property
    def isr_pt(self) -> Floats:
        x, y = self._missing((1 << len(self._objects)) - 1)
        pt: Floats = np.sqrt(x * x + y * y)
        return pt

    @property
    def met_pt(self) -> Floats:
        x, y = self._met
        pt: Floats = np.sqrt(x * x + y * y)
        return pt

    def acceptance(self, place: int) -> Floats:
        """Return the lower pT and higher |sinh η| of both legs' objects, and the first's mass."""
        out = np.empty((3, self._met.shape[1]))
        acceptance(self._objects, 2 * place, out)
        return out

    def each_assignment(self, observable: Observable) -> Iterator[Floats]:
        """Yield the values under each assignment; an invariant mass has a row for each leg."""
        if observable.kind == "minv":
            for one, two in group_masks(
                self.chain, observable.indices, self._pairing_given
            ).tolist():
                yield np.array([self._sum(one)[0], self._sum(two)[0]])
            return
        _, p, c = observable.indices
        for one, two, below in subsystem_masks(self.chain, p, c, self._pairing_given).tolist():
            first, second, chi = self._sum(one), self._sum(two), observable.test_mass
            miss = self._missing(below)
            if observable.kind == "mt2":
                yield ufuncs.mt2(*first, *second, *miss, chi, chi)
            else:
                out = np.empty(miss.shape[1])
                perpendicular(first, second, miss, np.full_like(out, chi), out)
                yield out

    def value_of(self, name: str) -> Floats:
        observable = Observable.parse(name)
        return self.isr_pt if observable is None else self.minimum_over_assignments(observable)

    def extremes(self, observable: Observable) -> tuple[Floats, Floats]:
        """Return the minimum and the maximum of M_T2 over assignments."""
        values = self.each_assignment(observable)
        minimum = maximum = next(values)
        for other in values:
            minimum, maximum = np.minimum(minimum, other), np.maximum(maximum, other)
        return minimum, maximum

    def minimum_over_assignments(self, observable: Observable) -> Floats:
        """Return the minimum over assignments, which cannot exceed the true endpoint.

        For an invariant mass, the value of an assignment is the larger of its two legs' masses.
        """
        values = self.each_assignment(observable)
        if observable.kind == "minv":
            values = (np.maximum(*legs) for legs in values)
        return functools.reduce(np.minimum, values)

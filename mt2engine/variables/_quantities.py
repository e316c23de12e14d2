"""What a job computes for each event. A chain's observables and the user's variables are alike.

Each has a name, by which expressions can use it; values, which become a column; and histograms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._names import Observable
from ..common._types import Floats
from ..language._evaluator import named_number
from ..language._scope import Scope
from ..vectors._objects import gathered
from ._histograms import Histograms, add_with_flow, fill_conditions, fill_observable
from ._observables import ChainEvents, is_observable_of


class Quantity(Protocol):
    @property
    def name(self) -> str: ...

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        """Add to its histograms, and return its values."""


@dataclass(frozen=True)
class ChainObjects:
    """Takes a chain's visibles from a scope's objects, and gives expressions its observables."""

    chain: Chain
    pairing: str

    def events(self, scope: Scope) -> ChainEvents:
        if self not in scope.cache:
            kinds, given = kinds_of(self.chain), self.pairing == "given"
            legs = np.empty((2 * len(kinds), 5, len(scope)))
            for slot, out in enumerate(legs):
                rank = 2 * kinds[: slot // 2].count(kinds[slot // 2]) + slot % 2
                objects = scope.source.objects(kinds[slot // 2])
                gathered(objects.momenta, objects.ranked(rank, scope.events, not given), out)
            scope.cache[self] = ChainEvents(self.chain, given, legs, scope.met.momenta)
        events: ChainEvents = scope.cache[self]
        return events

    def look_up(self, name: str) -> Callable[[Scope], Floats] | None:
        if name == "isr_pt" and self.chain:
            return lambda scope: self.events(scope).isr_pt
        observable = Observable.parse(name)
        if observable is None or not is_observable_of(self.chain, observable):
            return None
        return lambda scope: self.events(scope).bounded(observable)


@dataclass(frozen=True)
class ChainObservable:
    objects: ChainObjects
    observable: Observable

    @property
    def name(self) -> str:
        return self.observable.name

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        events, pairing = self.objects.events(scope), self.objects.pairing
        return fill_observable(histograms, events, self.observable, pairing, weights)


@dataclass(frozen=True)
class IsrMomentum:
    """Its histogram comes with the others that shape the fit's cascades."""

    objects: ChainObjects
    name = "isr_pt"

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        events = self.objects.events(scope)
        fill_conditions(histograms, events, weights)
        return events.isr_pt


@dataclass(frozen=True)
class UserVariable:
    name: str
    bins: Sequence[float] | None

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        values = np.ascontiguousarray(named_number(self.name, scope))
        add_with_flow(histograms, self.name, values, self.bins, weights)
        return values

"""What a job computes for each event. A chain's observables and the user's variables are alike.

Each has a name, by which expressions can use it; values, which become a column; and histograms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._expression import Expression
from .._names import Observable
from .._types import Floats
from ..kernel._binning import SIGNED_EDGES, fill_with_flow
from ._histograms import NOTHING, Histograms, fill_conditions, fill_observable
from ._language import Language
from ._scope import Scope


class Quantity(Protocol):
    @property
    def name(self) -> str: ...

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        """Add to its histograms, and return its values."""


@dataclass(frozen=True)
class OfChain:
    observable: Observable

    @property
    def name(self) -> str:
        return self.observable.name

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        pairing = scope.definitions.pairing
        return fill_observable(histograms, scope.chain, self.observable, pairing, weights)


class Isr:
    """Its histogram comes with the others that shape the fit's cascades."""

    name = "isr_pt"

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        fill_conditions(histograms, scope.chain, weights)
        return scope.chain.isr_pt


@dataclass(frozen=True)
class Variable:
    name: str
    expression: Expression
    bins: Sequence[float] | None

    def __call__(self, scope: Scope) -> Floats:
        return Language(self.expression, scope).values(len(scope))

    def fill(self, histograms: Histograms, scope: Scope, weights: Floats | None) -> Floats:
        values = np.ascontiguousarray(scope.number(self.name), np.float64)
        if self.name not in histograms:
            histograms[self.name] = np.zeros((2, 1, len(self.bins or SIGNED_EDGES) + 1))
        edges = NOTHING if self.bins is None else np.array(self.bins, float)
        fill_with_flow(
            histograms[self.name], values, edges, NOTHING if weights is None else weights
        )
        return values

"""A search's regions, and the bin that each of their events falls in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common._types import Integers
from ..language._evaluator import named_number
from ..language._expression import Expression
from ..language._scope import Scope


@dataclass(frozen=True)
class Region:
    name: str
    within: str | None
    cuts: Sequence[Expression]
    bins: Mapping[str, Sequence[float]]
    blind: bool  # itself, or by lying within a blind one

    @property
    def size(self) -> int:
        return math.prod(len(edges) - 1 for edges in self.bins.values())

    def bins_of(self, scope: Scope) -> Integers:
        """Number the bins with the last axis fastest. An event in none gets −1."""
        number, inside = np.zeros(len(scope), np.intp), np.ones(len(scope), bool)
        for name, edges in self.bins.items():
            place = np.searchsorted(edges, named_number(name, scope), "right") - 1  # NaN goes last
            inside &= (place >= 0) & (place < len(edges) - 1)
            number = number * (len(edges) - 1) + place
        return np.where(inside, number, -1)

"""Which events count: the steps of the cutflow, in their order."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._counts import Flow
from ..common._errors import InputError
from ..common._types import Flags, Floats
from ..language._evaluator import Evaluator
from ..language._expression import Expression
from ..language._scope import Scope, Symbols
from ..layouts._assumptions import ENOUGH
from ..layouts._binding import Layout
from ..vectors._objects import NOT_FINITE, PLACEHOLDER
from ._batch import EventBatch

_Test = Callable[[Scope], Flags | None]  # which events pass; None if all do
_FAULTS = {NOT_FINITE: "NaN, infinite or missing value", PLACEHOLDER: "placeholder value"}


@dataclass(frozen=True)
class Selection:
    layout: Layout
    definitions: Symbols
    chain: Chain
    pairing: str
    opposite_charge: frozenset[str]
    cuts: Sequence[Expression]

    def _rows(self, scope: Scope, name: str, rows: Floats, ranks: range) -> Floats:
        """Return [rank, event] of one value for each object, in the order that the chain takes."""
        given = self.pairing == "given" and name in kinds_of(self.chain)
        objects = scope.store.objects(name)
        return np.concatenate([objects.nth(rows[None], k, scope.events, not given) for k in ranks])

    def _enough(self, name: str, scope: Scope) -> Flags:
        return scope.of(scope.store.objects(name).counts) >= self.layout.needed[name]

    def _sound(self, name: str, fault: int, scope: Scope) -> Flags | None:
        if (faults := scope.store.objects(name).faults) is None or not len(scope):
            return None
        worst: Floats = self._rows(scope, name, faults, range(self.layout.needed[name])).max(axis=0)
        return np.not_equal(worst, fault)

    def _opposite(self, name: str, scope: Scope) -> Flags:
        charges = scope.store.objects(name).charges
        assert charges is not None
        leading = 2 * max(kinds_of(self.chain).count(name), 1)
        found = self._rows(scope, name, charges, range(leading))
        if np.any(found == 0.0):
            parts = {way[-1]: self.layout.recipes[way[-1]] for way in self.layout.parts(name)}
            columns = [
                r.fields[n][0]
                for r in parts.values()
                if r.charge
                for n in r.charge.names
                if n in r.fields
            ]
            raise InputError(
                f"{' or '.join(columns)} gives a {name} no charge: if 0 stands for a sign, set"
                f' objects.{next(iter(parts))}.charge = "2 * charge - 1"; or cut such objects'
            )
        return np.equal(found.sum(axis=0), 0.0)

    def _distinct(self, one: str, two: str, scope: Scope) -> Flags:
        first, second = (
            [scope.member(name, k)[:3] for k in range(2 * kinds_of(self.chain).count(name))]
            for name in (one, two)
        )
        return np.all([(a != b).any(axis=0) for a in first for b in second], axis=0)

    def steps(self, batch: EventBatch) -> Iterator[tuple[str, _Test]]:
        for name, needed in self.layout.needed.items():
            reason = f"fewer than {needed} {name}" if needed > 1 else f"no {name}"
            yield reason, functools.partial(self._enough, name)
            for fault, cause in _FAULTS.items():
                yield f"{cause} in {name}", functools.partial(self._sound, name, fault)
            if name in self.opposite_charge and needed > 1:
                yield f"{name} charges not opposite", functools.partial(self._opposite, name)
        for pair in itertools.combinations(dict.fromkeys(kinds_of(self.chain)), 2):
            if self.layout.overlap(*pair):
                reason = "one object is taken as both {} and {}".format(*pair)
                yield reason, functools.partial(self._distinct, *pair)
        for fault, cause in _FAULTS.items():
            yield f"{cause} in MET", functools.partial(_sound_met, batch, fault)
        for cut in self.cuts:
            yield f"fails {cut.text}", functools.partial(_passes, cut)
        for name in self.definitions.variables:
            yield f"no value for {name}", functools.partial(_has_value, name)


def _sound_met(batch: EventBatch, fault: int, scope: Scope) -> Flags:
    return np.not_equal(scope.of(batch.met_faults), fault)


def _passes(cut: Expression, scope: Scope) -> Flags:
    return Evaluator(cut, scope).passes(len(scope))


def _has_value(name: str, scope: Scope) -> Flags:
    return ~np.isnan(scope.number(name))


class Selected:
    """The events of a batch that are left after each step. Any weight can be put on them."""

    def __init__(self, selection: Selection, batch: EventBatch) -> None:
        scope = Scope(batch, selection.definitions)
        self._left = {"read": scope}
        for reason, test in selection.steps(batch):
            scope = self._left.setdefault(reason, scope.where(test(scope)))
        self._scope, self._layout = scope, selection.layout

    def check_units(self) -> None:
        layout, scope = self._layout, self._scope.part(slice(10 * ENOUGH))
        for name in (n for n in (*layout.needed, layout.met) if not layout.recipes[n].own_units):
            momenta = scope.met if name == layout.met else scope.member(name, 0)
            layout.assumptions.check_units(name, momenta)

    def weighted(self, weight: Expression) -> tuple[Flow, Scope, Floats | None]:
        """Return the cutflow, the events that count, and their weights unless all are 1."""
        scope, everything = self._scope, self._left["read"]
        if weight.text == "1":
            return {step: (len(s),) * 3 for step, s in self._left.items()}, scope, None
        weights = Evaluator(weight, everything).values(len(everything))
        sound = np.isfinite(weights)
        scope, weights = scope.where(scope.of(sound)), np.where(sound, weights, 0.0)
        flow: Flow = {}
        sums = {}
        for step, left in {**self._left, "NaN, infinite or missing weight": scope}.items():
            if len(left) not in sums:
                own = left.of(weights)
                sums[len(left)] = len(left), float(own.sum()), float(np.square(own).sum())
            flow[step] = sums[len(left)]
        return flow, scope, scope.of(weights)

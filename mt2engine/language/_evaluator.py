"""Expressions over an event's four-vectors.

What a part of an expression is depends on where it stands: `met` is a vector among vectors, and a
number elsewhere. Where an event lacks an object, whatever is made from it is NaN.
"""

import ast
import re
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from ..common._errors import nearest
from ..common._types import Floats, Integers, Stored
from ..vectors._objects import KINEMATICS, TRANSVERSE, added, kinematic
from ._expression import ARITHMETIC, Arithmetic, Expression, dotted
from ._functions import FUNCTIONS, CollectionOfEvents
from ._scope import Scope

_REDUCTIONS = {"min": np.minimum, "max": np.maximum, "sum": np.add}
_MOST_PAIRS = 1 << 19  # at a time


class _Chosen(NamedTuple):
    """What a loop's name stands for: a place in a collection, for each row."""

    collection: str
    places: Integers


class Evaluator(Arithmetic):
    functions = ARITHMETIC | FUNCTIONS

    def __init__(
        self, expression: Expression, scope: Scope, bound: Mapping[str, _Chosen] | None = None
    ) -> None:
        super().__init__(expression, scope.number)
        self._scope, self._bound = scope, bound or {}

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise self.expression.error(f"{ast.unparse(node)[:40]} {cause}")

    def _unknown(self, name: str) -> NoReturn:
        known = [*self._scope.definitions.variables, "met", *self._scope.store.columns]
        hint = nearest(name, known)
        if re.fullmatch(r"\w*met\.pt", name, re.IGNORECASE):
            hint = "the size of the MET is written met"
        elif (parts := name.split("."))[-1] in (*KINEMATICS, "charge") and len(parts) == 2:
            hint = f"for the leading one of a collection, write {parts[0]}[0].{parts[1]}"
        raise self.expression.error(f"no column or variable {name!r}; {hint}")

    def evaluate(self, node: ast.expr) -> Stored | float:
        match node:
            case ast.Name(id=name) if name in self._bound:
                self._refuse(node, "is a vector, where a number is wanted")
            case ast.Name(id="true" | "false"):
                pass
            case ast.Name() | ast.Attribute() if self._scope.knows(dotted(node) or ""):
                pass
            case ast.Name(id=name):
                self._unknown(name)
            case ast.Attribute(owner, field):
                return self._attribute(node, owner, field)
            case ast.Subscript(ast.Name(), ast.Constant()):
                self._refuse(node, "is a vector, where a number is wanted: add .pt, or the like")
            case ast.Call(ast.Name(id=name), [ast.GeneratorExp() as loop], []) if (
                name in _REDUCTIONS
            ):
                return self._over(name, loop)
        return super().evaluate(node)

    def _attribute(self, node: ast.expr, owner: ast.expr, field: str) -> Stored:
        scope = self._scope
        match owner:
            case ast.Name(id=name) if name in self._bound and field == "charge":
                charges = scope.store.objects(self._bound[name].collection, 0, True).charges
                assert charges is not None
                return charges[self._bound[name].places]
            case ast.Subscript(ast.Name(id=name), ast.Constant(int() as rank)) if field == "charge":
                objects = scope.store.objects(name, rank + 1, True)
                assert objects.charges is not None
                return objects.nth(objects.charges[None], rank, scope.events, True)[0]
            case ast.Name(id=name) if field == "count":
                return scope.of(scope.store.objects(name).counts)
            case ast.Name(id=name) if field == "pair_mass":
                return added(scope.member(name, 0), scope.member(name, 1))[4]
            case ast.Name() | ast.Attribute() if dotted(owner) not in ("met", *self._bound):
                self._unknown(ast.unparse(node))
        vector = self.vector(owner)
        if field not in (allowed := KINEMATICS if len(vector) > 2 else TRANSVERSE):
            self._refuse(node, f"does not exist; {nearest(field, [*allowed, 'charge'])}")
        return kinematic(vector, field)

    def vector(self, node: ast.expr) -> Floats:
        match node:
            case ast.Name(id=name) if name in self._bound:
                collection, places = self._bound[name]
                return self._scope.store.objects(collection).momenta.take(places, axis=1)
            case ast.Name(id="met"):
                return self._scope.met
            case ast.Subscript(ast.Name(id=name), ast.Constant(int() as rank)):
                if name == "met" or name in self._scope.definitions.variables:
                    self._refuse(node.value, "is no collection")
                return self._scope.member(name, rank)
            case ast.Subscript(ast.Name(id=name)):
                self._refuse(node, f"is not allowed: write {name}[0], {name}[1] and so on")
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                sign = 1.0 if isinstance(op, ast.Add) else -1.0
                return added(self.vector(left), self.vector(right), sign)
            case ast.BinOp(ast.Constant() as factor, ast.Mult(), other) | ast.BinOp(
                other, ast.Mult(), factor
            ):
                return self._times(self.vector(other), self.number(factor))
            case ast.UnaryOp(ast.USub(), other):
                return self._times(self.vector(other), np.array(-1.0))
            case ast.Name(id=name) if not self._scope.knows(name):
                self._refuse(node, f"is no vector: write met, or a member such as {name}[0]")
        self.evaluate(node)
        self._refuse(node, "is a number, where a vector is wanted")

    @staticmethod
    def _times(vector: Floats, factor: Floats) -> Floats:
        scaled = vector * factor
        scaled[4:] = np.abs(scaled[4:])
        return scaled

    def _collection(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name) or node.id in ("met", *self._scope.definitions.variables):
            self._refuse(node, "is no collection, such as jet")
        return node.id

    def argument(self, kind: str, node: ast.expr) -> object:
        if kind == "N":
            return self.number(node)
        if kind == "C":
            objects, events = self._scope.store.objects(self._collection(node)), self._scope.events
            return CollectionOfEvents(objects, events)
        vector = self.vector(node)
        if kind == "V" and len(vector) == 2:
            self._refuse(node, "is only transverse, where a four-vector is wanted")
        return vector

    def _over(self, how: str, loop: ast.GeneratorExp) -> Floats:
        """Evaluate the likes of min(… for a, b in pairs(jet)) and sum(… for j in jet if …)."""
        match loop.generators:
            case [ast.comprehension(ast.Name(id=only), source, tests, 0)]:
                names, sources = [only], [source]
            case [
                ast.comprehension(
                    ast.Tuple([ast.Name(id=one), ast.Name(id=two)]),
                    ast.Call(ast.Name(id="pairs"), [_] | [_, _] as given, []),
                    tests,
                    0,
                )
            ] if one != two:
                names, sources = [one, two], [given[0], given[-1]]
            case _:
                self._refuse(loop, "is not allowed: write for a in A, or for a, b in pairs(A, B)")
        scope, collections = self._scope, [self._collection(source) for source in sources]
        least = 0 if how == "sum" else collections.count(collections[0])
        lists = [scope.store.objects(name, least) for name in collections]
        counts = [scope.of(objects.counts) for objects in lists]
        sizes = np.prod(counts, axis=0)
        if sizes.sum() > _MOST_PAIRS and len(scope) > 1:
            halves = np.array_split(np.arange(len(scope)), 2)
            return np.concatenate([self._part(half, {})._over(how, loop) for half in halves])

        rows = np.repeat(np.arange(len(scope)), sizes)
        number = np.arange(len(rows)) - (sizes.cumsum() - sizes)[rows]
        ranks = np.divmod(number, counts[1][rows]) if len(lists) > 1 else (number,)
        places = [
            o.offsets[scope.events[rows]] + rank for o, rank in zip(lists, ranks, strict=True)
        ]
        if len(lists) > 1:  # an object makes no pair with itself, under whatever name
            first, second = (o.momenta[:3, own] for o, own in zip(lists, places, strict=True))
            differ = (
                places[0] != places[1] if lists[0] is lists[1] else (first != second).any(axis=0)
            )
            rows, places = rows[differ], [own[differ] for own in places]
        inner = self._part(rows, dict(zip(names, map(_Chosen, collections, places), strict=True)))
        values, keep = np.broadcast_to(inner.number(loop.elt), len(rows)), np.ones(len(rows), bool)
        for test in tests:
            keep &= np.abs(inner.number(test)) > 0.0
        for objects, own in zip(lists, places, strict=True):
            if objects.faults is not None:  # no test can vouch for a broken object
                values, keep = (
                    np.where(objects.faults[own], np.nan, values),
                    keep | (objects.faults[own] > 0),
                )
        rows, values = rows[keep], values[keep]
        result = np.full(len(scope), 0.0 if how == "sum" else np.nan)
        starts = np.flatnonzero(np.diff(rows, prepend=-1))
        result[rows[starts]] = _REDUCTIONS[how].reduceat(values, starts)
        return result

    def _part(self, rows: Integers, more: Mapping[str, _Chosen]) -> "Evaluator":
        bound = {name: _Chosen(own, places[rows]) for name, (own, places) in self._bound.items()}
        return Evaluator(self.expression, self._scope.part(rows), {**bound, **more})

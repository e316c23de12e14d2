"""The value of an expression in each event of a scope.

What a part of an expression is depends on where it stands: `met` is a vector among vectors, and a
number elsewhere. Where an event lacks an object, whatever is made from it is missing.
"""

import ast
import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import NoReturn

import numpy as np

from ..common._errors import InputError, nearest
from ..common._types import Flags, Floats, Integers, Stored
from ..vectors._objects import KINEMATICS, Objects, added
from . import _arithmetic as arithmetic
from . import _loops as loops
from ._arithmetic import OPERATORS, is_true
from ._expression import Expression, dotted
from ._functions import FUNCTIONS
from ._operands import Calculated, Either, Member, Slice, VectorValue
from ._scope import Scope
from ._syntax import Turn, bounds_of, is_vector, turns_of

SELF = "self"  # in an object's cut, the member that is being tested
_EXACT_INTEGERS = 2**53


def values_of(expression: Expression, scope: Scope) -> Floats:
    return Evaluator(expression, scope).values()


def passing(expression: Expression, scope: Scope) -> Flags:
    return Evaluator(expression, scope).passes()


def named_number(name: str, scope: Scope) -> Floats:
    return Evaluator(Expression(name, is_column=True), scope).values()


def on_each_member(expression: Expression, objects: Objects, scope: Scope) -> "Evaluator":
    """Take each object as a row, in which a bare name is its field before anything else."""
    Evaluator(expression, scope).prepare(objects)
    return Evaluator(expression, scope.part(objects.event), {SELF: Member(objects)})


class Evaluator:
    def __init__(
        self,
        expression: Expression,
        scope: Scope,
        bound: Mapping[str, VectorValue] | None = None,
        turns: Integers | int = 1,  # that the loops around make for each row's event
    ) -> None:
        self._expression, self._scope, self._source = expression, scope, scope.source
        self._bound, self._turns = bound or {}, turns
        self._named = scope.source.symbols.expressions

    def values(self) -> Floats:
        with self._starting():
            return self._for_each_row(self.number(self._expression.tree))

    def passes(self) -> Flags:
        with self._starting():
            return self._for_each_row(is_true(self._evaluate(self._expression.tree)))

    @contextlib.contextmanager
    def _starting(self) -> Iterator[None]:
        if not self._bound:
            self.prepare()
        with np.errstate(all="ignore"):
            yield

    def prepare(self, subject: Objects | None = None) -> None:
        """Work out what it names first: once an event, and with no deep tree on the call stack."""
        for name in self._expression.names:
            if subject is not None and (name in KINEMATICS or subject.has(name)):
                continue
            if name in self._named and is_vector(self._named[name].tree, self._source):
                self._named_vector(name)
            elif name in self._named:
                self._named_number(name)
            elif name in self._source.object_names and name not in self._source.columns:
                self._source.objects(name)

    def _for_each_row(self, value: np.ndarray) -> np.ndarray:
        return value if value.ndim else np.full(len(self._scope), value)

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise self._expression.error(f"{ast.unparse(node)[:40]} {cause}")

    # Numbers.

    def number(self, node: ast.expr) -> Floats:
        value = self._evaluate(node)
        is_long = value.dtype.kind in "iu" and value.dtype.itemsize == 8
        if is_long and np.abs(value).max(initial=0) > _EXACT_INTEGERS:
            self._refuse(node, "passes 2**53, where its digits are lost")
        return np.asarray(value, np.float64)

    def _evaluate(self, node: ast.expr) -> Stored:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return np.array(float(number))
            case ast.Name(id="true" | "false" as word):
                return np.array(word == "true")
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return np.asarray(self._look_up(node))
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return np.asarray(OPERATORS[type(op)](self.number(operand)))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return np.asarray(OPERATORS[type(op)](self.number(left), self.number(right)))
            case ast.BoolOp(op, parts):
                combine = arithmetic.all_of if isinstance(op, ast.And) else arithmetic.any_of
                return np.asarray(combine([self._evaluate(part) for part in parts]))
            case ast.Compare(left, ops, rest) if all(type(op) in OPERATORS for op in ops):
                pairs = itertools.pairwise([self.number(part) for part in (left, *rest)])
                tests = [OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True)]
                return np.asarray(arithmetic.all_of(tests) if tests[1:] else tests[0])
            case ast.IfExp(test, yes, no):
                return arithmetic.chosen(self._evaluate(test), self.number(yes), self.number(no))
            case ast.Call(ast.Name(id=how), [ast.GeneratorExp() as loop], []) if (
                how in loops.REDUCTIONS
            ):
                return self._reduce(how, loop, False)
            case ast.Call(ast.Name(id="defined"), [argument], []):
                if is_vector(argument, self._source, self._bound):
                    return np.asarray(~np.isnan(self.vector(argument).momenta).any(axis=0))
                return np.asarray(~np.isnan(self.number(argument)))
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(name, arguments)
        raise self._expression.error(f"{ast.unparse(node)[:40]!r} is not allowed here")

    def _look_up(self, node: ast.Name | ast.Attribute | ast.Subscript) -> Stored:
        name, source, subject = dotted(node) or "", self._source, self._bound.get(SELF)
        if name in self._bound:
            self._refuse(node, "is a vector, where a number is wanted")
        if isinstance(subject, Member) and (name in KINEMATICS or subject.objects.has(name)):
            return subject.stored(name)
        if name == "met":
            return self._scope.met.field("pt")
        if name in self._named:
            return self._named_number(name)
        if (built_in := source.symbols.built_in(name)) is not None:
            return self._scope.once(name, lambda: built_in(self._scope))
        if name in source.columns:
            return self._scope.of(source.column(name))
        match node:
            case ast.Attribute(owner, field):
                return self._attribute(node, owner, field)
            case ast.Subscript(owner, ast.Constant(int() as place)) if (
                listed := dotted(owner)
            ) in source.columns:
                return self._scope.of(source.column(str(listed), place))
            case ast.Subscript():
                self.vector(node)
                self._refuse(node, "is a vector, where a number is wanted: add .pt, or the like")
        if isinstance(subject, Member):  # a field is the likeliest meaning, so its hints are best
            return subject.stored(name)
        self._unknown(name)

    def _unknown(self, name: str) -> NoReturn:
        hint = nearest(name, [*self._named, "met", *self._source.columns])
        if re.fullmatch(r"\w*met\.pt", name, re.IGNORECASE):
            hint = "the size of the MET is written met"
        elif (parts := name.split("."))[-1] in (*KINEMATICS, "charge") and len(parts) == 2:
            hint = f"for the leading one of a collection, write {parts[0]}[0].{parts[1]}"
        raise self._expression.error(f"no column or variable {name!r}; {hint}")

    def _named_number(self, name: str) -> Floats:
        return self._scope.once(name, Evaluator(self._named[name], self._scope).values)

    def _attribute(self, node: ast.expr, owner: ast.expr, field: str) -> Stored:
        while isinstance(owner, ast.Attribute):  # a field within a field
            field = f"{owner.attr}.{field}"
            owner = owner.value
        is_named = isinstance(owner, ast.Name) and owner.id in (*self._bound, *self._named, "met")
        is_slice = isinstance(owner, ast.Subscript) and isinstance(owner.slice, ast.Slice)
        if is_slice or (isinstance(owner, ast.Name) and not is_named):
            if field == "count":
                return self._collection(owner).counts
            if field == "pair_mass":
                objects = self._collection(owner)
                return added(objects.nth(0).momenta, objects.nth(1).momenta)[4]
            self._unknown(ast.unparse(node))
        vector = self.vector(owner)
        try:
            return vector.field(field)
        except InputError as error:
            raise self._expression.error(str(error)) from None

    def _call(self, name: str, arguments: list[ast.expr]) -> Floats:
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, "defined", *loops.REDUCTIONS]
            hint = f"write {name}(… for j in jet)" if name in known else nearest(name, known, 30)
            raise self._expression.error(f"no function {name!r} of such arguments; {hint}")
        compute, takes, may_take = FUNCTIONS[name]
        if not len(takes) <= len(arguments) <= len(takes + may_take):
            most = " or more" if len(may_take) > 9 else f" to {len(takes + may_take)}"
            count = f"{len(takes)}{most if may_take else ''}"
            raise self._expression.error(f"{name} takes {count} argument(s), not {len(arguments)}")
        return np.asarray(compute(*map(self._argument, takes + may_take, arguments)))

    def _argument(self, kind: str, node: ast.expr) -> Floats | Slice | VectorValue:
        if kind == "N":
            return self.number(node)
        if kind == "C":
            return self._collection(node)
        vector = self.vector(node)
        if kind == "V" and vector.is_transverse:
            self._refuse(node, "is only transverse, where a four-vector is wanted")
        return vector

    # Vectors and collections.

    def vector(self, node: ast.expr) -> VectorValue:
        match node:
            case ast.Name(id=name) if name in self._bound:
                return self._bound[name]
            case ast.Name(id="met"):
                return self._scope.met
            case ast.Name(id=name) if name in self._named:
                return self._named_vector(name)
            case ast.Subscript(ast.Name(id=name) as owner, ast.Constant(int() as rank)):
                return self._scope.once((name, rank), lambda: self._collection(owner).nth(rank))
            case ast.Subscript(ast.Name(id=name)):
                self._refuse(node, f"is no vector: write {name}[0], {name}[1] and so on")
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                for one, other in ((left, right), (right, left)):
                    if isinstance(other, ast.Constant):
                        self._refuse(
                            one, "is a vector, where a number is wanted: add .pt, or the like"
                        )
                a, b = self.vector(left).momenta, self.vector(right).momenta
                return Calculated(added(a, b, 1.0 if isinstance(op, ast.Add) else -1.0))
            case ast.BinOp(left, ast.Mult(), right):
                first = is_vector(left, self._source, self._bound, with_met=True)
                first &= not is_vector(right, self._source, self._bound)
                return self._times(*((left, right) if first else (right, left)))
            case ast.BinOp(left, ast.Div(), right):
                return self._times(left, ast.BinOp(ast.Constant(1), ast.Div(), right))
            case ast.UnaryOp(ast.USub(), other):
                return self._times(other, ast.Constant(-1))
            case ast.IfExp(test, yes, no):
                condition = self._for_each_row(self._evaluate(test))
                return Either(condition, self.vector(yes), self.vector(no))
            case ast.Call(ast.Name(id="sum"), [ast.GeneratorExp() as loop], []):
                return Calculated(np.asarray(self._reduce("sum", loop, True), np.float64))
            case ast.Name(id=name) if name not in self._source.columns and SELF not in self._bound:
                self._refuse(node, f"is no vector: write met, or a member such as {name}[0]")
        self._evaluate(node)
        self._refuse(node, "is a number, where a vector is wanted")

    def _named_vector(self, name: str) -> VectorValue:
        def compute() -> VectorValue:
            inner = Evaluator(self._named[name], self._scope)
            with inner._starting():
                return inner.vector(self._named[name].tree)

        return self._scope.once((name, "vector"), compute)

    def _times(self, vector: ast.expr, factor: ast.expr) -> VectorValue:
        scaled = self.vector(vector).momenta * self.number(factor)
        scaled[4:] = np.abs(scaled[4:])
        return Calculated(scaled)

    def _collection(self, node: ast.expr) -> Slice:
        owner, bounds = bounds_of(node)
        if not isinstance(owner, ast.Name) or owner.id not in self._source.object_names:
            self._refuse(node, "is no collection, such as jet or jet[:4]")
        return Slice(self._source.objects(owner.id), self._scope.events, *bounds)

    # Loops.

    def _reduce(self, how: str, loop: ast.GeneratorExp, of_vectors: bool) -> Stored:
        """Evaluate the likes of min(… for a, b in pairs(jet)) and sum(… for j in jet if …)."""
        turns = turns_of(loop)
        if turns is None:
            self._refuse(loop, "is not allowed: write for a in A, or for a, b in pairs(A, B)")
        size, counts = len(self._scope), [self._collection(t.collection).counts for t in turns]
        each = np.prod(counts, axis=0, dtype=np.float64)
        if (most := (each * self._turns).max(initial=0)) > loops.MAX_TURNS:
            cause = f"takes {most:,.0f} turns in one event, and the limit is {loops.MAX_TURNS:,}"
            self._refuse(loop, f"{cause}: cut the objects, or take a slice such as jet[:10]")
        if each.sum() > loops.ROWS_AT_A_TIME and size > 1:
            halves = (self._part(half, {}) for half in np.array_split(np.arange(size), 2))
            return np.concatenate([half._reduce(how, loop, of_vectors) for half in halves], axis=-1)

        inner, rows, broken = self._expand(turns)
        keep = np.ones(len(rows), bool)
        for test in (test for turn in turns for test in turn.tests):
            keep &= is_true(inner._evaluate(test))
        if of_vectors:
            values: Stored = inner.vector(loop.elt).momenta
        else:
            values = inner._for_each_row(inner.number(loop.elt))
        if broken.any():  # no test can vouch for a broken object
            values, keep = np.where(broken, np.nan, values), keep | broken
        if not keep.all():
            rows, values = rows[keep], values.compress(keep, axis=-1)
        if of_vectors:
            return loops.summed_vectors(np.asarray(values, np.float64), rows, size)
        return loops.reduced(how, values, rows, size)

    def _expand(self, turns: list[Turn]) -> tuple["Evaluator", Integers, Flags]:
        """Return an evaluator with a row for each turn; our row of each; and which are broken."""
        inner, rows = self, np.arange(len(self._scope))
        broken = np.zeros(len(rows), bool)
        for turn in turns:
            objects = inner._collection(turn.collection)
            own, places = objects.each()
            member = Member(objects.objects, places)
            inner = inner._part(own, {turn.name: member}, objects.counts)
            rows, broken = rows[own], broken[own]
            if (faults := objects.objects.faults) is not None:
                broken |= faults[places] > 0
            if isinstance(partner := inner._bound.get(turn.partner), Member):
                own = np.flatnonzero(loops.are_different(partner, member))
                inner, rows, broken = inner._part(own, {}), rows[own], broken[own]
        return inner, rows, broken

    def _part(
        self, rows: Integers, more: Mapping[str, VectorValue], turns: Integers | int = 1
    ) -> "Evaluator":
        bound = {name: own.take(rows) for name, own in self._bound.items()}
        around = np.broadcast_to(self._turns * turns, len(self._scope))[rows]
        return Evaluator(self._expression, self._scope.part(rows), {**bound, **more}, around)

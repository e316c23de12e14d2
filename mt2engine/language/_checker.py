"""Type checking: from an expression's syntax to its typed tree. Every mistake is found here.

The type of a subexpression depends on its context: `met` is a vector where a vector is expected,
and a number elsewhere.
"""

import ast
import functools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn, Protocol, cast

from ..common._errors import InputError, UnknownName, nearest, prefixed
from . import _tree as tree
from ._expression import Expression, dotted
from ._signatures import COMPARISONS, FUNCTIONS, OPERATORS, REDUCTIONS
from ._syntax import bounds_of, clauses_of, is_vector
from ._tree import FARTHEST, KINEMATICS, SELF, SIGN, TRANSVERSE, Node, NumberNode, VectorNode

_WANTS_A_NUMBER = "is a vector, where a number is wanted"


class ObjectType(Protocol):
    """What the members of one object have in common."""

    @property
    def is_transverse(self) -> bool: ...

    def has(self, name: str, /) -> bool:
        """Whether there is such a field, besides the coordinates."""

    def check_field(self, name: str, /) -> None:
        """Raise `InputError` unless every member has this field."""


@dataclass(frozen=True)
class Vocabulary:
    """The names that expressions can use.

    `definitions` collects the typed tree of each variable and definition that an expression uses.
    """

    named: Mapping[str, Expression]  # the variables and the definitions
    objects: Mapping[str, ObjectType]
    columns: Collection[str]
    chain_values: Collection[str] = ()
    definitions: dict[Node, Node] = field(default_factory=dict)
    _checked_fields: set[tuple[Node, str]] = field(default_factory=set)

    def number(self, expression: Expression, subject: str | None = None) -> NumberNode:
        """Return the typed tree of an expression that must be a number.

        With a `subject`, `self` is a member of that object, and a bare name may be one of its
        fields.
        """
        return self._checker(expression, subject).number(expression.syntax)

    def _checker(self, expression: Expression, subject: str | None = None) -> "_Checker":
        """Return a checker for an expression, after checking the names that it refers to.

        Checking them first, and not from deep inside the expression, keeps the call stack shallow.
        """
        members = {}
        if subject is not None:
            members[SELF] = tree.LoopMember(SELF, subject, self.objects[subject].is_transverse)
        checker = _Checker(self, expression, members)
        for name in expression.names:
            if name in self.named and not checker.is_a_field_of_self(name):
                is_a_vector = is_vector(self.named[name].syntax, self.named, self.columns)
                (self.named_vector if is_a_vector else self.named_number)(name)
        return checker

    def named_number(self, name: str) -> NumberNode:
        if (node := tree.NamedNumber(name)) not in self.definitions:
            self.definitions[node] = self.number(self.named[name])
        return node

    def named_vector(self, name: str) -> VectorNode:
        for node in (tree.NamedVector(name, False), tree.NamedVector(name, True)):
            if node in self.definitions:
                return node
        vector = self._checker(self.named[name]).vector(self.named[name].syntax)
        self.definitions[node := tree.NamedVector(name, vector.is_transverse)] = vector
        return node

    def check_field(self, vector: VectorNode, name: str) -> None:
        match vector:
            case tree.RankedMember() | tree.LoopMember() if name not in KINEMATICS:
                self.objects[vector.collection].check_field(name)
            case tree.VectorChoice(_, yes, no):
                self.check_field(yes, name)
                self.check_field(no, name)
            case tree.NamedVector():
                if (vector, name) not in self._checked_fields:
                    self.check_field(cast(VectorNode, self.definitions[vector]), name)
                    self._checked_fields.add((vector, name))
            case _ if name not in (allowed := TRANSVERSE if vector.is_transverse else KINEMATICS):
                name = "charge" if name == SIGN else name
                raise InputError(f"{name} does not exist for this vector; {nearest(name, allowed)}")


@dataclass(frozen=True)
class _Checker:
    vocabulary: Vocabulary
    expression: Expression
    members: Mapping[str, tree.LoopMember]  # by the enclosing loop variables, and `self`

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise self.expression.error(f"{ast.unparse(node)[:40]} {cause}")

    def _is_vector(self, node: ast.expr, with_met: bool = False) -> bool:
        return is_vector(
            node, self.vocabulary.named, self.vocabulary.columns, self.members, with_met
        )

    def is_a_field_of_self(self, name: str) -> bool:
        subject = self.members.get(SELF)
        return subject is not None and (
            name in KINEMATICS or self.vocabulary.objects[subject.collection].has(name)
        )

    # Numbers.

    def number(self, node: ast.expr) -> NumberNode:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return tree.Constant(float(number))
            case ast.Name(id="true" | "false" as word):
                return tree.Constant(float(word == "true"))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._look_up(node)
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return tree.Operation(OPERATORS[type(op)], (self.number(operand),))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return tree.Operation(OPERATORS[type(op)], (self.number(left), self.number(right)))
            case ast.BoolOp(op, parts):
                return tree.Operation(OPERATORS[type(op)], tuple(map(self.number, parts)))
            case ast.Compare(left, ops, rest) if all(type(op) in COMPARISONS for op in ops):
                tests = tuple(COMPARISONS[type(op)] for op in ops)
                chain = tree.ComparisonChain(tests, tuple(map(self.number, (left, *rest))))
                return chain if tests[1:] else next(chain.links())
            case ast.IfExp(test, yes, no):
                return tree.NumberChoice(self.number(test), self.number(yes), self.number(no))
            case ast.Call(ast.Name(id=name), [ast.GeneratorExp() as generator], []) if (
                name in REDUCTIONS
            ):
                loop, inner = self._loop(generator)
                return tree.Reduction(name, inner.number(generator.elt), loop)
            case ast.Call(ast.Name(id="defined"), [argument], []):
                check = self.vector if self._is_vector(argument) else self.number
                return tree.Operation("defined", (check(argument),))
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(name, arguments)
        raise self.expression.error(f"{ast.unparse(node)[:40]!r} is not allowed here")

    def _look_up(self, node: ast.Name | ast.Attribute | ast.Subscript) -> NumberNode:
        name, vocabulary = dotted(node) or "", self.vocabulary
        if name in self.members:
            self._refuse(node, _WANTS_A_NUMBER)
        if self.is_a_field_of_self(name):
            return self._field_of_self(node, name)
        if name == "met":
            return tree.FieldValue(tree.Met(), "pt")
        if name in vocabulary.named:
            return vocabulary.named_number(name)
        if name in vocabulary.chain_values:
            return tree.ChainValue(name)
        if name in vocabulary.columns:
            return tree.ColumnValue(name, None, self.expression.place_of(node))
        match node:
            case ast.Attribute():
                return self._attribute(node)
            case ast.Subscript(owner, ast.Constant(int() as index)) if (
                column := dotted(owner) or ""
            ) in vocabulary.columns:
                return tree.ColumnValue(column, int(index), self.expression.place_of(node))
            case ast.Subscript(owner) if not isinstance(owner, ast.Name):
                is_a_name = isinstance(owner, ast.Attribute) and isinstance(owner.value, ast.Name)
                if is_a_name and (column := ast.unparse(owner)) not in vocabulary.columns:
                    self._unknown(column)
                self._refuse(
                    node, "is not allowed: write a collection or a column, and then [0] or [1]"
                )
            case ast.Subscript():
                self.vector(node)
                self._refuse(node, f"{_WANTS_A_NUMBER}: add a field such as .pt")
        if SELF in self.members:  # a field was most likely meant, so suggest fields
            return self._field_of_self(node, name)
        self._unknown(name)

    def _field_of_self(self, node: ast.expr, name: str) -> NumberNode:
        self.vocabulary.check_field(self.members[SELF], name)
        return tree.FieldValue(self.members[SELF], name, self.expression.place_of(node))

    def _unknown(self, name: str) -> NoReturn:
        hint = nearest(name, [*self.vocabulary.named, "met", *self.vocabulary.columns])
        if re.fullmatch(r"\w*met\.pt", name, re.IGNORECASE):
            hint = "the magnitude of the MET is written met"
        elif (parts := name.split("."))[-1] in (*KINEMATICS, "charge") and len(parts) == 2:
            hint = f"for the leading member of a collection, write {parts[0]}[0].{parts[1]}"
        raise UnknownName(self.expression.message(f"no column or variable {name!r}; {hint}"))

    def _attribute(self, node: ast.Attribute) -> NumberNode:
        owner, name = node.value, node.attr
        while isinstance(owner, ast.Attribute):  # a field within a field
            name = f"{owner.attr}.{name}"
            owner = owner.value
        vectors = (*self.members, *self.vocabulary.named, "met")
        is_slice = isinstance(owner, ast.Subscript) and isinstance(owner.slice, ast.Slice)
        if is_slice or (isinstance(owner, ast.Name) and owner.id not in vectors):
            if name == "count":
                return tree.MemberCount(self._members(owner))
            if name != "pair_mass":
                self._unknown(ast.unparse(node))
            leading = (self._ranked(self._members(owner), rank) for rank in range(2))
            vector: VectorNode = functools.reduce(tree.added, leading)
            name = "mass"
        else:
            vector, name = self.vector(owner), SIGN if name == "charge" else name
        try:
            self.vocabulary.check_field(vector, name)
        except InputError as error:
            raise prefixed(self.expression.message(""), error) from None
        return tree.FieldValue(vector, name, self.expression.place_of(node))

    def _call(self, name: str, arguments: list[ast.expr]) -> NumberNode:
        if name not in FUNCTIONS:
            functions = [*FUNCTIONS, "defined", *REDUCTIONS]
            hint = (
                f"write {name}(… for j in jet)"
                if name in functions
                else nearest(name, functions, 30)
            )
            raise self.expression.error(
                f"there is no function {name!r} that takes these arguments; {hint}"
            )
        required, optional, _ = FUNCTIONS[name]
        if not len(required) <= len(arguments) <= len(required + optional):
            upper_bound = " or more" if len(optional) > 9 else f" to {len(required + optional)}"
            count = f"{len(required)}{upper_bound if optional else ''}"
            raise self.expression.error(f"{name} takes {count} argument(s), not {len(arguments)}")
        operands = tuple(map(self._argument, required + optional, arguments))
        if name in KINEMATICS:
            total = functools.reduce(tree.added, cast(tuple[VectorNode, ...], operands))
            return tree.FieldValue(total, name)
        return tree.Operation(name, operands)

    def _argument(self, kind: str, node: ast.expr) -> Node:
        if kind == "N":
            return self.number(node)
        checked = self._members(node) if kind == "C" else self.vector(node)
        vector = self._ranked(checked, 0) if isinstance(checked, tree.Members) else checked
        if kind != "T" and vector.is_transverse:
            self._refuse(node, "is only transverse, where a four-vector is wanted")
        return checked

    # Vectors and collections.

    def vector(self, node: ast.expr) -> VectorNode:
        match node:
            case ast.Name(id=name) if name in self.members:
                return self.members[name]
            case ast.Name(id="met"):
                return tree.Met()
            case ast.Name(id=name) if name in self.vocabulary.named:
                return self.vocabulary.named_vector(name)
            case ast.Subscript(ast.Name() as owner, ast.Constant(int() as rank)):
                return self._ranked(self._members(owner), rank)
            case ast.Subscript(ast.Name(id=name)):
                self._refuse(node, f"is not a vector: write {name}[0], {name}[1] and so on")
            case ast.BinOp(left, ast.Add() | ast.Sub() as op, right):
                for one, other in ((left, right), (right, left)):
                    if isinstance(other, ast.Constant):
                        self._refuse(one, f"{_WANTS_A_NUMBER}: add a field such as .pt")
                sign = 1.0 if isinstance(op, ast.Add) else -1.0
                return tree.added(self.vector(left), self.vector(right), sign)
            case ast.BinOp(left, ast.Mult(), right):
                is_first = self._is_vector(left, with_met=True) and not self._is_vector(right)
                return self._multiple(*((left, right) if is_first else (right, left)))
            case ast.BinOp(left, ast.Div(), right):
                return self._multiple(left, ast.BinOp(ast.Constant(1), ast.Div(), right))
            case ast.UnaryOp(ast.USub(), other):
                return self._multiple(other, ast.Constant(-1))
            case ast.IfExp(test, first, second):
                condition, yes, no = self.number(test), self.vector(first), self.vector(second)
                return tree.VectorChoice(condition, yes, no, yes.is_transverse or no.is_transverse)
            case ast.Call(ast.Name(id="sum"), [ast.GeneratorExp() as generator], []):
                loop, inner = self._loop(generator)
                element = inner.vector(generator.elt)
                return tree.VectorTotal(element, loop, element.is_transverse)
            case ast.Name(id=name) if (
                name not in self.vocabulary.columns and SELF not in self.members
            ):
                self._refuse(node, f"is not a vector: write met, or a member such as {name}[0]")
        self.number(node)
        self._refuse(node, "is a number, where a vector is wanted")

    def _multiple(self, vector: ast.expr, factor: ast.expr) -> VectorNode:
        checked = self.vector(vector)
        return tree.VectorMultiple(checked, self.number(factor), checked.is_transverse)

    def _members(self, node: ast.expr) -> tree.Members:
        owner, bounds = bounds_of(node)
        if not isinstance(owner, ast.Name) or owner.id not in self.vocabulary.objects:
            self._refuse(node, "is not a collection, such as jet or jet[:4]")
        return tree.Members(owner.id, *bounds)

    def _ranked(self, members: tree.Members, rank: int) -> VectorNode:
        rank += members.start
        if members.stop is not None and rank >= members.stop:
            rank = FARTHEST
        is_transverse = self.vocabulary.objects[members.name].is_transverse
        return tree.RankedMember(members.name, min(rank, FARTHEST), is_transverse)

    def _loop(self, generator: ast.GeneratorExp) -> tuple[tree.Loop, "_Checker"]:
        """Return the loop, and the checker for its body."""
        if (clauses := clauses_of(generator)) is None:
            self._refuse(generator, "is not allowed: write for a in A, or for a, b in pairs(A, B)")
        iterations, members = [], dict(self.members)
        for name, collection, _, partner in clauses:
            iterations.append(tree.Iteration(name, over := self._members(collection), partner))
            is_transverse = self.vocabulary.objects[over.name].is_transverse
            members[name] = tree.LoopMember(name, over.name, is_transverse)
        inner = replace(self, members=members)
        conditions = [inner.number(test) for clause in clauses for test in clause.conditions]
        place = self.expression.place_of(generator)
        return tree.Loop(tuple(iterations), tuple(conditions), place), inner

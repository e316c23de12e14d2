"""Queries on the untyped syntax tree, for use before a file's objects are known."""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ._expression import Expression, dotted
from ._signatures import FUNCTIONS
from ._tree import FARTHEST


class Clause(NamedTuple):
    """One loop variable, with the collection that it runs over."""

    name: str
    collection: ast.expr
    conditions: Sequence[ast.expr] = ()
    partner: str = ""  # for the second variable of `pairs`, the name of the first


def clauses_of(loop: ast.GeneratorExp) -> list[Clause] | None:
    clauses = []
    for generator in loop.generators:
        match generator:
            case ast.comprehension(ast.Name(id=variable), source, conditions, 0):
                clauses.append(Clause(variable, source, conditions))
            case ast.comprehension(
                ast.Tuple([ast.Name(id=one), ast.Name(id=two)]),
                ast.Call(ast.Name(id="pairs"), [_] | [_, _] as collections, []),
                conditions,
                0,
            ) if one != two:
                clauses += [
                    Clause(one, collections[0]),
                    Clause(two, collections[-1], conditions, one),
                ]
            case _:
                return None
    return clauses


def bounds_of(node: ast.expr) -> tuple[ast.expr, tuple[int, int | None]]:
    """Split a slice such as jet[1:4] into its collection and bounds. Other nodes get (0, None)."""
    match node:
        case ast.Subscript(
            owner,
            ast.Slice(None | ast.Constant(int()) as low, None | ast.Constant(int()) as high, None),
        ):
            start, stop = (min(getattr(end, "value", 0), FARTHEST) for end in (low, high))
            return owner, (start, None if high is None else stop)
    return node, (0, None)


def is_vector(
    node: ast.expr,
    named: Mapping[str, Expression],
    columns: Collection[str],
    bound: Collection[str] = (),
    with_met: bool = False,
) -> bool:
    """Whether an expression must be a vector. `met` can be either, and counts only `with_met`."""
    pending, seen = [(node, frozenset(bound))], set()
    while pending:  # no recursion, since definitions may nest deeply through each other
        node, bound = pending.pop()
        match node:
            case ast.Name(id=name) if name in bound or (name == "met" and with_met):
                return True
            case ast.Name(id=name) if name in named and name not in seen:
                seen.add(name)
                pending.append((named[name].syntax, frozenset()))
            case ast.Subscript(owner) if dotted(owner) not in columns:
                return True
            case ast.BinOp(one, _, two) | ast.IfExp(_, one, two):
                pending += [(one, frozenset(bound)), (two, frozenset(bound))]
            case ast.UnaryOp(ast.USub(), operand):
                pending.append((operand, frozenset(bound)))
            case ast.Call(ast.Name(id="sum"), [ast.GeneratorExp(element) as loop]):
                pending.append(
                    (element, frozenset([*bound, *(t.name for t in clauses_of(loop) or ())]))
                )
    return False


def columns_in(expression: Expression) -> Iterator[str]:
    """Yield the names in an expression, dotted or not, that may be per-event columns."""
    for node in ast.walk(expression.syntax):
        name = dotted(node) if isinstance(node, ast.Name | ast.Attribute) else None
        if name and name.partition(".")[0] in expression.names:
            yield name


def collections_in(expression: Expression, columns: Collection[str]) -> Iterator[str]:
    """Yield the names that an expression uses as collections, in the order written."""
    nodes = list(ast.walk(expression.syntax))
    has_fields = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    candidates: list[ast.expr] = []
    for node in nodes:
        match node:
            case ast.Subscript(owner) if dotted(owner) not in columns or node in has_fields:
                candidates.append(owner)
            case ast.Attribute(owner, "count" | "pair_mass") if dotted(node) not in columns:
                candidates.append(owner)
            case ast.GeneratorExp():
                candidates += [clause.collection for clause in clauses_of(node) or ()]
            case ast.Call(ast.Name(id=name), arguments) if name in FUNCTIONS:
                for kind, argument in zip(FUNCTIONS[name].required, arguments, strict=False):
                    if kind == "C" or (kind != "N" and isinstance(argument, ast.Subscript)):
                        candidates.append(
                            argument.value if isinstance(argument, ast.Subscript) else argument
                        )
    named = (
        candidate
        for candidate in candidates
        if isinstance(candidate, ast.Name) and candidate.id in expression.names
    )
    yield from (
        candidate.id for candidate in sorted(named, key=lambda candidate: candidate.col_offset)
    )

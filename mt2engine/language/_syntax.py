"""What the syntax tells before a file's objects are known, and so before there is a typed tree."""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ._expression import Expression, dotted
from ._signatures import FUNCTIONS
from ._tree import FARTHEST


class Clause(NamedTuple):
    """One name of a loop, with the collection that it runs over."""

    name: str
    collection: ast.expr
    conditions: Sequence[ast.expr] = ()
    partner: str = ""  # the first name of its pair


def clauses_of(loop: ast.GeneratorExp) -> list[Clause] | None:
    clauses = []
    for generator in loop.generators:
        match generator:
            case ast.comprehension(ast.Name(id=only), source, conditions, 0):
                clauses.append(Clause(only, source, conditions))
            case ast.comprehension(
                ast.Tuple([ast.Name(id=one), ast.Name(id=two)]),
                ast.Call(ast.Name(id="pairs"), [_] | [_, _] as given, []),
                conditions,
                0,
            ) if one != two:
                clauses += [Clause(one, given[0]), Clause(two, given[-1], conditions, one)]
            case _:
                return None
    return clauses


def bounds_of(node: ast.expr) -> tuple[ast.expr, tuple[int, int | None]]:
    """Take a slice such as jet[1:4] apart. Anything else is returned whole."""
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
    """Whether it cannot be a number. `met` can be either, and counts only `with_met`."""
    waiting, seen = [(node, frozenset(bound))], set()
    while waiting:  # no recursion, since definitions may nest deeply through each other
        node, bound = waiting.pop()
        match node:
            case ast.Name(id=name) if name in bound or (name == "met" and with_met):
                return True
            case ast.Name(id=name) if name in named and name not in seen:
                seen.add(name)
                waiting.append((named[name].syntax, frozenset()))
            case ast.Subscript(owner) if dotted(owner) not in columns:
                return True
            case ast.BinOp(one, _, two) | ast.IfExp(_, one, two):
                waiting += [(one, frozenset(bound)), (two, frozenset(bound))]
            case ast.UnaryOp(ast.USub(), operand):
                waiting.append((operand, frozenset(bound)))
            case ast.Call(ast.Name(id="sum"), [ast.GeneratorExp(element) as loop]):
                waiting.append(
                    (element, frozenset([*bound, *(t.name for t in clauses_of(loop) or ())]))
                )
    return False


def columns_in(expression: Expression) -> Iterator[str]:
    """Yield the names in it that may be those of per-event columns, with any dots."""
    for node in ast.walk(expression.syntax):
        name = dotted(node) if isinstance(node, ast.Name | ast.Attribute) else None
        if name and name.partition(".")[0] in expression.names:
            yield name


def collections_in(expression: Expression, columns: Collection[str]) -> Iterator[str]:
    """Yield the names that it uses as collections, in the order written."""
    nodes = list(ast.walk(expression.syntax))
    has_fields = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    found: list[ast.expr] = []
    for node in nodes:
        match node:
            case ast.Subscript(owner) if dotted(owner) not in columns or node in has_fields:
                found.append(owner)
            case ast.Attribute(owner, "count" | "pair_mass") if dotted(node) not in columns:
                found.append(owner)
            case ast.GeneratorExp():
                found += [clause.collection for clause in clauses_of(node) or ()]
            case ast.Call(ast.Name(id=name), arguments) if name in FUNCTIONS:
                for kind, own in zip(FUNCTIONS[name].required, arguments, strict=False):
                    if kind == "C" or (kind != "N" and isinstance(own, ast.Subscript)):
                        found.append(own.value if isinstance(own, ast.Subscript) else own)
    named = (own for own in found if isinstance(own, ast.Name) and own.id in expression.names)
    yield from (own.id for own in sorted(named, key=lambda own: own.col_offset))

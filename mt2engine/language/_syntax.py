"""What can be told of an expression without any event."""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ._expression import Expression, dotted
from ._functions import FUNCTIONS
from ._scope import EventSource


class Turn(NamedTuple):
    """One name of a loop, with the collection that it runs over."""

    name: str
    collection: ast.expr
    tests: Sequence[ast.expr] = ()
    partner: str = ""  # the first name of its pair


def turns_of(loop: ast.GeneratorExp) -> list[Turn] | None:
    turns = []
    for generator in loop.generators:
        match generator:
            case ast.comprehension(ast.Name(id=only), source, tests, 0):
                turns.append(Turn(only, source, tests))
            case ast.comprehension(
                ast.Tuple([ast.Name(id=one), ast.Name(id=two)]),
                ast.Call(ast.Name(id="pairs"), [_] | [_, _] as given, []),
                tests,
                0,
            ) if one != two:
                turns += [Turn(one, given[0]), Turn(two, given[-1], tests, one)]
            case _:
                return None
    return turns


def bounds_of(node: ast.expr) -> tuple[ast.expr, tuple[int, int | None]]:
    """Take a slice such as jet[1:4] apart. Anything else is returned whole."""
    match node:
        case ast.Subscript(
            owner,
            ast.Slice(None | ast.Constant(int()) as low, None | ast.Constant(int()) as high, None),
        ):
            start, stop = (min(getattr(end, "value", 0), 1 << 40) for end in (low, high))
            return owner, (start, None if high is None else stop)
    return node, (0, None)


def is_vector(
    node: ast.expr, source: EventSource, bound: Collection[str] = (), with_met: bool = False
) -> bool:
    """Whether it cannot be a number. `met` can be either, and counts only `with_met`."""
    waiting, seen = [(node, frozenset(bound))], set()
    while waiting:  # no recursion, since definitions may nest deeply through each other
        node, bound = waiting.pop()
        match node:
            case ast.Name(id=name) if name in bound or (name == "met" and with_met):
                return True
            case ast.Name(id=name) if name in source.symbols.expressions and name not in seen:
                seen.add(name)
                waiting.append((source.symbols.expressions[name].tree, frozenset()))
            case ast.Subscript(owner) if dotted(owner) not in source.columns:
                return True
            case ast.BinOp(one, _, two) | ast.IfExp(_, one, two):
                waiting += [(one, frozenset(bound)), (two, frozenset(bound))]
            case ast.UnaryOp(ast.USub(), operand):
                waiting.append((operand, frozenset(bound)))
            case ast.Call(ast.Name(id="sum"), [ast.GeneratorExp(element) as loop]):
                waiting.append(
                    (element, frozenset([*bound, *(t.name for t in turns_of(loop) or ())]))
                )
    return False


def collections_in(expression: Expression, columns: Collection[str]) -> Iterator[str]:
    """Yield the names that it uses as collections, in the order written."""
    nodes = list(ast.walk(expression.tree))
    has_fields = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    found: list[ast.expr] = []
    for node in nodes:
        match node:
            case ast.Subscript(owner) if dotted(owner) not in columns or node in has_fields:
                found.append(owner)
            case ast.Attribute(owner, "count" | "pair_mass") if dotted(node) not in columns:
                found.append(owner)
            case ast.GeneratorExp():
                found += [turn.collection for turn in turns_of(node) or ()]
            case ast.Call(ast.Name(id=name), arguments) if name in FUNCTIONS:
                for kind, own in zip(FUNCTIONS[name].takes, arguments, strict=False):
                    if kind == "C" or (kind != "N" and isinstance(own, ast.Subscript)):
                        found.append(own.value if isinstance(own, ast.Subscript) else own)
    named = (own for own in found if isinstance(own, ast.Name) and own.id in expression.names)
    yield from (own.id for own in sorted(named, key=lambda own: own.col_offset))


def required_objects(
    name: str, named: Mapping[str, Expression], objects: Collection[str]
) -> Iterator[tuple[str, int]]:
    """Yield each collection, and a count below which this variable is surely missing."""
    waiting, seen = [named[name].tree], {name}
    while waiting:
        strict: list[ast.expr] = []
        match node := waiting.pop():
            case ast.Name(id=other) if other in named and other not in seen:
                seen.add(other)
                strict = [named[other].tree]
            case ast.Subscript(ast.Name(id=own), ast.Constant(int() as rank)) if own in objects:
                yield own, rank + 1
            case ast.Attribute(ast.Name(id=own), "pair_mass") if own in objects:
                yield own, 2
            case ast.Call(ast.Name(id="min" | "max"), [ast.GeneratorExp(element) as loop]):
                over = [dotted(turn.collection) for turn in turns_of(loop) or ()]
                in_pairs = len(loop.generators) < len(over) == 2
                for own in (own for own in objects if own in over):
                    yield own, over.count(own) if in_pairs else 1
                strict = [element]
            case ast.Call(ast.Name(id=how), arguments) if how != "defined":
                strict = arguments  # a loop among them is no node that is followed
            case ast.IfExp(test):
                strict = [test]
            case ast.Attribute() | ast.BinOp() | ast.UnaryOp() | ast.Compare(_, [_]):
                strict = [own for own in ast.iter_child_nodes(node) if isinstance(own, ast.expr)]
        waiting += reversed(strict)

"""Showing from their cuts and bins alone that two regions share no event."""

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..language import _tree as tree
from ..language._tree import Definitions, Node
from ._selection import Region, Selection

_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class _Bound(NamedTuple):
    value: Node
    test: str
    number: float


def _bounds(node: Node, holds: bool, definitions: Definitions) -> Iterator[_Bound]:
    """Yield what follows if a condition is true, or if it is false."""
    match node:
        case tree.NamedNumber():
            yield from _bounds(definitions[node], holds, definitions)
        case tree.Operation("not", (operand,)):
            yield from _bounds(operand, not holds, definitions)
        case tree.Operation("and" | "or" as name, operands) if holds == (name == "and"):
            yield from (x for operand in operands for x in _bounds(operand, holds, definitions))
        case tree.ComparisonChain() if holds:
            yield from (x for link in node.links() for x in _bounds(link, holds, definitions))
        case tree.Operation(test, (value, tree.Constant(number))) if test in _TESTS:
            yield _Bound(value, test if holds else _OPPOSITE[test], number)
        case tree.Operation(test, (tree.Constant(number), value)) if test in _TESTS:
            yield _Bound(value, _MIRRORED[test if holds else _OPPOSITE[test]], number)
    yield _Bound(node, "!=" if holds else "==", 0.0)


def _of_a_region(region: Region, selection: Selection) -> Iterator[_Bound]:
    for axis in region.axes:
        yield from (
            _Bound(axis.value, ">=", axis.edges[0]),
            _Bound(axis.value, "<", axis.edges[-1]),
        )
    by_name = {other.name: other for other in selection.regions}
    outer: Region | None = region
    while outer is not None:
        yield from (
            x for cut in outer.cuts for x in _bounds(cut.condition, True, selection.definitions)
        )
        outer = by_name.get(outer.within or "")


def _can_all_hold(bounds: Sequence[_Bound]) -> bool:
    """If any number passes them all, then one at or next to a bound does."""
    numbers = (
        math.nextafter(x.number, side) for x in bounds for side in (-math.inf, x.number, math.inf)
    )
    return any(all(_TESTS[x.test](number, x.number) for x in bounds) for number in numbers)


def may_show_blind_events(selection: Selection) -> Iterator[tuple[str, str]]:
    """Yield each open region with each blind one that it cannot be told apart from."""
    bounds = {region.name: list(_of_a_region(region, selection)) for region in selection.regions}
    for one, two in itertools.product(selection.regions, repeat=2):
        if two.blind and not one.blind:
            both = bounds[one.name] + bounds[two.name]
            if all(_can_all_hold([x for x in both if x.value == bound.value]) for bound in both):
                yield one.name, two.name

"""Proves, from their cuts and bins alone, that two regions have no event in common."""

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
    """Yield the bounds that are implied if a condition is true (`holds`) or false."""
    match node:
        case tree.NamedNumber():
            yield from _bounds(definitions[node], holds, definitions)
        case tree.Operation("not", (operand,)):
            yield from _bounds(operand, not holds, definitions)
        case tree.Operation("and" | "or" as name, operands) if holds == (name == "and"):
            yield from (
                bound for operand in operands for bound in _bounds(operand, holds, definitions)
            )
        case tree.ComparisonChain() if holds:
            yield from (
                bound for link in node.links() for bound in _bounds(link, holds, definitions)
            )
        case tree.Operation(test, (value, tree.Constant(number))) if test in _TESTS:
            yield _Bound(value, test if holds else _OPPOSITE[test], number)
        case tree.Operation(test, (tree.Constant(number), value)) if test in _TESTS:
            yield _Bound(value, _MIRRORED[test if holds else _OPPOSITE[test]], number)
    yield _Bound(node, "!=" if holds else "==", 0.0)


def _region_bounds(region: Region, selection: Selection) -> Iterator[_Bound]:
    for axis in region.axes:
        yield from (
            _Bound(axis.value, ">=", axis.edges[0]),
            _Bound(axis.value, "<", axis.edges[-1]),
        )
    by_name = {other.name: other for other in selection.regions}
    outer: Region | None = region
    while outer is not None:
        yield from (
            bound
            for cut in outer.cuts
            for bound in _bounds(cut.condition, True, selection.definitions)
        )
        outer = by_name.get(outer.within or "")


def _can_all_hold(bounds: Sequence[_Bound]) -> bool:
    """Return whether some number satisfies all the bounds.

    If such a number exists, one lies at or next to a bound, so only those candidates are tried.
    """
    candidates = (
        math.nextafter(bound.number, side)
        for bound in bounds
        for side in (-math.inf, bound.number, math.inf)
    )
    return any(
        all(_TESTS[bound.test](number, bound.number) for bound in bounds) for number in candidates
    )


def open_regions_overlapping_blind(selection: Selection) -> Iterator[tuple[str, str]]:
    """Yield the names of each unblinded region and each blinded region that it may overlap."""
    bounds = {region.name: list(_region_bounds(region, selection)) for region in selection.regions}
    for region_a, region_b in itertools.product(selection.regions, repeat=2):
        if region_b.blind and not region_a.blind:
            both = bounds[region_a.name] + bounds[region_b.name]
            if all(
                _can_all_hold([other for other in both if other.value == bound.value])
                for bound in both
            ):
                yield region_a.name, region_b.name

"""The factors that a `scale` variation puts on the members of a collection."""

import math
from collections.abc import Callable

from ..codegen._flow import Array, Variable, counting, when
from ..codegen._program import DOUBLE, INDEX
from ..codegen._values import Numbers, pick, unless
from ..language._tree import (
    SELF,
)
from . import _records as records
from ._frames import Cells
from ._inputs import ScaleFactor, ScaleRule
from ._members import (
    coordinate,
    is_clean_of,
    passes_tests,
    stored,
    tests_of,
)
from ._records import MOMENTUM, Member, record_at
from ._scope import Scope


def asked_factor(scope: Scope, name: str) -> float:
    """Return the variation's factor on `self` of an object, or on `met`, before any scaling."""
    factor = Variable(scope.row.input(ScaleFactor(name), DOUBLE), DOUBLE)
    for number, rule in enumerate(scope.selection.scale_rules(name), 1):
        with when(scope.row.input(ScaleRule(name), INDEX) == number):
            factor.value = scope.expressions.number(scope.unscaled, rule)
    if scope.selection.scale_rules(name):
        scope.row.refuse(
            unless((factor.value > 0.0) & (factor.value < math.inf)),
            lambda x: (
                f"an expression scales {name} by {x:g}: a factor must exist, and be above zero"
            ),
            factor.value,
        )
    value: float = factor.value
    return value


def _asked_factors(scope: Scope, way: tuple[str, ...]) -> Callable[[int], float]:
    """Return what gives the factor that is asked for the stored member at a place."""
    if not scope.selection.scale_rules(way[0]):
        factor = asked_factor(scope, way[0])
        return lambda place: factor
    bound = scope.selection.layout.objects[way[-1]]

    def evaluate(scope: Scope, cells: Cells) -> None:
        (start, count), factors = stored(scope, bound), Array(cells.room(bound.name, 1), DOUBLE)
        for place in counting(0, count):
            member, factors[place] = Member(record_at(start, place)), 1.0
            with when((member.integer(records.IS_THERE) != 0) & unless(member.is_broken)):
                factors[place] = asked_factor(scope.with_member(SELF, member), way[0])
        cells.addresses[0] = factors.start

    return Array(
        scope.unscaled.recall(("factors", way), 1, evaluate).addresses[0], DOUBLE
    ).__getitem__


def scalable(scope: Scope, way: tuple[str, ...]) -> Array:
    """Flag the stored members that a factor on `way[0]` applies to. `way` leads to their object."""
    layout = scope.selection.layout
    bound = layout.objects[way[-1]]

    def choose(scope: Scope, cells: Cells) -> None:
        (start, count), flags = stored(scope, bound), Array(cells.room(bound.name, 1), INDEX)
        for place in counting(0, count):
            member = Member(record_at(start, place))
            is_chosen = abs(coordinate(scope, bound.name, member, "px")) < math.inf
            is_chosen &= member.integer(records.IS_LISTED) != 0
            for step in map(layout.objects.__getitem__, way):
                is_chosen &= is_clean_of(scope, step, member, step.settings.clean, bound.name)
            if bound.status is not None:  # the rest of a generator's list is not of its kind
                factor = _asked_factors(scope, way)(place)
                before, after = (
                    passes_tests(scope, bound, tests_of(scope, bound), Member(member.record, x))
                    for x in (1.0, factor)
                )
                is_chosen &= (before | after) & (member.integer(records.IS_THERE) != 0)
            flags[place] = pick(is_chosen, 1, 0)
        cells.addresses[0] = flags.start

    return Array(scope.unscaled.recall(("scalable", way), 1, choose).addresses[0], INDEX)


def scaled_collections(scope: Scope) -> dict[tuple[str, ...], list[tuple[str, ...]]]:
    """Return the ways by which some variation scales each collection."""
    layout, ways = scope.selection.layout, dict[tuple[str, ...], list[tuple[str, ...]]]()
    for name in scope.selection.scaled if scope.is_scaled else ():
        for way in layout.parts(name) if name != "met" else ():
            ways.setdefault(layout.objects[way[-1]].source, []).append(way)
    return ways


def factor_on(scope: Scope, source: tuple[str, ...]) -> Callable[[int], float]:
    """Return what gives the factor on the stored member at a place of a collection."""
    asked = []
    for way in scaled_collections(scope).get(source, ()):
        asked.append((_asked_factors(scope, way), scalable(scope, way)))

    def at(place: int) -> float:
        factor = 1.0
        for factor_at, is_chosen in asked:
            wanted = factor_at(place)
            factor = pick((wanted != 1.0) & (is_chosen[place] != 0), wanted, factor)
        return factor

    return at


def change_in(scope: Scope, source: tuple[str, ...]) -> Numbers:
    """Return how the variation changes the sum of a collection's px and py."""
    stored_as = scope.selection.layout.objects[scaled_collections(scope)[source][0][-1]]
    (start, count), factor_at = stored(scope, stored_as), factor_on(scope, source)
    changes = Variable(0.0, DOUBLE), Variable(0.0, DOUBLE)
    for place in counting(0, count):
        with when((step := factor_at(place) - 1.0) != 0.0):
            for change, name in zip(changes, MOMENTUM, strict=False):
                change.value += step * Member(record_at(start, place)).double(name)
    return tuple(change.value for change in changes)

"""The factors that a `scale` variation applies to the members of a collection.

A `path` is a tuple of object names, which leads from a scaled object to a stored object that it is
made from: see `Layout.parts`.
"""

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
    as_read,
    coordinate,
    is_clean_of,
    passes_tests,
    stored,
    tests_of,
)
from ._records import MOMENTUM, Member, record_at
from ._scope import Scope


def asked_factor(scope: Scope, name: str) -> float:
    """Return the variation's factor for `met` or an object's `self`, from unscaled values."""
    factor = Variable(scope.row.input(ScaleFactor(name), DOUBLE), DOUBLE)
    for number, rule in enumerate(scope.selection.scale_rules(name), 1):
        with when(scope.row.input(ScaleRule(name), INDEX) == number):
            factor.value = scope.expressions.number(scope.unscaled, rule)
    if scope.selection.scale_rules(name):
        scope.row.refuse(
            unless((factor.value > 0.0) & (factor.value < math.inf)),
            lambda bad_factor: (
                f"an expression scales {name} by {bad_factor:g}, but a scale factor must be a"
                " finite number above zero"
            ),
            factor.value,
        )
    value: float = factor.value
    return value


def _asked_factors(scope: Scope, path: tuple[str, ...]) -> Callable[[int], float]:
    """Return a function from a stored member's index to the factor requested for it."""
    if not scope.selection.scale_rules(path[0]):
        factor = asked_factor(scope, path[0])
        return lambda index: factor
    bound = scope.selection.layout.objects[path[-1]]

    def evaluate(scope: Scope, cells: Cells) -> None:
        (start, count), factors = stored(scope, bound), Array(cells.room(bound.name, 1), DOUBLE)
        for index in counting(0, count):
            member, factors[index] = Member(record_at(start, index)), 1.0
            with when((member.integer(records.IS_THERE) != 0) & unless(member.is_broken)):
                factors[index] = asked_factor(scope.with_member(SELF, member), path[0])
        cells.addresses[0] = factors.start

    return Array(
        scope.unscaled.recall(("factors", path), 1, evaluate).addresses[0], DOUBLE
    ).__getitem__


def scalable(scope: Scope, path: tuple[str, ...]) -> Array:
    """Flag the members of the stored object `path[-1]` that a factor on `path[0]` applies to."""
    layout = scope.selection.layout
    bound = layout.objects[path[-1]]

    def choose(scope: Scope, cells: Cells) -> None:
        start, count = (as_read if bound.status is None else stored)(scope, bound)
        flags = Array(cells.room(bound.name, 1), INDEX)
        for index in counting(0, count):
            member = Member(record_at(start, index))
            is_chosen = abs(coordinate(scope, bound.name, member, "px")) < math.inf
            is_chosen &= member.integer(records.IS_LISTED) != 0
            for step in map(layout.objects.__getitem__, path):
                is_chosen &= is_clean_of(scope, step, member, step.settings.clean, bound.name)
            # A generator record also lists particles of other kinds, which must not be scaled.
            if bound.status is not None:
                factor = _asked_factors(scope, path)(index)
                before, after = (
                    passes_tests(
                        scope, bound, tests_of(scope, bound), Member(member.record, trial_factor)
                    )
                    for trial_factor in (1.0, factor)
                )
                is_chosen &= (before | after) & (member.integer(records.IS_THERE) != 0)
            flags[index] = pick(is_chosen, 1, 0)
        cells.addresses[0] = flags.start

    return Array(scope.unscaled.recall(("scalable", path), 1, choose).addresses[0], INDEX)


def scaled_collections(scope: Scope) -> dict[tuple[str, ...], list[tuple[str, ...]]]:
    """Return, for each collection that some variation scales, the paths that lead to it."""
    layout, paths = scope.selection.layout, dict[tuple[str, ...], list[tuple[str, ...]]]()
    for name in scope.selection.scaled if scope.is_scaled else ():
        for path in layout.parts(name) if name != "met" else ():
            paths.setdefault(layout.objects[path[-1]].source, []).append(path)
    return paths


def factor_on(scope: Scope, source: tuple[str, ...]) -> Callable[[int], float]:
    """Return a function from a stored member's index in a collection to its scale factor."""
    requests = []
    for path in scaled_collections(scope).get(source, ()):
        requests.append((_asked_factors(scope, path), scalable(scope, path)))

    def at(index: int) -> float:
        factor = 1.0
        for factor_at, is_chosen in requests:
            requested = factor_at(index)
            factor = pick((requested != 1.0) & (is_chosen[index] != 0), requested, factor)
        return factor

    return at


def change_in(scope: Scope, source: tuple[str, ...]) -> Numbers:
    """Return how the variation changes the sum of a collection's px and py."""
    stored_as = scope.selection.layout.objects[scaled_collections(scope)[source][0][-1]]
    (start, count), factor_at = stored(scope, stored_as), factor_on(scope, source)
    changes = Variable(0.0, DOUBLE), Variable(0.0, DOUBLE)
    for index in counting(0, count):
        with when((relative_change := factor_at(index) - 1.0) != 0.0):
            member = Member(record_at(start, index))
            for change, name in zip(changes, MOMENTUM, strict=False):
                change.value += relative_change * coordinate(scope, stored_as.name, member, name)
    return tuple(change.value for change in changes)

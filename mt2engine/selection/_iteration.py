"""The loops of expressions, such as `for a, b in pairs(jet) if a.pt > 50`."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..codegen._flow import when
from ..codegen._values import double, flag, pick, unless
from ..language._tree import Iteration, Loop
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from ._records import MemberList, are_different
from ._scope import Scope

MOST_ITERATIONS = 1 << 22  # in one event, with the loops around: the pairs of 2,048 objects


def _differs_from_its_partner(scope: Scope, iteration: Iteration, before: Iteration) -> bool:
    """An object makes no pair with itself, under whatever name."""
    one, two = scope.members[before.name], scope.members[iteration.name]
    if before.members.name == iteration.members.name:
        return one.record != two.record
    return are_different(
        stored_members.momentum(scope, before.members.name, one),
        stored_members.momentum(scope, iteration.members.name, two),
    )


def _nested(
    scope: Scope, iterations: Sequence[Iteration], lists: Sequence[MemberList]
) -> Iterator[tuple[Scope, bool]]:
    """Yield the scope of the innermost loop, and whether any of the members is broken."""
    if not iterations:
        yield scope, flag(False)
        return
    *outer, iteration = iterations
    for around, is_broken in _nested(scope, outer, lists[:-1]):
        for member in lists[-1].each():
            inner = around.with_member(iteration.name, member)
            with contextlib.ExitStack() as branch:
                if iteration.partner:
                    branch.enter_context(
                        when(_differs_from_its_partner(inner, iteration, outer[-1]))
                    )
                yield inner, is_broken | member.is_broken


def iterate(scope: Scope, loop: Loop, if_broken: Callable[[], None]) -> Iterator[Scope]:
    """Yield the scope inside a loop, where its conditions hold.

    No condition can vouch for a broken member, so `if_broken` is traced for one in any case.
    """
    lists, total = [], scope.iterations
    for members in (iteration.members for iteration in loop.iterations):
        lists.append(met.following(scope, members.name, objects.sliced(scope, members)))
        total = total * double(lists[-1].size)
    scope.row.refuse(
        total > MOST_ITERATIONS,
        lambda count: (
            f"{loop.place} takes {count:,.0f} turns in one event, and the limit is"
            f" {MOST_ITERATIONS:,}: cut the objects, or take a slice such as jet[:10]"
        ),
        total,
    )
    lists[0] = MemberList(lists[0].start, pick(total > MOST_ITERATIONS, 0, lists[0].size))
    for inner, is_broken in _nested(replace(scope, iterations=total), loop.iterations, lists):
        with when(is_broken):
            if_broken()
        with when(unless(is_broken)), contextlib.ExitStack() as branches:
            for condition in loop.conditions:
                branches.enter_context(when(inner.expressions.is_true(inner, condition)))
            yield inner

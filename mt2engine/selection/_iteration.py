"""Loops in expressions, such as `for a, b in pairs(jet) if a.pt > 50`."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..codegen._flow import when
from ..codegen._values import double, flag, pick, unless
from ..language._properties import uses_magnitudes
from ..language._tree import Iteration, Members, Reduction, VectorTotal
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from ._records import MemberList, are_different
from ._scope import Scope

MAX_ITERATIONS = 1 << 22  # per event, including enclosing loops: all pairs of 2,048 objects


def _differs_from_its_partner(scope: Scope, iteration: Iteration, partner: Iteration) -> bool:
    """Return whether a pair has two distinct objects, even if one object has two names."""
    first, second = scope.members[partner.name], scope.members[iteration.name]
    if partner.members.name == iteration.members.name:
        return first.record != second.record
    return are_different(
        stored_members.momentum(scope, partner.members.name, first),
        stored_members.momentum(scope, iteration.members.name, second),
    )


def _nested(
    scope: Scope, iterations: Sequence[Iteration], lists: Sequence[MemberList]
) -> Iterator[tuple[Scope, bool]]:
    """Yield the scope of the innermost loop, and whether any of its members is broken (invalid)."""
    if not iterations:
        yield scope, flag(False)
        return
    *outer, iteration = iterations
    for enclosing, is_broken in _nested(scope, outer, lists[:-1]):
        for member in lists[-1].each():
            inner = enclosing.with_member(iteration.name, member)
            with contextlib.ExitStack() as branch:
                if iteration.partner:
                    branch.enter_context(
                        when(_differs_from_its_partner(inner, iteration, outer[-1]))
                    )
                yield inner, is_broken | member.is_broken


def _members(scope: Scope, reduction: Reduction | VectorTotal, iteration: Iteration) -> MemberList:
    members, iterations = iteration.members, reduction.loop.iterations
    needs_magnitudes = (
        members != Members(members.name)  # a slice is taken in order of pT
        or any(other.partner for other in iterations)  # pairs are told apart by their momenta
        or uses_magnitudes(reduction, iteration.name)
    )
    if needs_magnitudes:
        return objects.sliced(scope, members)
    return objects.directions_of(scope, members.name)


def iterate(
    scope: Scope, reduction: Reduction | VectorTotal, if_broken: Callable[[], None]
) -> Iterator[Scope]:
    """Yield the scope inside a reduction's loop, where the loop's conditions hold.

    A condition cannot be trusted on a broken member (one with an invalid coordinate), so
    `if_broken` is traced for such a member regardless of the conditions.
    """
    loop, lists, total = reduction.loop, [], scope.iterations
    for iteration in loop.iterations:
        members = _members(scope, reduction, iteration)
        lists.append(met.following(scope, iteration.members.name, members))
        total = total * double(lists[-1].size)
    scope.row.refuse(
        total > MAX_ITERATIONS,
        lambda count: (
            f"{loop.place} takes {count:,.0f} iterations in one event, and the limit is"
            f" {MAX_ITERATIONS:,}: cut the objects, or take a slice such as jet[:10]"
        ),
        total,
    )
    lists[0] = MemberList(lists[0].start, pick(total > MAX_ITERATIONS, 0, lists[0].size))
    for inner, is_broken in _nested(replace(scope, iterations=total), loop.iterations, lists):
        with when(is_broken):
            if_broken()
        with when(unless(is_broken)), contextlib.ExitStack() as branches:
            for condition in loop.conditions:
                branches.enter_context(when(inner.expressions.is_true(inner, condition)))
            yield inner

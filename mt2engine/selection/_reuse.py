"""Reuses a nominal result in a varied row whose lists have the same members.

A row is one event under one variation: see `_frames`. A small change in an energy scale seldom
changes which objects pass their cuts. Much that follows from a list depends only on which members
it has: overlap removal, counts, and products of scale factors in the weight. So such a result is
copied from the nominal row whenever those lists agree.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ..codegen._flow import Address, Array, Variable, break_unless, breakable_block, call, when
from ..codegen._program import ADDRESS, INDEX
from ..codegen._values import unless
from ._frames import SERIAL, Dependencies, Registry, Result, Row
from ._inputs import Aspect, LoopInput, OfMembers, is_changed_by


def _identifying(used: Iterable[LoopInput]) -> set[LoopInput]:
    """Return those inputs that decide which stored member a record is, and its direction."""
    aspects = Aspect.OFFSETS, Aspect.WINDOW, Aspect.LISTED
    return {key for key in used if isinstance(key, OfMembers) and key.aspect in aspects}


def without_magnitudes(
    registry: Registry, members: Result, membership: Callable[[], Result]
) -> Dependencies:
    """Return the dependencies of code that uses a list's members, but not their pT or mass.

    `membership` defines the result that says whether the list has the nominal row's members.
    """
    whole = members.dependencies
    identifying = _identifying(whole.inputs)
    if registry.varied_among(whole.direct) <= identifying:  # only other lists can change this one
        return whole
    return Dependencies(
        inputs=whole.inputs, direct=identifying, memberships={members: membership()}
    )


def _can_be_reused(registry: Registry, dependencies: Dependencies) -> bool:
    """Return whether some variation reaches a result only through the members of its lists."""
    layout = registry.selection.layout
    # Whether a variation shares the nominal directions is known only for each batch.
    direct = registry.varied_among(dependencies.direct - _identifying(dependencies.direct))
    varied = registry.varied_among(dependencies.inputs)
    return bool(dependencies.memberships) and any(
        any(is_changed_by(variation, layout, used) for used in varied)
        and not any(is_changed_by(variation, layout, used) for used in direct)
        for variation in registry.selection.variations
    )


def reusable(registry: Registry, result: Result) -> Result:
    """Return the result, with a routine that copies the nominal value where that is valid."""
    if not _can_be_reused(registry, dependencies := result.dependencies):
        return result

    def copy_or_compute(row: Row, frame: Address) -> None:
        words, nominal = Array(frame, INDEX), Array(row.nominal_frame, INDEX)
        is_copied = Variable(0)
        with breakable_block():
            break_unless(result.is_cached_in(row.nominal_frame))
            break_unless(unless(row.changes(dependencies.direct)))
            for members, membership in dependencies.memberships.items():
                # A list that the nominal row has not made cannot have entered its value.
                with when(members.is_cached_in(row.nominal_frame)):
                    break_unless(row.recall(membership).integers[0] != 0)
            for word in range(result.stamp + 1, result.stamp + 1 + result.words):
                words[word] = nominal[word]
            words[result.stamp], is_copied.value = words[SERIAL], 1
        with when(is_copied.value == 0):
            call(result.routine, None, row.frame, frame)

    result.routine.may_be_inlined = False  # keeps the usual case short
    routine, check_dependencies = registry.routine(copy_or_compute, ADDRESS)
    inputs = dependencies.inputs | check_dependencies.inputs
    return replace(result, routine=routine, dependencies=replace(dependencies, inputs=inputs))

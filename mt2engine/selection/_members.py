"""A stored object's members in the event loop: coordinates, cuts and overlap removal (`clean`)."""

from collections.abc import Callable, Iterable, Sequence

from ..codegen._flow import Address, Array, Variable, call, counting, when
from ..codegen._program import ADDRESS, INDEX
from ..codegen._values import Numbers, as_value, flag, pick
from ..kernel._four_vectors import delta_r_squared
from ..language._properties import conjuncts
from ..language._tree import (
    FARTHEST,
    KINEMATICS,
    SELF,
    NumberNode,
    Operation,
)
from ..layouts._binding import BoundObject
from . import _magnitudes as magnitudes
from . import _records as records
from ._frames import Cells
from ._inputs import Aspect, Code, OfMembers
from ._reading import reader
from ._records import MOMENTUM, Member, MemberList
from ._scope import Scope
from ._selection import ObjectFields

CARTESIAN = ("px", "py", "pz")


def origin_of(scope: Scope, name: str) -> int:
    """Return a stored object's number. These start at 1, since 0 marks a missing member."""
    return 1 + list(scope.selection.layout.objects).index(name)


def _known_at_once(scope: Scope, bound: BoundObject) -> frozenset[str]:
    if has_varied_magnitudes(scope, bound):
        return magnitudes.KNOWN_AT_ONCE
    return records.known_at_once(tuple(bound.coordinates) or CARTESIAN)


def coordinate(scope: Scope, name: str, member: Member, component: str) -> float:
    """Return a coordinate of a member of the object `name`."""
    origins = ObjectFields(scope.selection.layout, name).origins
    if not all(component in _known_at_once(scope, bound) for bound in origins):
        scope.row.once(("complete", id(member.record)), lambda: member.complete() or member)
    return member.coordinate(component)


def momentum(scope: Scope, name: str, member: Member) -> Numbers:
    size = 2 if ObjectFields(scope.selection.layout, name).is_transverse else len(MOMENTUM)
    return tuple(coordinate(scope, name, member, component) for component in MOMENTUM[:size])


def list_in(cells: Cells) -> MemberList:
    return MemberList(cells.addresses[0], cells.integers[1])


def keep(cells: Cells, members: MemberList) -> None:
    cells.addresses[0], cells.integers[1] = members


def first_index(scope: Scope, bound: BoundObject) -> int:
    """Return the index in an object's columns of the event's first member."""
    offsets = Array(scope.row.input(OfMembers(bound.name, Aspect.OFFSETS)), INDEX)
    first: int = offsets[scope.row.event]
    return first


def has_varied_magnitudes(scope: Scope, bound: BoundObject) -> bool:
    """Return whether some variation can share this object's directions: see `_magnitudes`."""
    return any(
        magnitudes.changes_only_magnitudes(bound, variation.settings.columns)
        for variation in scope.selection.variations
    )


def as_read(scope: Scope, bound: BoundObject) -> tuple[Address, int]:
    """Return what `stored` does, except that the magnitudes may still be the nominal ones."""

    def read(scope: Scope, cells: Cells) -> None:
        row, selection, form = scope.row, scope.selection, tuple(bound.coordinates)
        offsets = Array(row.input(OfMembers(bound.name, Aspect.OFFSETS)), INDEX)
        start, first = cells.room(bound.name, records.RECORD_WORDS), offsets.streamed(row.event)
        count, is_met = offsets[row.event + 1] - first, bound.name == selection.layout.met
        needed = FARTHEST if is_met else selection.needed.get(bound.name, 0)
        call(
            row.input(Code(reader(form, bound.units, has_varied_magnitudes(scope, bound)))),
            None,
            start,
            row.input(OfMembers(bound.name, Aspect.WINDOW)),
            row.input(OfMembers(bound.name, Aspect.LISTED)),
            row.input(Code(records.completion(form))),
            first,
            count,
            as_value(needed, INDEX),
            as_value(origin_of(scope, bound.name), INDEX),
        )
        keep(cells, MemberList(start, count))

    return list_in(scope.unscaled.recall(("records", bound.name), 2, read))


def resizing(scope: Scope, cells: Cells, bound: BoundObject) -> Callable[[Member], Member]:
    """Return a function that gives a member from `as_read` the magnitudes of the row's variation.

    A new record takes the next place in a room of the frame of `cells`.
    """
    if not has_varied_magnitudes(scope, bound):
        return lambda member: member
    columns = scope.row.input(OfMembers(bound.name, Aspect.MAGNITUDES))
    completion = scope.row.input(Code(magnitudes.completion(tuple(bound.coordinates), bound.units)))
    free = Variable(cells.room(bound.name, records.RECORD_WORDS), ADDRESS)

    with when(columns != 0):
        magnitudes.prefetch_pt(columns, first_index(scope, bound))

    def resized(member: Member) -> Member:
        record = Variable(member.record, ADDRESS)
        with when(columns != 0):
            magnitudes.copy_with_varied_pt(free.value, member, columns, completion, bound.units)
            record.value, free.value = free.value, records.record_at(free.value, 1)
        return Member(record.value)

    return resized


def stored(scope: Scope, bound: BoundObject) -> tuple[Address, int]:
    """Return the records of all the event's stored members, and their number."""

    def resize(scope: Scope, cells: Cells) -> None:
        (start, count), resized = as_read(scope, bound), resizing(scope, cells, bound)
        keep(cells, MemberList(start, count))
        for index in counting(0, count):  # the new records are consecutive too
            record = resized(Member(records.record_at(start, index))).record
            with when(index == 0):
                cells.addresses[0] = record

    if not has_varied_magnitudes(scope, bound):
        return as_read(scope, bound)
    return list_in(scope.unscaled.recall(("resized", bound.name), 2, resize))


def passes_tests(
    scope: Scope, bound: BoundObject, tests: Sequence[NumberNode], member: Member
) -> bool:
    """Return whether a member passes `tests`, which are some terms of the object's cut."""
    if bound.cut is None or not tests:
        return flag(True)
    passes = scope.passes(Operation("and", tuple(tests)), member)
    # A kinematic cut cannot be trusted on a broken member. The member is therefore kept, and its
    # event is dropped if the member is used.
    uses_the_momentum = not {*KINEMATICS, SELF}.isdisjoint(bound.cut.names)
    return passes | member.is_broken if uses_the_momentum else passes


def tests_of(scope: Scope, bound: BoundObject) -> list[NumberNode]:
    cut = scope.selection.object_cuts.get(bound.name)
    return [] if cut is None else conjuncts(cut)


def is_apart(
    scope: Scope, name: str, member: Member, others: str, listed: MemberList, radius: float
) -> bool:
    """Return whether a member of `name` is more than ΔR = `radius` from all `listed` `others`."""
    eta, phi = (coordinate(scope, name, member, angle) for angle in ("eta", "phi"))
    apart, limit = Variable(1), scope.row.literal(radius * radius)
    for other in listed.each():
        angles = (coordinate(scope, others, other, angle) for angle in ("eta", "phi"))
        apart.value = pick(delta_r_squared(eta, phi, *angles) <= limit, 0, apart.value)
    is_clear: bool = apart.value != 0
    return is_clear


def is_clean_of(
    scope: Scope, bound: BoundObject, member: Member, others: Iterable[str], name: str = ""
) -> bool:
    """Return whether a member survives overlap removal against the objects `others`.

    `name` is the member's own object, if that is only a part of `bound`, the object being cleaned.
    """
    is_clean = flag(True)
    for other in others:
        listed, radius = scope.expressions.directions_of(scope, other), bound.settings.clean_dr
        is_clean &= is_apart(scope, name or bound.name, member, other, listed, radius)
    return is_clean

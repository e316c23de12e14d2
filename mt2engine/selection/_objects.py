"""The lists of an event's objects: cut, scaled, merged, grouped, cleaned and ranked."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ..codegen._flow import Array, Variable, call, counting, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import larger, pick, smaller, sqrt
from ..kernel._four_vectors import momentum_squared, pt_of
from ..kernel._hemispheres import JET_WORDS, group, jet_row
from ..language._properties import is_scale_invariant
from ..language._tree import (
    Iteration,
    Members,
    NumberNode,
    walk,
)
from ..layouts._binding import BoundObject, check_nesting
from ..layouts._particles import unknown_visibility
from . import _inputs as inputs
from . import _records as records
from ._frames import VARIATION, WORD, Cells, Dependencies, Result
from ._inputs import Aspect, Code, MemberColumn, OfMembers
from ._members import (
    CARTESIAN,
    as_read,
    first_index,
    has_varied_magnitudes,
    is_clean_of,
    keep,
    list_in,
    momentum,
    passes_tests,
    resizing,
    tests_of,
)
from ._records import MOMENTUM, Member, MemberList, record_at
from ._reuse import without_magnitudes
from ._scaling import factor_on, scaled_collections
from ._scope import Scope
from ._selection import ObjectFields

_NO_RECORD = inputs.Numbers(records.NO_RECORD)


def _filtered(
    scope: Scope,
    cells: Cells,
    bound: BoundObject,
    candidates: Iterable[Member],
    tests: Sequence[NumberNode],
    cleaners: Sequence[str],
) -> None:
    chosen, size = MemberList(cells.room(bound.name, records.ENTRY_WORDS), 0), Variable(0)
    looped = [
        node.members.name for test in tests for node in walk(test) if isinstance(node, Iteration)
    ]
    for others in (*cleaners, *looped):  # hoisted, so that no iteration looks them up again
        directions_of(scope, others)
    for member in candidates:
        is_kept = passes_tests(scope, bound, tests, member) & is_clean_of(
            scope, bound, member, cleaners
        )
        with when(is_kept):
            chosen.put(size.value, member)
            size.value += 1
    keep(cells, MemberList(chosen.start, size.value))


def _from_the_file(scope: Scope, cells: Cells, bound: BoundObject) -> None:
    """Build the list of an object that is read from columns.

    Cuts and cleaning that do not depend on the members' magnitudes are applied first, once for all
    the variations that change only those.
    """
    is_scaled = bound.source in scaled_collections(scope)
    magnitudes_vary = (
        is_scaled or has_varied_magnitudes(scope, bound)
    ) and not bound.settings.invisible
    tests, cleaners = tests_of(scope, bound), bound.settings.clean
    early_tests = [test for test in tests if magnitudes_vary and is_scale_invariant(test)]
    early_cleaners = [
        name for name in cleaners if magnitudes_vary and not define(scope, name).follows_the_scale
    ]

    def present_members(scope: Scope) -> Iterator[Member]:
        start, count = as_read(scope, bound)
        for member in (Member(record_at(start, index)) for index in counting(0, count)):
            with when(member.integer(records.IS_THERE) != 0):
                yield member

    def preselect(scope: Scope, cells: Cells) -> None:
        _filtered(scope, cells, bound, present_members(scope), early_tests, early_cleaners)

    def scaled() -> Iterator[Member]:
        factor_at, resized = factor_on(scope, bound.source), resizing(scope, cells, bound)
        first = first_index(scope, bound)
        if early_tests or early_cleaners:
            key = ("preselected", bound.name, *early_cleaners)
            members = list_in(scope.unscaled.recall(key, 2, preselect)).each()
        else:
            members = present_members(scope)
        for member in members:
            factor = factor_at(member.integer(records.PLACE) - first)
            yield Member(resized(member).record, factor)

    tests = [test for test in tests if test not in early_tests]
    cleaners = [name for name in cleaners if name not in early_cleaners]
    candidates = scaled()
    # Both options apply only to the members that pass the cut.
    if bound.settings.invisible or bound.settings.massless:
        candidates, tests = _passing(scope, bound, tests, candidates), []
    _filtered(
        scope, cells, bound, _massless_if_asked(scope, cells, bound, candidates), tests, cleaners
    )


def _passing(
    scope: Scope, bound: BoundObject, tests: Sequence[NumberNode], members: Iterable[Member]
) -> Iterator[Member]:
    for member in members:
        with when(passes_tests(scope, bound, tests, member)):
            yield from _if_invisible(scope, bound, member) if bound.settings.invisible else [member]


def _if_invisible(scope: Scope, bound: BoundObject, member: Member) -> Iterator[Member]:
    row, index = scope.row, member.integer(records.PLACE)
    unseen = Array(row.input(OfMembers(bound.name, Aspect.UNSEEN)), DOUBLE)[index]
    code = Array(row.input(MemberColumn(bound.name, str(bound.code))), DOUBLE)[index]
    row.refuse(unseen != unseen, unknown_visibility, code)
    with when(unseen == 1.0):
        with when(Array(row.frame, INDEX)[VARIATION] == 0):
            Array(row.input(OfMembers(bound.name, Aspect.SUMMED)), INDEX)[index] = 1
        yield member


def _hemispheres(scope: Scope, bound: BoundObject, cells: Cells) -> Iterator[Member]:
    name = str(bound.settings.hemispheres)
    jets, rows, fault = ranked(scope, name), cells.room(name, JET_WORDS), Variable(0.0, DOUBLE)
    for index in counting(0, jets.size):
        jet = jets.at(index)
        fault.value = larger(fault.value, jet.double("fault"))
        for word, component in enumerate(momentum(scope, name, jet)[:4]):
            jet_row(rows, index)[word] = component
    sums, halves = Array.on_the_stack(10, DOUBLE), cells.room(bound.name, records.RECORD_WORDS)
    call(scope.row.input(Code(group)), None, rows, jets.size, sums.start)
    for side in counting(0, pick(jets.size > 1, 2, 0)):
        record = record_at(halves, side)
        values = {
            component_name: sums[5 * side + word] for word, component_name in enumerate(MOMENTUM)
        }
        records.write(record, values | {"energy": values["E"], "fault": fault.value})
        records.write(record, {"pt": pt_of((values["px"], values["py"]))})
        completion = scope.row.input(Code(records.completion(CARTESIAN)))
        Array(record, ADDRESS)[records.COMPLETION] = completion
        yield Member(record)


def _merged(scope: Scope, bound: BoundObject, cells: Cells) -> Iterator[Member]:
    """Yield the members of all parts, concatenated first so that the cut is traced only once."""
    if len(bound.sources) == 1:
        return members_of(scope, bound.sources[0]).each()
    joined, size = MemberList(cells.room(bound.name, records.ENTRY_WORDS), 0), Variable(0)
    for part in bound.sources:
        for member in members_of(scope, part).each():
            joined.put(size.value, member)
            size.value += 1
    return MemberList(joined.start, size.value).each()


def _massless_if_asked(
    scope: Scope, cells: Cells, bound: BoundObject, members: Iterable[Member]
) -> Iterator[Member]:
    """Yield the members, or if the object is `massless`, copies of them with E = |p|."""
    if (
        not bound.settings.massless
        or ObjectFields(scope.selection.layout, bound.name).is_transverse
    ):
        yield from members
        return
    copies, count = cells.room(bound.name, records.RECORD_WORDS), Variable(0)
    for member in members:
        unscaled, record = Member(member.record), record_at(copies, count.value)
        energy = sqrt(momentum_squared(momentum(scope, bound.name, unscaled)))
        records.copy(member.record, record)
        records.write(record, {"E": energy, "energy": energy, "mass": 0.0 * energy})
        count.value += 1
        yield Member(record, member.factor)


def _build_list(scope: Scope, cells: Cells, name: str) -> None:
    bound = scope.selection.layout.objects[name]
    if bound.fields:
        _from_the_file(scope, cells, bound)
        return
    parts = (_hemispheres if bound.settings.hemispheres else _merged)(scope, bound, cells)
    candidates = _massless_if_asked(scope, cells, bound, parts)
    _filtered(scope, cells, bound, candidates, tests_of(scope, bound), bound.settings.clean)


def define(scope: Scope, name: str) -> Result:
    check_nesting(name, scope.making)
    scope = replace(scope, making=(*scope.making, name))
    if name == scope.selection.layout.met:  # a variation shifts the MET, not its constituents
        scope = scope.unscaled
    return scope.define(("list", name), 2, functools.partial(_build_list, name=name))


def _recalled(scope: Scope, result: Result, dependencies: Dependencies | None = None) -> MemberList:
    cells = scope.row.recall(result, dependencies)
    return scope.row.once(("list", result), lambda: list_in(cells))


def members_of(scope: Scope, name: str) -> MemberList:
    """Return an object's members in stored order."""
    return _recalled(scope, define(scope, name))


def _compare_with_nominal(scope: Scope, cells: Cells, name: str) -> None:
    """Set a flag to 1 if a list has the same stored members as the nominal row's cached one."""
    row, result, members = scope.row, define(scope, name), members_of(scope, name)
    nominal, are_same = list_in(Cells(row, row.nominal_frame, result.stamp + 1)), Variable(0)
    has_several_origins = len(ObjectFields(scope.selection.layout, name).origins) > 1
    identity = (records.PLACE, records.ORIGIN) if has_several_origins else (records.PLACE,)
    with when(nominal.size == members.size):
        are_same.value = 1
        for index in counting(0, members.size):
            for word in identity:
                is_equal = members.at(index).integer(word) == nominal.at(index).integer(word)
                are_same.value = pick(is_equal, are_same.value, 0)
    cells.integers[0] = are_same.value


def directions_of(scope: Scope, name: str) -> MemberList:
    """Return `members_of` for a caller that uses no member's pT, mass or momentum."""
    layout, result = scope.selection.layout, define(scope, name)
    # The directions of hemispheres and of the MET change with the magnitudes of other objects.
    if any(not bound.fields or bound.is_transverse for bound in ObjectFields(layout, name).origins):
        return _recalled(scope, result)

    def membership() -> Result:
        compare = functools.partial(_compare_with_nominal, name=name)
        return scope.define(("membership", name), 1, compare, may_be_copied=False)

    return _recalled(scope, result, without_magnitudes(scope.row.registry, result, membership))


def ranked(scope: Scope, name: str) -> MemberList:
    """Return an object's members in descending order of pT."""

    def rank(scope: Scope, cells: Cells) -> None:
        members, room = members_of(scope, name), cells.room(name, records.ENTRY_WORDS)
        call(scope.row.input(Code(records.rank_by_pt)), None, *members, room)
        keep(cells, MemberList(room, members.size))

    def recall() -> MemberList:
        return list_in(scope.recall(("ranked", name), 2, rank))

    return scope.row.once(("ranked", name, scope.is_scaled), recall)


def nth(scope: Scope, members: MemberList, index: int) -> Member:
    """Return the member at an index, or one whose fields are all missing if the list is shorter."""
    is_there = members.size > index
    # A list has room for one member at least, so its first entry can always be read.
    record, factor = members.at(pick(is_there, index, 0))
    return Member(pick(is_there, record, scope.row.input(_NO_RECORD)), pick(is_there, factor, 1.0))


def slice_of(whole: MemberList, members: Members) -> MemberList:
    stop = whole.size if members.stop is None else smaller(whole.size, members.stop)
    first = whole.start + members.start * (records.ENTRY_WORDS * WORD)
    return MemberList(first, larger(stop - members.start, 0))


def sliced(scope: Scope, members: Members) -> MemberList:
    """Return a slice in descending order of pT, or a whole list in stored order."""
    if members == Members(members.name):
        return members_of(scope, members.name)
    return slice_of(ranked(scope, members.name), members)

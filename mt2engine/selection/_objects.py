"""The lists of an event's objects: read, scaled, cut, merged, grouped and cleaned."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..codegen._flow import Address, Array, Variable, call, counting, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import Numbers, as_value, flag, larger, pick, smaller, sqrt
from ..kernel._four_vectors import delta_r_squared, momentum_squared, pt_of
from ..kernel._hemispheres import JET_WORDS, group, jet_row
from ..language._tree import FARTHEST, KINEMATICS, SELF, Members
from ..layouts._binding import BoundObject, check_nesting
from ..layouts._particles import unknown_visibility
from . import _inputs as inputs
from . import _records as records
from ._frames import WORD, Cells, Result
from ._inputs import Aspect, Code, MemberColumn, OfMembers, ScaleFactor
from ._records import MOMENTUM, Member, MemberList, record_at
from ._scope import Scope
from ._selection import ObjectFields

_CARTESIAN = ("px", "py", "pz")
_NO_RECORD = inputs.Numbers(records.NO_RECORD)


def origin_of(scope: Scope, name: str) -> int:
    """Number the stored objects, from 1: the record of a missing member has another number."""
    return 1 + list(scope.selection.layout.objects).index(name)


def coordinate(scope: Scope, name: str, member: Member, wanted: str) -> float:
    """Return a coordinate of a member of the object `name`."""
    origins = ObjectFields(scope.selection.layout, name).origins
    forms = (tuple(bound.coordinates) or _CARTESIAN for bound in origins)
    if not all(wanted in records.known_at_once(form) for form in forms):
        scope.row.once(("complete", id(member.record)), lambda: member.complete() or member)
    return member.coordinate(wanted)


def momentum(scope: Scope, name: str, member: Member) -> Numbers:
    size = 2 if ObjectFields(scope.selection.layout, name).is_transverse else len(MOMENTUM)
    return tuple(coordinate(scope, name, member, wanted) for wanted in MOMENTUM[:size])


def _list_in(cells: Cells) -> MemberList:
    return MemberList(cells.addresses[0], cells.integers[1])


def _keep(cells: Cells, members: MemberList) -> None:
    cells.addresses[0], cells.integers[1] = members


# What the file stores.


def stored(scope: Scope, bound: BoundObject) -> tuple[Address, int]:
    """Return the records of all the event's stored members, and their number."""

    def read(scope: Scope, cells: Cells) -> None:
        row, selection, form = scope.row, scope.selection, tuple(bound.coordinates)
        offsets = Array(row.input(OfMembers(bound.name, Aspect.OFFSETS)), INDEX)
        start, first = cells.room(bound.name, records.RECORD_WORDS), offsets[row.event]
        count, is_met = offsets[row.event + 1] - first, bound.name == selection.layout.met
        needed = FARTHEST if is_met else selection.needed.get(bound.name, 0)
        call(
            row.input(Code(records.reader(form, bound.units))),
            None,
            start,
            first,
            count,
            as_value(needed, INDEX),
            as_value(origin_of(scope, bound.name), INDEX),
            row.input(Code(records.completion(form, bound.units))),
            row.input(OfMembers(bound.name, Aspect.LISTED)),
            *(row.input(MemberColumn(bound.name, field)) for field in bound.coordinates.values()),
        )
        _keep(cells, MemberList(start, count))

    return _list_in(scope.unscaled.recall(("records", bound.name), 2, read))


def _passes_cut(scope: Scope, bound: BoundObject, member: Member) -> bool:
    if bound.cut is None:
        return flag(True)
    passes = scope.passes(scope.selection.object_cuts[bound.name], member)
    # A cut cannot vouch for a broken member, so that stays, and drops its event if it is chosen.
    uses_the_momentum = not {*KINEMATICS, SELF}.isdisjoint(bound.cut.names)
    return passes | member.is_broken if uses_the_momentum else passes


def is_apart(
    scope: Scope, name: str, member: Member, others: str, listed: MemberList, radius: float
) -> bool:
    """Whether a member of `name` lies further than ΔR = `radius` from each of some `others`."""
    eta, phi = (coordinate(scope, name, member, angle) for angle in ("eta", "phi"))
    apart, limit = Variable(1), scope.row.literal(radius * radius)
    for other in listed.each():
        angles = (coordinate(scope, others, other, angle) for angle in ("eta", "phi"))
        apart.value = pick(delta_r_squared(eta, phi, *angles) <= limit, 0, apart.value)
    is_clear: bool = apart.value != 0
    return is_clear


def _is_clean(scope: Scope, name: str, member: Member, cleaned: Sequence[BoundObject]) -> bool:
    is_clean = flag(True)
    for bound in cleaned:
        for others in bound.settings.clean:
            listed = members_of(scope, others)
            is_clean &= is_apart(scope, name, member, others, listed, bound.settings.clean_dr)
    return is_clean


# Variations of the scale.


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
            is_chosen &= _is_clean(
                scope, bound.name, member, [layout.objects[step] for step in way]
            )
            if bound.status is not None:  # the rest of a generator's list is not of its kind
                factor = scope.row.input(ScaleFactor(way[0]), DOUBLE)
                before, after = (
                    _passes_cut(scope, bound, Member(member.record, x)) for x in (1.0, factor)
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


def scaling(scope: Scope, source: tuple[str, ...]) -> tuple[Array, Numbers]:
    """Return the factor on each stored member of a collection, and the change in their sum."""
    ways, layout = scaled_collections(scope)[source], scope.selection.layout

    def scale(scope: Scope, cells: Cells) -> None:
        factors = Array(cells.room(ways[0][-1], 1), DOUBLE)
        for place in counting(0, stored(scope, layout.objects[ways[0][-1]])[1]):
            factors[place] = 1.0
        changes = Variable(0.0, DOUBLE), Variable(0.0, DOUBLE)
        for way in ways:
            asked = scope.row.input(ScaleFactor(way[0]), DOUBLE)
            with when(asked != 1.0):
                (start, count), is_chosen = (
                    stored(scope, layout.objects[way[-1]]),
                    scalable(scope, way),
                )
                for place in counting(0, count):
                    with when(is_chosen[place] != 0):
                        step, factors[place] = asked - factors[place], asked
                        for change, name in zip(changes, MOMENTUM, strict=False):
                            change.value += step * Member(record_at(start, place)).double(name)
        cells.addresses[0] = factors.start
        cells.doubles[1], cells.doubles[2] = (change.value for change in changes)

    cells = scope.recall(("scaling", source), 3, scale)
    return Array(cells.addresses[0], DOUBLE), (cells.doubles[1], cells.doubles[2])


# The lists.


def _from_the_file(scope: Scope, bound: BoundObject) -> Iterator[Member]:
    start, count = stored(scope, bound)
    is_scaled = bound.source in scaled_collections(scope)
    factors = scaling(scope, bound.source)[0] if is_scaled else None
    for place in counting(0, count):
        member = Member(record_at(start, place), 1.0 if factors is None else factors[place])
        with when((member.integer(records.IS_THERE) != 0) & _passes_cut(scope, bound, member)):
            yield from _if_invisible(scope, bound, member) if bound.settings.invisible else [member]


def _if_invisible(scope: Scope, bound: BoundObject, member: Member) -> Iterator[Member]:
    row, place = scope.row, member.integer(records.PLACE)
    unseen = Array(row.input(OfMembers(bound.name, Aspect.UNSEEN)), DOUBLE)[place]
    code = Array(row.input(MemberColumn(bound.name, str(bound.code))), DOUBLE)[place]
    row.refuse(unseen != unseen, unknown_visibility, code)
    with when(unseen == 1.0):
        Array(row.input(OfMembers(bound.name, Aspect.SUMMED)), INDEX)[place] = 1
        yield member


def _hemispheres(scope: Scope, bound: BoundObject, cells: Cells) -> Iterator[Member]:
    name = str(bound.settings.hemispheres)
    jets, rows, fault = ranked(scope, name), cells.room(name, JET_WORDS), Variable(0.0, DOUBLE)
    for place in counting(0, jets.size):
        jet = jets.at(place)
        fault.value = larger(fault.value, jet.double("fault"))
        for word, component in enumerate(momentum(scope, name, jet)[:4]):
            jet_row(rows, place)[word] = component
    sums, halves = Array.on_the_stack(10, DOUBLE), cells.room(bound.name, records.RECORD_WORDS)
    call(scope.row.input(Code(group)), None, rows, jets.size, sums.start)
    for side in counting(0, pick(jets.size > 1, 2, 0)):
        record = record_at(halves, side)
        values = {wanted: sums[5 * side + word] for word, wanted in enumerate(MOMENTUM)}
        records.write(record, values | {"energy": values["E"], "fault": fault.value})
        records.write(record, {"pt": pt_of((values["px"], values["py"]))})
        completion = scope.row.input(Code(records.completion(_CARTESIAN, "GeV")))
        Array(record, ADDRESS)[records.COMPLETION] = completion
        yield Member(record)


def _merged(scope: Scope, bound: BoundObject, cells: Cells) -> Iterator[Member]:
    """Several parts are joined first, so that the cut is traced once."""
    if len(bound.sources) == 1:
        return members_of(scope, bound.sources[0]).each()
    joined, size = MemberList(cells.room(bound.name, records.ENTRY_WORDS), 0), Variable(0)
    for part in bound.sources:
        for member in members_of(scope, part).each():
            joined.put(size.value, member)
            size.value += 1
    return MemberList(joined.start, size.value).each()


def _massless(member: Member, record: Address) -> Member:
    """Copy a member to `record`, with the energy |p|."""
    member.complete()
    records.copy(member.record, record)
    energy = sqrt(momentum_squared(tuple(map(member.double, _CARTESIAN))))
    records.write(record, {"E": energy, "energy": energy, "mass": 0.0 * energy})
    return Member(record, member.factor)


def _make(scope: Scope, cells: Cells, name: str) -> None:
    layout = scope.selection.layout
    bound = layout.objects[name]
    chosen, size = MemberList(cells.room(name, records.ENTRY_WORDS), 0), Variable(0)
    is_massless = bound.settings.massless and not ObjectFields(layout, name).is_transverse
    copies = cells.room(name, records.RECORD_WORDS) if is_massless else 0
    for others in bound.settings.clean:  # so that no pass through the loop asks for them again
        members_of(scope, others)
    if bound.fields:
        candidates = _from_the_file(scope, bound)
    else:
        candidates = (_hemispheres if bound.settings.hemispheres else _merged)(scope, bound, cells)
    for member in candidates:
        if is_massless:
            member = _massless(member, record_at(copies, size.value))
        is_kept = _is_clean(scope, name, member, [bound])
        if not bound.fields:
            is_kept &= _passes_cut(scope, bound, member)
        chosen.put(size.value, member)  # written either way, which spares the CPU a guess
        size.value += pick(is_kept, 1, 0)
    _keep(cells, MemberList(chosen.start, size.value))


def define(scope: Scope, name: str) -> Result:
    check_nesting(name, scope.making)
    scope = replace(scope, making=(*scope.making, name))
    if name == scope.selection.layout.met:  # a variation moves the MET, and not what it is made of
        scope = scope.unscaled
    return scope.define(("list", name), 2, functools.partial(_make, name=name))


def members_of(scope: Scope, name: str) -> MemberList:
    """Return an object's members in stored order."""
    result = define(scope, name)
    return scope.row.once(("list", result.routine), lambda: _list_in(scope.row.recall(result)))


def ranked(scope: Scope, name: str) -> MemberList:
    """Return an object's members by falling pT."""

    def rank(scope: Scope, cells: Cells) -> None:
        members, room = members_of(scope, name), cells.room(name, records.ENTRY_WORDS)
        call(scope.row.input(Code(records.rank_by_pt)), None, *members, room)
        _keep(cells, MemberList(room, members.size))

    def recall() -> MemberList:
        return _list_in(scope.recall(("ranked", name), 2, rank))

    return scope.row.once(("ranked", name, scope.is_scaled), recall)


def nth(scope: Scope, members: MemberList, place: int) -> Member:
    """Return the member at a place of a list, or else one whose every field is missing."""
    is_there = members.size > place
    # A list has room for one member at least, so its first entry can always be read.
    record, factor = members.at(pick(is_there, place, 0))
    return Member(pick(is_there, record, scope.row.input(_NO_RECORD)), pick(is_there, factor, 1.0))


def slice_of(whole: MemberList, members: Members) -> MemberList:
    stop = whole.size if members.stop is None else smaller(whole.size, members.stop)
    first = whole.start + members.start * (records.ENTRY_WORDS * WORD)
    return MemberList(first, larger(stop - members.start, 0))


def sliced(scope: Scope, members: Members) -> MemberList:
    """A slice is by falling pT, and a whole list stays in stored order."""
    if members == Members(members.name):
        return members_of(scope, members.name)
    return slice_of(ranked(scope, members.name), members)

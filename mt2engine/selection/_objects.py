"""The lists of an event's objects: read, scaled, cut, merged, grouped and cleaned."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ..codegen._flow import Address, Array, Variable, call, counting, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import Numbers, as_value, flag, larger, pick, smaller, sqrt, unless
from ..kernel._four_vectors import delta_r_squared, momentum_squared, pt_of
from ..kernel._hemispheres import JET_WORDS, group, jet_row
from ..language._properties import conjuncts, ignores_the_scale
from ..language._tree import (
    FARTHEST,
    KINEMATICS,
    SELF,
    Iteration,
    Members,
    NumberNode,
    Operation,
    walk,
)
from ..layouts._binding import BoundObject, check_nesting
from ..layouts._particles import unknown_visibility
from . import _inputs as inputs
from . import _records as records
from ._frames import WORD, Cells, Result
from ._inputs import Aspect, Code, MemberColumn, OfMembers, ScaleFactor, ScaleRule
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
        start, first = cells.room(bound.name, records.RECORD_WORDS), offsets.streamed(row.event)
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


def _passes(scope: Scope, bound: BoundObject, tests: Sequence[NumberNode], member: Member) -> bool:
    """`tests` are some of the parts of the object's cut."""
    if bound.cut is None or not tests:
        return flag(True)
    passes = scope.passes(Operation("and", tuple(tests)), member)
    # A cut cannot vouch for a broken member, so that stays, and drops its event if it is chosen.
    uses_the_momentum = not {*KINEMATICS, SELF}.isdisjoint(bound.cut.names)
    return passes | member.is_broken if uses_the_momentum else passes


def _tests_of(scope: Scope, bound: BoundObject) -> list[NumberNode]:
    cut = scope.selection.object_cuts.get(bound.name)
    return [] if cut is None else conjuncts(cut)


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


def _is_clean(
    scope: Scope, bound: BoundObject, member: Member, others: Iterable[str], name: str = ""
) -> bool:
    """`name` is the member's object, if that is a part of the one that is cleaned."""
    is_clean = flag(True)
    for other in others:
        listed, radius = members_of(scope, other), bound.settings.clean_dr
        is_clean &= is_apart(scope, name or bound.name, member, other, listed, radius)
    return is_clean


# Variations of the scale.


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
                is_chosen &= _is_clean(scope, step, member, step.settings.clean, bound.name)
            if bound.status is not None:  # the rest of a generator's list is not of its kind
                factor = _asked_factors(scope, way)(place)
                before, after = (
                    _passes(scope, bound, _tests_of(scope, bound), Member(member.record, x))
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


# The lists.


def _filtered(
    scope: Scope,
    cells: Cells,
    bound: BoundObject,
    candidates: Iterable[Member],
    tests: Sequence[NumberNode],
    cleaners: Sequence[str],
) -> None:
    chosen, size = MemberList(cells.room(bound.name, records.ENTRY_WORDS), 0), Variable(0)
    looped = [x.members.name for test in tests for x in walk(test) if isinstance(x, Iteration)]
    for others in (*cleaners, *looped):  # so that no pass through the loop asks for them again
        members_of(scope, others)
    for member in candidates:
        is_kept = _passes(scope, bound, tests, member) & _is_clean(scope, bound, member, cleaners)
        with when(is_kept):
            chosen.put(size.value, member)
            size.value += 1
    _keep(cells, MemberList(chosen.start, size.value))


def _from_the_file(scope: Scope, cells: Cells, bound: BoundObject) -> None:
    """What no `scale` changes is tested first, once for all the variations of an event."""
    is_scaled = bound.source in scaled_collections(scope) and not bound.settings.invisible
    tests, cleaners = _tests_of(scope, bound), bound.settings.clean
    early_tests = [test for test in tests if is_scaled and ignores_the_scale(test)]
    early_cleaners = [
        name for name in cleaners if is_scaled and not define(scope, name).follows_the_scale
    ]

    def that_are_there(scope: Scope) -> Iterator[Member]:
        start, count = stored(scope, bound)
        for member in (Member(record_at(start, place)) for place in counting(0, count)):
            with when(member.integer(records.IS_THERE) != 0):
                yield member

    def preselect(scope: Scope, cells: Cells) -> None:
        _filtered(scope, cells, bound, that_are_there(scope), early_tests, early_cleaners)

    def scaled() -> Iterator[Member]:
        factor_at = factor_on(scope, bound.source)
        first = Array(scope.row.input(OfMembers(bound.name, Aspect.OFFSETS)), INDEX)[
            scope.row.event
        ]
        if early_tests or early_cleaners:
            members = _list_in(
                scope.unscaled.recall(("preselected", bound.name), 2, preselect)
            ).each()
        else:
            members = that_are_there(scope)
        for member in members:
            yield Member(member.record, factor_at(member.integer(records.PLACE) - first))

    tests = [test for test in tests if test not in early_tests]
    cleaners = [name for name in cleaners if name not in early_cleaners]
    candidates = scaled()
    if bound.settings.invisible or bound.settings.massless:  # each is done to those that pass
        candidates, tests = _passing(scope, bound, tests, candidates), []
    _filtered(
        scope, cells, bound, _as_settings_ask(scope, cells, bound, candidates), tests, cleaners
    )


def _passing(
    scope: Scope, bound: BoundObject, tests: Sequence[NumberNode], members: Iterable[Member]
) -> Iterator[Member]:
    for member in members:
        with when(_passes(scope, bound, tests, member)):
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


def _as_settings_ask(
    scope: Scope, cells: Cells, bound: BoundObject, members: Iterable[Member]
) -> Iterator[Member]:
    """A massless member is a copy, with the energy |p|."""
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


def _make(scope: Scope, cells: Cells, name: str) -> None:
    bound = scope.selection.layout.objects[name]
    if bound.fields:
        _from_the_file(scope, cells, bound)
        return
    parts = (_hemispheres if bound.settings.hemispheres else _merged)(scope, bound, cells)
    candidates = _as_settings_ask(scope, cells, bound, parts)
    _filtered(scope, cells, bound, candidates, _tests_of(scope, bound), bound.settings.clean)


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

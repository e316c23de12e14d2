"""An object's members in the event loop, and the routines that read them from columns.

Each stored member has a record. What the file stores goes into it as it is, in GeV, so that a value
which lies exactly on a cut stays there. The other coordinates are worked out when they are first
needed, and then serve every `scale` variation: a member is a record and a factor.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..codegen._flow import Address, Array, Variable, call, counting, routine, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Routine
from ..codegen._values import Numbers, as_value, larger, pick, unless
from ..kernel._cylinder import Form, converted
from ..kernel._four_vectors import eta_of, make_room_by_pt, phi_of, pt_of
from ..language._tree import TRANSVERSE
from ..layouts._binding import in_gev
from ._frames import WORD

NOT_FINITE, PLACEHOLDER = 1.0, 2.0  # the faults that a member may have; the larger one counts
ANGLES = ("eta", "phi", "theta", "rapidity")
MOMENTUM = ("px", "py", "pz", "E", "mass")  # `energy` is E too, but as stored if it is
_DOUBLES = (
    *MOMENTUM,
    "pt",
    "eta",
    "phi",
    "energy",
    "fault",
    "stored0",
    "stored1",
    "stored2",
    "stored3",
)
WORD_OF = {name: word for word, name in enumerate(_DOUBLES)}
# The routine that completes it, or null; the stored object that it is of, and its place in that
# one's columns; whether it is listed; and whether it is, and does not only pad the list.
COMPLETION, ORIGIN, PLACE, IS_LISTED, IS_THERE, RECORD_WORDS = range(
    len(_DOUBLES), len(_DOUBLES) + 6
)
ENTRY_WORDS = 2  # of a member in a list
# The record of a member that is not there. A double of zero is also a null address or origin.
NO_RECORD = tuple(
    0.0 if word in (WORD_OF["fault"], COMPLETION, ORIGIN, PLACE) else math.nan
    for word in range(RECORD_WORDS)
)
_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)
_RANGES = {"pt": (0.0, 1e30), **dict.fromkeys(ANGLES, (-50.0, 50.0))}
_ANY_RANGE = (-1e30, 1e30)


class Member(NamedTuple):
    record: Address
    factor: float = 1.0

    def double(self, name: str) -> float:
        value: float = Array(self.record, DOUBLE)[WORD_OF[name]]
        return value

    def integer(self, word: int) -> int:
        value: int = Array(self.record, INDEX)[word]
        return value

    def complete(self) -> None:
        completion = Array(self.record, ADDRESS)[COMPLETION]
        with when(completion != 0):
            call(completion, None, self.record)

    def coordinate(self, name: str) -> float:
        """The record must have it: see `known_at_once`."""
        return self.double(name) if name in ANGLES else self.double(name) * self.factor

    @property
    def is_broken(self) -> bool:
        return self.double("fault") > 0.0


class MemberList(NamedTuple):
    start: Address
    size: int

    def at(self, place: int) -> Member:
        entry = self.start + place * (ENTRY_WORDS * WORD)
        return Member(Array(entry, ADDRESS)[0], Array(entry, DOUBLE)[1])

    def put(self, place: int, member: Member) -> None:
        entry = self.start + place * (ENTRY_WORDS * WORD)
        Array(entry, ADDRESS)[0], Array(entry, DOUBLE)[1] = member

    def each(self) -> Iterator[Member]:
        return (self.at(place) for place in counting(0, self.size))


def record_at(records: Address, place: int) -> Address:
    return records + place * (RECORD_WORDS * WORD)


def write(record: Address, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        Array(record, DOUBLE)[WORD_OF[name]] = value


def copy(source: Address, target: Address) -> None:
    for word in counting(0, RECORD_WORDS):
        Array(target, INDEX)[word] = Array(source, INDEX)[word]


def known_at_once(form: Form) -> frozenset[str]:
    """Return the coordinates that a record has before it is completed."""
    angles = {"eta", "phi"}.intersection(form)
    if "pt" in form:
        return frozenset({"pt", *angles, *(["mass"] if "energy" not in form else [])})
    return frozenset({*MOMENTUM, "pt", "energy", *angles})


def _spoilt(values: Mapping[str, float], fault: float) -> dict[str, float]:
    """Nothing is ever computed from a broken coordinate. A sound pT and φ outlast a NaN in η."""
    return {
        name: pick(fault == PLACEHOLDER if name in TRANSVERSE else fault > 0.0, math.nan, value)
        for name, value in values.items()
    }


def _cartesian(stored: Mapping[str, float], units: str) -> dict[str, float]:
    components = (in_gev(as_value(x), units) for x in converted(stored))  # type: ignore[arg-type]
    values = dict(zip(MOMENTUM, components, strict=False))
    if "energy" in stored:  # E² < p² counts as massless
        values["energy"] = pick(values["mass"] > 0.0, in_gev(stored["energy"], units), values["E"])
    elif "E" in values:
        values["energy"] = values["E"]
    return values


@functools.cache
def completion(form: Form, units: str) -> Routine:
    @routine(ADDRESS, name=f"complete_{'_'.join(form)}_{units}")
    def complete(record: Address) -> None:
        member = Member(record)
        if "pt" in form:
            stored = {name: member.double(f"stored{k}") for k, name in enumerate(form)}
            write(record, _spoilt(_cartesian(stored, units), member.double("fault")))
        momentum = tuple(map(member.double, MOMENTUM))
        if "phi" not in form:
            write(record, {"phi": phi_of(momentum)})
        if "eta" not in form and len(form) > 2:
            write(record, {"eta": eta_of(momentum)})
        Array(record, ADDRESS)[COMPLETION] = 0

    return complete


def _fault_of(coordinate: str, value: float) -> float:
    floor, ceiling = _RANGES.get(coordinate, _ANY_RANGE)
    is_placeholder = (value < floor) | (value > ceiling)
    for placeholder in _PLACEHOLDERS:
        is_placeholder |= value == placeholder
    return pick(abs(value) < math.inf, pick(is_placeholder, PLACEHOLDER, 0.0), NOT_FINITE)


def _faults(stored: Mapping[str, float]) -> tuple[float, float]:
    """Return a member's fault, and that of its pT alone, which marks the padding of a list."""
    across = "pt" if "pt" in stored else "px"
    fault, of_pt, is_ordinary = Variable(0.0, DOUBLE), Variable(0.0, DOUBLE), stored[across] != 0.0
    for name, value in stored.items():
        floor, ceiling = _RANGES.get(name, _ANY_RANGE)
        is_ordinary &= (value > max(floor, _PLACEHOLDERS[0])) & (value <= ceiling)
    with when(unless(is_ordinary)):
        faults = {name: _fault_of(name, value) for name, value in stored.items()}
        if len(stored) > 2:  # lists are padded with zeros too
            px, py, pz = converted(stored)[:3]
            is_nothing = (px == 0.0) & (py == 0.0) & unless(abs(pz) > 0.0)
            of_pt.value = faults[across] = pick(is_nothing, PLACEHOLDER, faults[across])
        fault.value = functools.reduce(larger, faults.values())
    return fault.value, of_pt.value


def _first_values(stored: Mapping[str, float], units: str) -> dict[str, float]:
    angles = {name: stored[name] for name in ("eta", "phi") if name in stored}
    if "pt" not in stored:
        values = _cartesian(stored, units)
        return values | angles | {"pt": pt_of((values["px"], values["py"]))}
    mass = larger(0.0, in_gev(stored["mass"], units)) if "mass" in stored else 0.0
    return angles | {"pt": in_gev(stored["pt"], units), "mass": mass}


@functools.cache
def reader(form: Form, units: str) -> Routine:
    """Make the routine that fills the records of one event's stored members."""
    kinds = (ADDRESS, INDEX, INDEX, INDEX, INDEX, ADDRESS, *[ADDRESS] * (1 + len(form)))

    @routine(*kinds, name=f"read_{'_'.join(form)}_{units}")
    def read(
        records: Address,
        first: int,
        count: int,
        needed: int,  # by the event: so many members are never taken for padding
        origin: int,
        complete: Address,
        listed: Address,
        *columns: Address,
    ) -> None:
        filled_until = Variable(0)
        for place in counting(0, count):
            record, at = record_at(records, place), first + place
            stored = {
                name: Array(x, DOUBLE).streamed(at) for name, x in zip(form, columns, strict=True)
            }
            fault, of_pt = _faults(stored)
            values = _first_values(stored, units)
            write(record, values | {"fault": fault})
            with when(fault > 0.0):
                write(record, _spoilt(values, fault))
            if "pt" in form:
                write(record, {f"stored{k}": value for k, value in enumerate(stored.values())})
            is_listed = Variable(1)
            with when(listed != 0):
                is_listed.value = Array(listed, INDEX)[at]
            words = Array(record, INDEX)
            Array(record, ADDRESS)[COMPLETION] = complete
            words[ORIGIN], words[PLACE], words[IS_LISTED] = origin, at, is_listed.value
            # An empty entry is padding after the second place, and before it if only such follow.
            may_pad = (of_pt > 0.0) & (place >= needed)
            words[IS_THERE] = pick(may_pad & (place > 1), 0, is_listed.value)
            filled_until.value = pick(of_pt > 0.0, filled_until.value, place + 1)
        for place in counting(larger(filled_until.value, needed), count):
            Array(record_at(records, place), INDEX)[IS_THERE] = 0

    return read


@routine(ADDRESS, INDEX, ADDRESS)
def rank_by_pt(start: Address, size: int, room: Address) -> None:
    members, ranked = MemberList(start, size), MemberList(room, size)
    for k in counting(0, size):
        member = members.at(k)
        place = make_room_by_pt(
            member.coordinate("pt"),
            k,
            lambda j: ranked.at(j).coordinate("pt"),
            lambda j: ranked.put(j + 1, ranked.at(j)),
        )
        ranked.put(place, member)


def are_different(one: Numbers, two: Sequence[float]) -> bool:
    """Whether two momenta are those of two objects, whatever their names."""
    return (one[0] != two[0]) | (one[1] != two[1]) | (one[2] != two[2])

"""An object's members in the event loop.

Each stored member has a record. What the file stores goes into it as it is, in GeV, so that a value
which lies exactly on a cut stays there. An angle that is not stored is worked out when it is first
needed. A record serves every `scale` variation: a member is a record and a factor.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..codegen._flow import Address, Array, call, counting, routine, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Routine
from ..codegen._values import Numbers
from ..kernel._cylinder import Form
from ..kernel._four_vectors import eta_of, make_room_by_pt, phi_of
from ._frames import WORD

NOT_FINITE, PLACEHOLDER = 1.0, 2.0  # the faults that a member may have; the larger one counts
ANGLES = ("eta", "phi", "theta", "rapidity")
MOMENTUM = ("px", "py", "pz", "E", "mass")  # `energy` is E too, but as stored if it is
_DOUBLES = (*MOMENTUM, "pt", "eta", "phi", "energy", "fault")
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
    longitudinal = (*MOMENTUM, "energy") if len(form) > 2 else ()
    return frozenset({"px", "py", "pt", *longitudinal, *{"eta", "phi"}.intersection(form)})


@functools.cache
def completion(form: Form) -> Routine:
    """Make the routine that adds the angles which are not stored."""

    @routine(ADDRESS, name=f"complete_{'_'.join(form)}")
    def complete(record: Address) -> None:
        momentum = tuple(map(Member(record).double, MOMENTUM))
        if "phi" not in form:
            write(record, {"phi": phi_of(momentum)})
        if "eta" not in form and len(form) > 2:
            write(record, {"eta": eta_of(momentum)})
        Array(record, ADDRESS)[COMPLETION] = 0

    return complete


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

"""The representation of an object's members in the event loop.

Each stored member has a record. Stored coordinates are copied into it unchanged, apart from
conversion to GeV, so that a value exactly on a cut stays there. An angle that is not stored is
computed when it is first needed. One record serves every `scale` variation, since a member is a
record together with a scale factor.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..codegen._flow import Address, Array, call, counting, routine, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Routine
from ..codegen._values import Numbers
from ..kernel._coordinate_conversion import Form
from ..kernel._four_vectors import eta_of, insertion_index_by_pt, phi_of
from ._frames import WORD

NOT_FINITE, PLACEHOLDER = 1.0, 2.0  # a member's fault codes; the larger takes precedence
ANGLES = ("eta", "phi", "theta", "rapidity")
# The field `energy` equals E, except that it keeps the file's value if the file stores one.
MOMENTUM = ("px", "py", "pz", "E", "mass")
SIZES = (*MOMENTUM, "pt", "energy")  # the words that change with a member's pT and mass
DIRECTION = ("cos phi", "sin phi", "sinh eta")  # filled only if `_magnitudes` needs them
_DOUBLES = (*SIZES, *DIRECTION, "eta", "phi", "fault")
WORD_OF = {name: word for word, name in enumerate(_DOUBLES)}
# The remaining words of a record: the number of the stored object that the member comes from; its
# index in that object's columns; whether `count`, `index` and `member` select it; whether it is
# both selected and not padding; and the routine that adds the missing coordinates, or null.
ORIGIN, PLACE, IS_LISTED, IS_THERE, COMPLETION, RECORD_WORDS = range(
    len(_DOUBLES), len(_DOUBLES) + 6
)
ENTRY_WORDS = 2  # words per member in a list: the record's address and the scale factor
# The record of a missing member. A double of zero also reads as a null address or origin.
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
        """Return a scaled coordinate, which must already be in the record: see `known_at_once`."""
        return self.double(name) if name in ANGLES else self.double(name) * self.factor

    @property
    def is_broken(self) -> bool:
        return self.double("fault") > 0.0


class MemberList(NamedTuple):
    start: Address
    size: int

    def at(self, index: int) -> Member:
        entry = self.start + index * (ENTRY_WORDS * WORD)
        return Member(Array(entry, ADDRESS)[0], Array(entry, DOUBLE)[1])

    def put(self, index: int, member: Member) -> None:
        entry = self.start + index * (ENTRY_WORDS * WORD)
        Array(entry, ADDRESS)[0], Array(entry, DOUBLE)[1] = member

    def each(self) -> Iterator[Member]:
        return (self.at(index) for index in counting(0, self.size))


def record_at(records: Address, index: int) -> Address:
    return records + index * (RECORD_WORDS * WORD)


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
        index = insertion_index_by_pt(
            member.coordinate("pt"),
            k,
            lambda j: ranked.at(j).coordinate("pt"),
            lambda j: ranked.put(j + 1, ranked.at(j)),
        )
        ranked.put(index, member)


def are_different(first: Numbers, second: Sequence[float]) -> bool:
    """Return whether two momenta differ, and so belong to distinct physical objects."""
    return (first[0] != second[0]) | (first[1] != second[1]) | (first[2] != second[2])

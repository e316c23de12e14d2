"""Variations that replace the columns of an object's pT and mass, and keep its directions.

The usual variations of an energy scale or resolution are of this kind. Their rows share the nominal
records, and so the cuts on η, the identification and the overlap removal. The records are then
copied with the new magnitudes, which gives the same bits as reading all the columns again.

Sharing requires that the same members are padding or broken as in the nominal columns. That is
checked for each batch, and a variation that fails the check reads all its columns.
"""

import functools
from collections.abc import Collection, Sequence

import numpy as np

from ..codegen._flow import Address, Array, Variable, routine, when
from ..codegen._lanes import prefetch
from ..codegen._pointers import data_address
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, SINGLE, Routine
from ..codegen._values import double, pick
from ..common._types import Stored
from ..kernel._coordinate_conversion import Form
from ..layouts._binding import BoundObject, in_gev
from . import _records as records
from ._reading import masked, ordinary_range, record_values
from ._records import DIRECTION, SIZES, Member

_MAGNITUDES = ("pt", "mass", "energy")
# The words that describe the columns: a bit mask of those in float32, and then their addresses.
_SINGLES, _COLUMNS = range(2)
# In place of a direction, a resized record has the addresses from which it is completed.
_NOMINAL_RECORD, _OWN_COLUMNS = (records.WORD_OF[name] for name in DIRECTION[:2])
_UNCHANGED = [
    *(records.WORD_OF[name] for name in ("eta", "phi", "fault")),
    *(records.ORIGIN, records.PLACE, records.IS_LISTED, records.IS_THERE),
]
# The CPU's own prefetcher cannot follow a column for each variation. Several cache lines are
# fetched at once, since the events in between may fail an earlier cut and never ask.
_PREFETCH_AHEAD, _PREFETCH_REGISTERS = 256, 4
KNOWN_AT_ONCE = frozenset({"pt", "eta", "phi"})  # before a resized record is completed


def magnitudes_in(form: Form) -> list[str]:
    """Return the coordinates that are magnitudes, with pT first."""
    return [name for name in _MAGNITUDES if name in form]


def changes_only_magnitudes(bound: BoundObject, replaced: Collection[str]) -> bool:
    """Return whether replacing these columns changes an object's pT or mass, but no direction."""
    if not {"pt", "phi", "eta"} <= bound.coordinates.keys():
        return False
    changed = {
        name
        for name, field in bound.coordinates.items()
        if any(column in replaced for column in bound.fields[field])
    }
    keeps_the_members = (
        bound.settings.count not in replaced and bound.settings.index not in replaced
    )
    return bool(changed) and changed <= set(_MAGNITUDES) and keeps_the_members


def _are_ordinary(coordinate: str, values: Stored) -> bool:
    floor, ceiling = ordinary_range(coordinate)
    return not len(values) or (floor < float(values.min()) and float(values.max()) <= ceiling)


def have_the_same_faults(coordinate: str, nominal: Stored, varied: Stored) -> bool:
    """Return whether two columns differ only in values that are valid in both."""
    if nominal is varied or all(_are_ordinary(coordinate, column) for column in (nominal, varied)):
        return True
    differ = (nominal != varied) & ~(np.isnan(nominal) & np.isnan(varied))
    return all(_are_ordinary(coordinate, column[differ]) for column in (nominal, varied))


class MagnitudeColumns:
    """A variation's columns of the coordinates `magnitudes_in(form)`, in float32 or float64."""

    def __init__(self, columns: Sequence[Stored]) -> None:
        self._columns = columns
        singles = sum((column.dtype == np.float32) << index for index, column in enumerate(columns))
        self.words = np.array([singles, *map(data_address, columns)], np.int64)


def _stored_value(columns: Address, column: int, index: int) -> float:
    start, value = Array(columns, ADDRESS)[_COLUMNS + column], Variable(0.0, DOUBLE)
    is_single = Array(columns, INDEX)[_SINGLES] >> column & 1
    for kind, is_of_that_kind in ((SINGLE, is_single == 1), (DOUBLE, is_single == 0)):
        with when(is_of_that_kind):
            value.value = double(Array(start, kind)[index])
    stored: float = value.value
    return stored


def prefetch_pt(columns: Address, index: int) -> None:
    """Prefetch the pT of the members that follow an index."""
    is_single = Array(columns, INDEX)[_SINGLES] & 1 == 1
    offset = index * pick(is_single, BYTES[SINGLE], BYTES[DOUBLE])
    prefetch(Array(columns, ADDRESS)[_COLUMNS] + (offset + _PREFETCH_AHEAD), _PREFETCH_REGISTERS)


def copy_with_varied_pt(
    record: Address, nominal: Member, columns: Address, completion: Address, units: str
) -> None:
    """Copy a nominal record with a variation's pT. Its other sizes are left to `completion`."""
    pt = in_gev(_stored_value(columns, 0, nominal.integer(records.PLACE)), units)
    pt = masked({"pt": pt}, nominal.double("fault"))["pt"]
    # Loading all the words before storing any lets the compiler copy them as vectors.
    for word, value in [(word, nominal.integer(word)) for word in _UNCHANGED]:
        Array(record, INDEX)[word] = value
    records.write(record, {"pt": pt})
    addresses = Array(record, ADDRESS)
    addresses[_NOMINAL_RECORD], addresses[_OWN_COLUMNS] = nominal.record, columns
    addresses[records.COMPLETION] = completion


@functools.cache
def completion(form: Form, units: str) -> Routine:
    """Make the routine that adds the rest of the momentum to a resized record."""

    @routine(ADDRESS, name=f"complete_resized_{'_'.join(form)}_{units}")
    def complete(record: Address) -> None:
        member, addresses = Member(record), Array(record, ADDRESS)
        stored = {name: member.double(name) for name in ("eta", "phi")}
        for column, name in enumerate(magnitudes_in(form)):
            stored[name] = _stored_value(
                addresses[_OWN_COLUMNS], column, member.integer(records.PLACE)
            )
        direction = tuple(map(Member(addresses[_NOMINAL_RECORD]).double, DIRECTION))
        values = record_values(stored, units, direction)
        sizes = {name: values[name] for name in SIZES}
        records.write(record, sizes)
        with when(member.is_broken):
            records.write(record, masked(sizes, member.double("fault")))
        addresses[records.COMPLETION] = 0

    return complete

"""Reading an object's stored members from its columns into records.

Checking a member and converting its coordinates costs a tenth as much in vector registers. So each
stored object has a window: some consecutive members, converted together. The window moves on when
an event needs a member beyond it, so members that no event needs are mostly never converted.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..codegen._flow import Address, Array, Variable, call, counting, load, routine, store, when
from ..codegen._lanes import lane_count, prefetch
from ..codegen._pointers import address_in
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, SINGLE, Routine
from ..codegen._values import as_value, double, larger, mask_of, pick, smaller, unless
from ..common._types import Stored
from ..kernel._cylinder import Form, converted
from ..kernel._four_vectors import pt_of
from ..language._tree import TRANSVERSE
from ..layouts._binding import in_gev
from . import _records as records
from ._frames import WORD
from ._records import MOMENTUM, NOT_FINITE, PLACEHOLDER

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)
_RANGES = {"pt": (0.0, 1e30), **dict.fromkeys(records.ANGLES, (-50.0, 50.0))}
_ANY_RANGE = (-1e30, 1e30)

_REGISTERS = 2  # that a window fills with each coordinate, so that two series are summed at once
_MOST_MEMBERS = 16  # in a window, on the CPUs with the widest registers
# A window's first row says which member it starts at, how many the columns have, and which of those
# hold singles; and then their addresses. Each further row holds one value of every member.
_FIRST, _LENGTH, _SINGLES, _COLUMNS = range(4)
_PT_FAULT = "fault of pt"  # alone, which marks the padding of a list
_ROW_OF = {name: row for row, name in enumerate((_PT_FAULT, *records.WORD_OF), 1)}
_PREFETCHED = 2  # windows ahead: the CPU loses track of a hundred varied columns


class ColumnWindow:
    """The memory of a window on these columns, which hold singles or doubles."""

    def __init__(self, columns: Sequence[Stored]) -> None:
        length = max(len(columns[0]), _MOST_MEMBERS)
        self._columns = [x if len(x) == length else np.resize(x, length) for x in columns]
        memory = np.zeros((len(_ROW_OF) + 2) * _MOST_MEMBERS, np.int64)
        self.words = memory[-address_in(memory) // WORD % _MOST_MEMBERS :]  # whole cache lines
        singles = sum((x.dtype == np.float32) << place for place, x in enumerate(columns))
        header = [-_MOST_MEMBERS, length, singles, *map(address_in, self._columns)]
        self.words[: len(header)] = header


def _row(window: Address, name: str) -> Address:
    return window + _ROW_OF[name] * _MOST_MEMBERS * WORD


def _fault_of(coordinate: str, value: float) -> float:
    floor, ceiling = _RANGES.get(coordinate, _ANY_RANGE)
    is_placeholder = (value < floor) | (value > ceiling)
    for placeholder in _PLACEHOLDERS:
        is_placeholder |= value == placeholder
    return pick(abs(value) < math.inf, pick(is_placeholder, PLACEHOLDER, 0.0), NOT_FINITE)


def _is_ordinary(stored: Mapping[str, float]) -> bool:
    """A quick test, which no member with a fault passes."""
    is_ordinary = stored["pt" if "pt" in stored else "px"] != 0.0
    for name, value in stored.items():
        floor, ceiling = _RANGES.get(name, _ANY_RANGE)
        is_ordinary &= (value > max(floor, _PLACEHOLDERS[0])) & (value <= ceiling)
    return is_ordinary


def _with_faults(stored: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
    """Nothing is ever computed from a broken coordinate. A sound pT and φ outlast a NaN in η."""
    faults, of_pt = {name: _fault_of(name, value) for name, value in stored.items()}, 0.0
    if len(stored) > 2:  # lists are padded with zeros too
        across = "pt" if "pt" in stored else "px"
        is_nothing = (values["px"] == 0.0) & (values["py"] == 0.0) & unless(abs(values["pz"]) > 0.0)
        of_pt = faults[across] = pick(is_nothing, PLACEHOLDER, faults[across])
    fault = functools.reduce(larger, faults.values())
    spoilt = {
        name: pick(fault == PLACEHOLDER if name in TRANSVERSE else fault > 0.0, math.nan, value)
        for name, value in values.items()
    }
    return spoilt | {"fault": fault, _PT_FAULT: of_pt}


def _coordinates(stored: Mapping[str, float], units: str) -> dict[str, float]:
    components = (in_gev(as_value(x), units) for x in converted(stored))  # type: ignore[arg-type]
    values = dict(zip(MOMENTUM, components, strict=False))
    if "energy" in stored:  # E² < p² counts as massless
        values["energy"] = pick(values["mass"] > 0.0, in_gev(stored["energy"], units), values["E"])
    elif "E" in values:
        values["energy"] = values["E"]
    plane = values["px"], values["py"]
    values["pt"] = in_gev(stored["pt"], units) if "pt" in stored else pt_of(plane)
    return values | {name: stored[name] for name in ("eta", "phi") if name in stored}


def _stored_lanes(window: Address, column: int, first: int) -> float:
    """Load a window's worth of a column, by way of a row that is not yet needed."""
    header, spare = Array(window, INDEX), window + (1 + column) * _MOST_MEMBERS * WORD
    start, is_single = Array(window, ADDRESS)[_COLUMNS + column], header[_SINGLES] >> column & 1
    for kind, is_of_that_kind in ((SINGLE, is_single == 1), (DOUBLE, is_single == 0)):
        with when(is_of_that_kind):
            address = start + first * BYTES[kind]
            prefetch(address + _PREFETCHED * _MOST_MEMBERS * BYTES[kind], _REGISTERS)
            store(spare, double(load(address, kind, _REGISTERS)), DOUBLE, _REGISTERS)
    lanes: float = load(spare, DOUBLE, _REGISTERS)
    return lanes


def _mover(form: Form, units: str) -> Routine:
    @routine(ADDRESS, INDEX, name="move_the_window")
    def move(window: Address, member: int) -> None:
        def write(values: Mapping[str, float]) -> None:
            for name, value in values.items():
                store(_row(window, name), value, DOUBLE, _REGISTERS)

        header = Array(window, INDEX)
        first = header[_FIRST] = smaller(member, header[_LENGTH] - lane_count(_REGISTERS))
        stored = {name: _stored_lanes(window, column, first) for column, name in enumerate(form)}
        values = _coordinates(stored, units)
        write(values | {"fault": 0.0, _PT_FAULT: 0.0})
        with when(mask_of(unless(_is_ordinary(stored))) != 0):
            write(_with_faults(stored, values))

    return move


@functools.cache
def reader(form: Form, units: str) -> Routine:
    """Make the routine that fills the records of one event's stored members."""
    move = _mover(form, units)
    copied = [name for name in records.WORD_OF if name in {"fault", *records.known_at_once(form)}]

    @routine(*[ADDRESS] * 4, *[INDEX] * 4, name=f"read_{'_'.join(form)}_{units}")
    def read(
        first_record: Address,
        window: Address,
        listed: Address,
        complete: Address,
        first: int,
        count: int,
        needed: int,  # by the event: so many members are never taken for padding
        origin: int,
    ) -> None:
        header, filled_until = Array(window, INDEX), Variable(0)
        for place in counting(0, count):
            record, at = records.record_at(first_record, place), first + place
            lane = at - header[_FIRST]
            with when((lane < 0) | (lane >= lane_count(_REGISTERS))):
                call(move, None, window, at)
            lane = at - header[_FIRST]
            records.write(record, {x: Array(_row(window, x), DOUBLE)[lane] for x in copied})
            is_listed = Variable(1)
            with when(listed != 0):
                is_listed.value = Array(listed, INDEX)[at]
            words = Array(record, INDEX)
            Array(record, ADDRESS)[records.COMPLETION] = complete
            words[records.ORIGIN], words[records.PLACE] = origin, at
            words[records.IS_LISTED] = is_listed.value
            # An empty entry is padding after the second place, and before it if only such follow.
            is_empty = Array(_row(window, _PT_FAULT), DOUBLE)[lane] > 0.0
            may_pad = is_empty & (place >= needed)
            words[records.IS_THERE] = pick(may_pad & (place > 1), 0, is_listed.value)
            filled_until.value = pick(is_empty, filled_until.value, place + 1)
        for place in counting(larger(filled_until.value, needed), count):
            Array(records.record_at(first_record, place), INDEX)[records.IS_THERE] = 0

    return read

"""Reads an object's stored members from its columns into records.

Checking a member and converting its coordinates costs a tenth as much when vectorised. Each stored
object therefore has a window: a run of consecutive members that are converted together. The window
advances when an event needs a member beyond it, so most members that no event needs are never
converted.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..codegen._flow import Address, Array, Variable, call, counting, load, routine, store, when
from ..codegen._lanes import lane_count, prefetch
from ..codegen._pointers import data_address
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, SINGLE, Routine
from ..codegen._values import Numbers, as_value, double, larger, mask_of, pick, smaller, unless
from ..common._types import Stored
from ..kernel._coordinate_conversion import Form, converted, direction_of
from ..kernel._four_vectors import pt_of
from ..language._tree import TRANSVERSE
from ..layouts._binding import in_gev
from . import _records as records
from ._frames import WORD
from ._records import DIRECTION, MOMENTUM, NOT_FINITE, PLACEHOLDER

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999999.0)
_RANGES = {"pt": (0.0, 1e30), **dict.fromkeys(records.ANGLES, (-50.0, 50.0))}
_ANY_RANGE = (-1e30, 1e30)

_REGISTERS = 2  # vector registers per coordinate, so that two series are summed at once
_MAX_WINDOW_MEMBERS = 16  # members in a window, on the CPUs with the widest registers
# A window's first row holds the index of its first member, the length of the columns, a bit mask of
# the float32 columns, and the columns' addresses. Each further row holds one quantity for every
# member.
_FIRST, _LENGTH, _SINGLES, _COLUMNS = range(4)
_PT_FAULT = "fault of pt"  # the fault of pT alone, which identifies padding in a list
_ROW_OF = {name: row for row, name in enumerate((_PT_FAULT, *records.WORD_OF), 1)}
_PREFETCHED = 2  # windows ahead: the CPU's own prefetcher cannot follow a hundred varied columns


class ColumnWindow:
    """The memory of a window on the given columns, which hold float32 or float64."""

    def __init__(self, columns: Sequence[Stored]) -> None:
        length = max(len(columns[0]), _MAX_WINDOW_MEMBERS)
        self._columns = [
            column if len(column) == length else np.resize(column, length) for column in columns
        ]
        memory = np.zeros((len(_ROW_OF) + 2) * _MAX_WINDOW_MEMBERS, np.int64)
        # Align the window to whole cache lines.
        self.words = memory[-data_address(memory) // WORD % _MAX_WINDOW_MEMBERS :]
        singles = sum((column.dtype == np.float32) << index for index, column in enumerate(columns))
        header = [-_MAX_WINDOW_MEMBERS, length, singles, *map(data_address, self._columns)]
        self.words[: len(header)] = header


def _row(window: Address, name: str) -> Address:
    return window + _ROW_OF[name] * _MAX_WINDOW_MEMBERS * WORD


def _fault_of(coordinate: str, value: float) -> float:
    floor, ceiling = _RANGES.get(coordinate, _ANY_RANGE)
    is_placeholder = (value < floor) | (value > ceiling)
    for placeholder in _PLACEHOLDERS:
        is_placeholder |= value == placeholder
    return pick(abs(value) < math.inf, pick(is_placeholder, PLACEHOLDER, 0.0), NOT_FINITE)


def ordinary_range(coordinate: str) -> tuple[float, float]:
    """Return a range, without its lower end, in which a coordinate has no fault."""
    floor, ceiling = _RANGES.get(coordinate, _ANY_RANGE)
    return max(floor, _PLACEHOLDERS[0]), ceiling


def _is_ordinary(stored: Mapping[str, float]) -> bool:
    """Return whether a member passes a quick test, which every member with a fault fails."""
    is_ordinary = stored["pt" if "pt" in stored else "px"] != 0.0
    for name, value in stored.items():
        floor, ceiling = ordinary_range(name)
        is_ordinary &= (value > floor) & (value <= ceiling)
    return is_ordinary


def _with_faults(stored: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
    """Return the values with their fault codes, and with NaN for those that are invalid."""
    faults, pt_fault = {name: _fault_of(name, value) for name, value in stored.items()}, 0.0
    if len(stored) > 2:  # some files pad their lists with zeros
        transverse_name = "pt" if "pt" in stored else "px"
        is_zero = (values["px"] == 0.0) & (values["py"] == 0.0) & unless(abs(values["pz"]) > 0.0)
        pt_fault = faults[transverse_name] = pick(is_zero, PLACEHOLDER, faults[transverse_name])
    fault = functools.reduce(larger, faults.values())
    return masked(values, fault) | {"fault": fault, _PT_FAULT: pt_fault}


def masked(values: Mapping[str, float], fault: float) -> dict[str, float]:
    """Return the values, with NaN for those that a fault makes invalid.

    This ensures that nothing is computed from a broken coordinate. A valid pT and φ survive a NaN
    in η.
    """
    return {
        name: pick(fault == PLACEHOLDER if name in TRANSVERSE else fault > 0.0, math.nan, value)
        for name, value in values.items()
    }


def record_values(stored: Mapping[str, float], units: str, direction: Numbers) -> dict[str, float]:
    """Return the coordinates of a record, in GeV, given those that are stored."""
    components = (in_gev(as_value(component), units) for component in converted(stored, direction))  # type: ignore[arg-type]
    values = dict(zip(MOMENTUM, components, strict=False))
    if "energy" in stored:  # E² < p² counts as massless
        values["energy"] = pick(values["mass"] > 0.0, in_gev(stored["energy"], units), values["E"])
    elif "E" in values:
        values["energy"] = values["E"]
    plane = values["px"], values["py"]
    values["pt"] = in_gev(stored["pt"], units) if "pt" in stored else pt_of(plane)
    return values | {name: stored[name] for name in ("eta", "phi") if name in stored}


def _stored_lanes(window: Address, column: int, first: int) -> float:
    """Load one window's worth of a column as doubles, using a free row as scratch space."""
    header, spare = Array(window, INDEX), window + (1 + column) * _MAX_WINDOW_MEMBERS * WORD
    start, is_single = Array(window, ADDRESS)[_COLUMNS + column], header[_SINGLES] >> column & 1
    for kind, is_of_that_kind in ((SINGLE, is_single == 1), (DOUBLE, is_single == 0)):
        with when(is_of_that_kind):
            address = start + first * BYTES[kind]
            prefetch(address + _PREFETCHED * _MAX_WINDOW_MEMBERS * BYTES[kind], _REGISTERS)
            store(spare, double(load(address, kind, _REGISTERS)), DOUBLE, _REGISTERS)
    lanes: float = load(spare, DOUBLE, _REGISTERS)
    return lanes


def _window_mover(form: Form, units: str, with_direction: bool) -> Routine:
    @routine(ADDRESS, INDEX, name="move_the_window")
    def move(window: Address, member: int) -> None:
        def write(values: Mapping[str, float]) -> None:
            for name, value in values.items():
                store(_row(window, name), value, DOUBLE, _REGISTERS)

        header = Array(window, INDEX)
        first = header[_FIRST] = smaller(member, header[_LENGTH] - lane_count(_REGISTERS))
        stored = {name: _stored_lanes(window, column, first) for column, name in enumerate(form)}
        direction = direction_of(stored) if with_direction else ()
        values = record_values(stored, units, direction)
        write(dict(zip(DIRECTION, direction, strict=False)))
        write(values | {"fault": 0.0, _PT_FAULT: 0.0})
        with when(mask_of(unless(_is_ordinary(stored))) != 0):
            write(_with_faults(stored, values))

    return move


@functools.cache
def reader(form: Form, units: str, with_direction: bool) -> Routine:
    """Make the routine that fills the records of one event's stored members."""
    move = _window_mover(form, units, with_direction)
    filled = {"fault", *records.known_at_once(form), *(DIRECTION if with_direction else ())}
    copied = [name for name in records.WORD_OF if name in filled]
    parts = ("read", *form, units, *(["direction"] if with_direction else []))

    @routine(*[ADDRESS] * 4, *[INDEX] * 4, name="_".join(parts))
    def read(
        first_record: Address,
        window: Address,
        listed: Address,
        complete: Address,
        first: int,
        count: int,
        needed: int,  # the first `needed` members are never treated as padding
        origin: int,
    ) -> None:
        header, filled_until = Array(window, INDEX), Variable(0)
        for position in counting(0, count):
            record, column_index = records.record_at(first_record, position), first + position
            lane = column_index - header[_FIRST]
            with when((lane < 0) | (lane >= lane_count(_REGISTERS))):
                call(move, None, window, column_index)
            lane = column_index - header[_FIRST]
            records.write(
                record, {name: Array(_row(window, name), DOUBLE)[lane] for name in copied}
            )
            is_listed = Variable(1)
            with when(listed != 0):
                is_listed.value = Array(listed, INDEX)[column_index]
            words = Array(record, INDEX)
            Array(record, ADDRESS)[records.COMPLETION] = complete
            words[records.ORIGIN], words[records.PLACE] = origin, column_index
            words[records.IS_LISTED] = is_listed.value
            # An empty entry counts as padding from the third position on. In the first two
            # positions it does so only if every later entry is empty too.
            is_empty = Array(_row(window, _PT_FAULT), DOUBLE)[lane] > 0.0
            may_pad = is_empty & (position >= needed)
            words[records.IS_THERE] = pick(may_pad & (position > 1), 0, is_listed.value)
            filled_until.value = pick(is_empty, filled_until.value, position + 1)
        for position in counting(larger(filled_until.value, needed), count):
            Array(records.record_at(first_record, position), INDEX)[records.IS_THERE] = 0

    return read

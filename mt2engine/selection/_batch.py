"""A batch of columns in the form that the event loop reads: flat arrays and list offsets."""

import functools
from collections.abc import Mapping

import numpy as np

from ..common._errors import InputError
from ..common._types import Floats, Integers, Stored
from ..io._source import Column
from ..layouts._binding import BoundObject, Layout, in_gev
from ..layouts._particles import unsigned
from ..vectors._coordinates import cartesian
from ._inputs import TOO_LONG, Aspect, EventColumn, LoopInput, MemberColumn, OfMembers
from ._magnitudes import (
    MagnitudeColumns,
    changes_only_magnitudes,
    have_the_same_faults,
    magnitudes_in,
)
from ._reading import ColumnWindow

Replacements = Mapping[str, str]  # nominal column → the column that a variation reads instead
_EXACT_INTEGERS = 2**53  # a double represents every integer up to this value exactly
_HALF_BITS = 32
_QUICK_CHECK_EVENTS = 64  # comparing this many events tells most arrays of counts apart


def _as_doubles(values: Stored, half: int | None) -> Floats:
    """Convert to float64. `half` selects the lower (0) or upper (1) 32 bits of an integer."""
    if values.dtype.kind == "f":
        doubles = np.ascontiguousarray(values, np.float64)
        return np.floor(doubles * 2.0**-_HALF_BITS) if half else doubles
    if half is not None:
        words = values.astype(np.uint64 if values.dtype.kind == "u" else np.int64)
        return (words >> _HALF_BITS if half else words & (2**_HALF_BITS - 1)).astype(np.float64)
    doubles = values.astype(np.float64)
    if values.dtype.itemsize == 8:
        doubles[(values > _EXACT_INTEGERS) | (values < -_EXACT_INTEGERS)] = TOO_LONG
    return doubles


class _DoubleColumns:
    """A batch's columns as float64, cached so that all variations share each converted array."""

    def __init__(self, columns: Mapping[str, Column], size: int) -> None:
        self._columns, self._size = columns, size
        self._converted: dict[tuple[str, int | None], Column] = {}
        self._interleaved: dict[tuple[tuple[str, ...], int | None], Floats] = {}
        self._offsets: dict[tuple[str, ...], Integers] = {}
        self._distinct: list[tuple[Integers, Integers]] = []  # pairs of counts and offsets

    def _column(self, name: str, half: int | None) -> Column:
        if (name, half) not in self._converted:
            column = self._columns[name]
            values = _as_doubles(column.stored, half)
            if column.missing is not None:
                values = np.where(column.missing, np.nan, values)
            self._converted[name, half] = Column(values, column.counts)
        return self._converted[name, half]

    def per_event(self, name: str, index: int | None = None, half: int | None = None) -> Floats:
        column = self._column(name, half)
        values = column.per_event(name) if index is None else column.at(index, name)
        return np.asarray(values, np.float64)

    def members(self, names: tuple[str, ...], half: int | None = None) -> Floats:
        """Return a flat array of values, from one list column or from one column per member."""
        if len(names) == 1:
            return np.asarray(self._column(names[0], half).stored, np.float64)
        if (names, half) not in self._interleaved:
            columns = [self.per_event(name, None, half) for name in names]
            self._interleaved[names, half] = np.stack(columns, axis=1).ravel()
        return self._interleaved[names, half]

    def singles(self, names: tuple[str, ...]) -> Stored | None:
        """Return `members` without conversion if they are plain float32, and otherwise None."""
        column = self._columns[names[0]]
        is_plain_float32 = (
            len(names) == 1 and column.missing is None and column.stored.dtype == np.float32
        )
        return np.ascontiguousarray(column.stored) if is_plain_float32 else None

    def offsets(self, names: tuple[str, ...]) -> Integers:
        """Return where each event's `members` start. Equal offsets share one array object."""
        counts = self._columns[names[0]].counts if len(names) == 1 else None
        if (key := ("",) * len(names) if counts is None else names) not in self._offsets:
            self._offsets[key] = self._interned(
                np.full(self._size, len(names)) if counts is None else counts
            )
        return self._offsets[key]

    def _interned(self, counts: Integers) -> Integers:
        for cached_counts, offsets in self._distinct:
            if cached_counts is counts or (
                np.array_equal(cached_counts[:_QUICK_CHECK_EVENTS], counts[:_QUICK_CHECK_EVENTS])
                and np.array_equal(cached_counts, counts)
            ):
                return offsets
        offsets = np.zeros(self._size + 1, np.int64)
        np.cumsum(counts, out=offsets[1:])
        self._distinct.append((counts, offsets))
        return offsets


class StoredLists:
    """The members of one stored object, in a batch and under one variation."""

    def __init__(
        self,
        doubles: _DoubleColumns,
        bound: BoundObject,
        replaced: Replacements,
        nominal: "StoredLists | None",
    ) -> None:
        self._doubles, self._bound, self._replaced = doubles, bound, replaced
        self._nominal = nominal
        first, *others = (
            doubles.offsets(self._names(bound.fields[field]))
            for field in bound.coordinates.values()
        )
        self.offsets = first
        if any(other is not first for other in others):
            self.offsets = np.append(0, np.diff([first, *others]).max(axis=0).cumsum())

    def _names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(self._replaced.get(name, name) for name in columns)

    @functools.cached_property
    def counts(self) -> Integers:
        return np.diff(self.offsets)

    def field(self, name: str, half: int | None = None) -> Floats:
        """Return a field for every member, with NaN in events where only this field is empty."""
        bound, names = self._bound, self._names(self._bound.fields[name])
        values, offsets = self._doubles.members(names, half), self._doubles.offsets(names)
        if offsets is self.offsets:
            return values
        counts = np.diff(offsets)
        if counts[counts != self.counts].any():
            column = bound.fields[name][0]
            coordinates = (bound.fields[field][0] for field in bound.coordinates.values())
            other = next(coordinate for coordinate in coordinates if coordinate != column)
            raise InputError(f"{column} and {other} differ in length")
        padded = np.full(self.offsets[-1], np.nan)
        padded[np.repeat(counts == self.counts, self.counts)] = values
        return padded

    @functools.cached_property
    def _coordinates(self) -> dict[str, Stored]:
        def column(field: str) -> Stored:
            names = self._names(self._bound.fields[field])
            singles = self._doubles.singles(names)
            needs_no_padding = self._doubles.offsets(names) is self.offsets
            return singles if singles is not None and needs_no_padding else self.field(field)

        return {name: column(field) for name, field in self._bound.coordinates.items()}

    @functools.cached_property
    def window(self) -> ColumnWindow:
        return ColumnWindow(list(self._coordinates.values()))

    @functools.cached_property
    def magnitudes(self) -> MagnitudeColumns | None:
        """The columns of pT and mass, if all else can be shared with the nominal lists."""
        nominal, names = self._nominal, magnitudes_in(tuple(self._bound.coordinates))
        if nominal is None or not changes_only_magnitudes(self._bound, self._replaced):
            return None
        can_share = self.offsets is nominal.offsets and all(
            have_the_same_faults(name, nominal._coordinates[name], self._coordinates[name])
            for name in names
        )
        return MagnitudeColumns([self._coordinates[name] for name in names]) if can_share else None

    @property
    def to_read(self) -> "StoredLists":
        """The lists from which the loop reads the records."""
        return self._nominal if self._nominal and self.magnitudes else self

    @functools.cached_property
    def listed(self) -> Integers | None:
        """Flag with 1 each member that `count`, `index` and `member` select. None selects all."""
        settings = self._bound.settings
        if settings.member is None and settings.count is None and settings.index is None:
            return None
        events = np.repeat(np.arange(len(self.counts)), self.counts)
        positions, listed = (
            np.arange(len(events)) - self.offsets[events],
            np.ones(len(events), bool),
        )
        if settings.member is not None:
            listed &= positions == settings.member
        if settings.count is not None:
            counter = self._replaced.get(settings.count, settings.count)
            listed &= positions < self._doubles.per_event(counter)[events]
        if settings.index is not None:
            names = self._names((settings.index,))
            indices, counts = self._doubles.members(names), np.diff(self._doubles.offsets(names))
            events = np.repeat(np.arange(len(counts)), counts)
            if not np.all(indices < self.counts[events]):
                source = self._bound.source[0]
                raise InputError(f"{settings.index} points beyond the end of {source}")
            is_indexed = np.zeros(len(listed), bool)
            is_indexed[(self.offsets[events] + indices.astype(np.intp))[indices >= 0]] = True
            listed &= is_indexed
        return listed.astype(np.int64)

    @functools.cached_property
    def summed(self) -> Integers:
        return np.zeros(self.offsets[-1], np.int64)

    def invisible_codes(self) -> list[int]:
        """Return the PDG codes of the particles that the loop has treated as invisible."""
        codes = self.field(str(self._bound.code))[self.summed != 0]
        return list(np.unique(unsigned(codes)).tolist())

    def transverse_momenta(self) -> Floats:
        bound = self._bound
        stored = {name: self.field(field) for name, field in bound.coordinates.items()}
        return in_gev(cartesian(stored, np.empty((2, self.offsets[-1]))), bound.units)  # type: ignore[arg-type,return-value]


class Batch:
    def __init__(self, layout: Layout, columns: Mapping[str, Column], size: int) -> None:
        self.layout, self.columns, self.size = layout, columns, size
        self._doubles = _DoubleColumns(columns, size)
        self._lists: dict[tuple[object, ...], StoredLists] = {}
        self.per_event = self._doubles.per_event

    def lists(self, name: str, replaced: Replacements) -> StoredLists:
        bound = self.layout.objects[name]
        relevant = {old: new for old, new in replaced.items() if old in bound.columns}
        if (key := (name, *relevant.items())) not in self._lists:
            nominal = self.lists(name, {}) if relevant else None
            self._lists[key] = StoredLists(self._doubles, bound, relevant, nominal)
        return self._lists[key]

    def array(self, loop_input: LoopInput, replaced: Replacements) -> np.ndarray | None:
        match loop_input:
            case EventColumn(name, index, half):
                return self.per_event(replaced.get(name, name), index, half)
            case MemberColumn(name, field, half):
                return self.lists(name, replaced).field(field, half)
            case OfMembers(name, Aspect.OFFSETS):
                return self.lists(name, replaced).offsets
            case OfMembers(name, Aspect.WINDOW):
                return self.lists(name, replaced).to_read.window.words
            case OfMembers(name, Aspect.MAGNITUDES):
                magnitudes = self.lists(name, replaced).magnitudes
                return magnitudes.words if magnitudes else None
            case OfMembers(name, Aspect.LISTED):
                return self.lists(name, replaced).to_read.listed
            case OfMembers(name, Aspect.SUMMED):
                return self.lists(name, replaced).summed
            case OfMembers(name, Aspect.UNSEEN):
                codes = self.lists(name, replaced).field(str(self.layout.objects[name].code))
                return self.layout.visibility.unseen(codes)
        raise TypeError(f"{loop_input} is not made from a column")

    def most_members(self, name: str) -> int:
        """Return an object's largest multiplicity in any event, over the lists requested so far."""
        bound = self.layout.objects[name]
        if bound.fields:
            distinct = {
                id(lists.offsets): lists for key, lists in self._lists.items() if key[0] == name
            }
            return max((int(lists.counts.max(initial=0)) for lists in distinct.values()), default=0)
        return 2 if bound.settings.hemispheres else sum(map(self.most_members, bound.sources))

    def check_assumptions(self) -> list[str]:
        """Check what was inferred from the first events: raise an error, or return any warnings."""
        assumptions, met, warnings = self.layout.assumptions, self.layout.met, list[str]()
        assumptions.check_values(self.columns)
        if self.layout.objects[met].fields:
            warnings += assumptions.check_met(met, self.lists(met, {}).counts)
        for name, bound in self.layout.objects.items() if assumptions.balance else ():
            if bound.settings.invisible and bound.status is not None:
                lists = self.lists(name, {})
                if np.any((status := lists.field(bound.status)) == -1):
                    assumptions.check_balance(
                        name, lists.transverse_momenta(), status, lists.counts
                    )
        return warnings

    def invisible_codes(self) -> set[int]:
        """Return the PDG codes of the particles that the loop has summed into the nominal MET."""
        names = (name for name, bound in self.layout.objects.items() if bound.settings.invisible)
        return {code for name in names for code in self.lists(name, {}).invisible_codes()}

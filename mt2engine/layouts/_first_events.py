"""A sample's first events, which are used to choose default settings and to check guesses."""

import functools
import itertools
import json
from collections.abc import Sequence

import numpy as np

from ..common._types import Floats
from ..io._source import TREE_WEIGHT, BadFile, Column, NotNumbers, Source, damaged
from ..vectors._coordinates import cartesian, find_coordinates
from ._catalog import Collection, Fields, find_collections
from ._known import known_layout

_ENTRIES = 5000
_ROUNDING = 0.03  # relative tolerance, for coarse rounding and for photons added to a pair


class FirstEvents:
    def __init__(self, source: Source) -> None:
        self._source, self.columns = source, source.columns
        self.size = min(_ENTRIES, source.entries)
        self.known = known_layout(self.columns)
        self._read: dict[str, Column] = {}

    @functools.cached_property
    def collections(self) -> dict[str, Collection]:
        return find_collections(self.columns, self._is_a_sum)

    @property
    def visible(self) -> list[str]:
        return [name for name, collection in self.collections.items() if not collection.transverse]

    @functools.cached_property
    def loose(self) -> list[str]:
        """The columns that belong to no collection."""
        field_columns = (
            names
            for collection in self.collections.values()
            for names in collection.fields.values()
        )
        taken = set(itertools.chain.from_iterable(field_columns))
        return [name for name in self.columns if name not in taken and name != TREE_WEIGHT]

    def recorded(self, key: str) -> object:
        """Return a setting from the file's metadata, or None."""
        try:
            return json.loads(self._source.recorded or "{}").get(key)
        except (ValueError, AttributeError):
            raise damaged("the settings that it records are not a JSON object") from None

    def column(self, name: str) -> Column:
        if name not in self._read:
            self._read |= next(iter(self._source.read([name], 0, self.size)))
        return self._read[name]

    def supply(self, name: str, value: float) -> None:
        """Give a column that the file lacks this value in every event."""
        self._read[name] = Column(np.full(self.size, value))

    def unused(self, name: str) -> Column | None:
        """Read a column that the job may not need; return None if it is not readable as numbers."""
        try:
            return self.column(name)
        except (NotNumbers, BadFile):
            return None

    def values(self, names: tuple[str, ...]) -> Floats:
        return np.concatenate([self.column(name).values for name in names]).astype(np.float64)

    def momenta(self, fields: Fields, transverse: bool = False) -> Floats | None:
        """Return rows (px, py, pz, E, m) or (px, py) in the file's units.

        Return None if the fields have different numbers of values.
        """
        coordinates = find_coordinates(fields, transverse) or {}
        stored = {key: self.values(fields[field]) for key, field in coordinates.items()}
        if len(sizes := set(map(len, stored.values()))) != 1:
            return None
        return cartesian(stored, np.empty((2 if transverse else 5, sizes.pop())))

    def _is_a_sum(self, candidate: Fields, others: Sequence[Fields]) -> bool:
        if not self.size:
            return False
        pxy, *parts = (self.momenta(fields, True) for fields in (candidate, *others))
        same_shape = [
            part
            for part in parts
            if part is not None and pxy is not None and part.shape == pxy.shape
        ]
        return pxy is not None and is_a_sum(pxy, same_shape)


def is_a_sum(whole: Floats, parts: Sequence[Floats]) -> bool:
    """Return whether `whole` is, in most events, a copy of one part or the sum of the same few."""
    present = np.hypot(*whole) > 0.0
    max_terms = 4 if len(parts) < 8 else 2
    for terms in (
        subset for k in range(1, max_terms + 1) for subset in itertools.combinations(parts, k)
    ):
        scalar_sum = np.sum([np.hypot(*term) for term in terms], axis=0)
        close = np.hypot(*(whole - np.sum(terms, axis=0))) < _ROUNDING * scalar_sum
        if np.count_nonzero(close & present) > max(0.5 * np.count_nonzero(present), 1):
            return True
    return False

"""A look at a sample's first events, on which the choices are made and the guesses checked."""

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
_ROUNDING = 0.03  # relative: it allows for coarse rounding, and for photons added to a pair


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
        return [name for name, found in self.collections.items() if not found.transverse]

    @functools.cached_property
    def loose(self) -> list[str]:
        """The columns that belong to no collection."""
        each = (names for own in self.collections.values() for names in own.fields.values())
        taken = set(itertools.chain.from_iterable(each))
        return [name for name in self.columns if name not in taken and name != TREE_WEIGHT]

    def recorded(self, key: str) -> object:
        """Return a setting that the file carries."""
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
        """Look at a column that the job may not need, and which need not be numbers."""
        try:
            return self.column(name)
        except (NotNumbers, BadFile):
            return None

    def values(self, names: tuple[str, ...]) -> Floats:
        return np.concatenate([self.column(name).values for name in names]).astype(np.float64)

    def momenta(self, fields: Fields, transverse: bool = False) -> Floats | None:
        """Return rows of (px, py, pz, E, m) or (px, py) as stored; None if the lists differ."""
        found = find_coordinates(fields, transverse) or {}
        given = {key: self.values(fields[field]) for key, field in found.items()}
        if len(sizes := set(map(len, given.values()))) != 1:
            return None
        return cartesian(given, np.empty((2 if transverse else 5, sizes.pop())))

    def _is_a_sum(self, one: Fields, others: Sequence[Fields]) -> bool:
        if not self.size:
            return False
        own, *parts = (self.momenta(fields, True) for fields in (one, *others))
        alike = [x for x in parts if x is not None and own is not None and x.shape == own.shape]
        return own is not None and is_a_sum(own, alike)


def is_a_sum(whole: Floats, parts: Sequence[Floats]) -> bool:
    """Whether in most events it is the sum of the same few parts, or a copy of one."""
    there = np.hypot(*whole) > 0.0
    most = 4 if len(parts) < 8 else 2
    for some in (c for k in range(1, most + 1) for c in itertools.combinations(parts, k)):
        size = np.sum([np.hypot(*own) for own in some], axis=0)
        close = np.hypot(*(whole - np.sum(some, axis=0))) < _ROUNDING * size
        if np.count_nonzero(close & there) > max(0.5 * np.count_nonzero(there), 1):
            return True
    return False

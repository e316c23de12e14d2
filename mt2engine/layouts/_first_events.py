"""A look at a sample's first events, on which the choices are made."""

import functools
import json

import numpy as np

from ..common._types import Floats
from ..io._source import Column, Source
from ._catalog import Collection, find_collections

_ENTRIES = 5000


class FirstEvents:
    def __init__(self, source: Source) -> None:
        self._source, self.columns = source, source.columns
        self._read: dict[str, Column] = {}

    @functools.cached_property
    def collections(self) -> dict[str, Collection]:
        return find_collections(self.columns)

    def recorded(self, key: str) -> object:
        """Return a setting that the file carries."""
        return json.loads(self._source.recorded or "{}").get(key)

    def column(self, name: str) -> Column:
        if name not in self._read:
            stop = min(_ENTRIES, self._source.entries)
            self._read |= next(iter(self._source.read([name], 0, stop)))
        return self._read[name]

    def values(self, names: tuple[str, ...]) -> Floats:
        return np.concatenate([self.column(name).values for name in names]).astype(np.float64)

"""Columns with no events. Selecting on them finds every mistake, and what must be read."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ..common._errors import InputError, nearest
from ..io._source import Column


class EmptyColumns(Mapping[str, Column]):
    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self.asked: dict[str, None] = {}  # an ordered set

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise InputError(f"no column {name!r}; {nearest(name, self._names)}")
        self.asked[name] = None
        return Column(np.empty(0), np.empty(0, np.intp))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

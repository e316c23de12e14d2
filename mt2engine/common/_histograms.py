"""A job's histograms in memory. The default binning is fine, so only filled bins are stored."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ._names import as_key
from ._types import Floats


class EventSet(NamedTuple):
    """The events that a cutflow counts, or that a folder of histograms holds."""

    simulated: str = ""  # a simulation or a background of a mass measurement
    entry: int | None = None  # the index among a search's processes, before normalisation
    process: str = ""  # the name of the process, after normalisation
    variation: str = ""
    region: str = ""

    @property
    def path(self) -> str:
        """The folder of these events in `histograms.root`.

        >>> EventSet(process="t t", region="SR 1").path, EventSet(entry=2, variation="up").path
        ('t_t/regions/SR_1', 'unnormalised2/up')
        """
        entry = "" if self.entry is None else f"unnormalised{self.entry}"
        region = self.region and f"regions/{as_key(self.region)}"
        parts = self.simulated, entry, as_key(self.process), self.variation, region
        return "/".join(filter(None, parts))


class FilledBins(NamedTuple):
    shape: tuple[int, ...]  # the numbers of ISR bins and of bins of the variable
    places: np.ndarray  # the flat indices of the filled bins, in increasing order
    sums: np.ndarray  # Σw + iΣw²: a complex array moves and adds both in one pass
    entries: int  # the number of fills, as ROOT counts them

    @classmethod
    def of_pairs(cls, pairs: Floats, entries: int) -> "FilledBins":
        """Build from a dense array indexed as [ISR bin, bin, (w, w²)]."""
        sums = pairs.view(np.complex128).ravel()
        places = np.flatnonzero(sums != 0.0) if entries else np.empty(0, np.intp)
        return cls(pairs.shape[:-1], places.astype(np.int32), sums[places], entries)

    @classmethod
    def of(cls, dense: Floats, entries: int) -> "FilledBins":
        """Build from a dense array indexed as [(w, w²), ISR bin, bin]."""
        weights, squares = dense.reshape(2, -1)
        places = np.flatnonzero((weights != 0.0) | (squares != 0.0)).astype(np.int32)
        return cls(dense.shape[1:], places, weights[places] + 1j * squares[places], entries)

    def dense(self) -> Floats:
        sums = np.zeros((2, math.prod(self.shape)))
        sums[0, self.places], sums[1, self.places] = self.sums.real, self.sums.imag
        return sums.reshape(2, *self.shape)

    def plus(self, other: "FilledBins") -> "FilledBins":
        is_filled = np.zeros(math.prod(self.shape), bool)
        is_filled[self.places] = is_filled[other.places] = True
        places, sums = np.flatnonzero(is_filled), np.empty(len(is_filled), np.complex128)
        sums[other.places] = 0.0
        sums[self.places] = self.sums
        sums[other.places] += other.sums
        return FilledBins(
            self.shape, places.astype(np.int32), sums[places], self.entries + other.entries
        )

    def times(self, factor: float) -> "FilledBins":
        return self._replace(sums=factor * self.sums.real + 1j * (factor**2 * self.sums.imag))


class Histograms(Mapping[str, Floats]):
    """Histograms by name. Each lookup returns a new dense array, [(w, w²), ISR bin, bin]."""

    def __init__(self) -> None:
        self.filled: dict[str, FilledBins] = {}

    def __getitem__(self, name: str) -> Floats:
        return self.filled[name].dense()

    def __contains__(self, name: object) -> bool:
        return name in self.filled

    def __iter__(self) -> Iterator[str]:
        return iter(self.filled)

    def __len__(self) -> int:
        return len(self.filled)

    def entries(self, name: str) -> int:
        return self.filled[name].entries if name in self.filled else 0

    def add(self, name: str, bins: FilledBins) -> None:
        self.filled[name] = self.filled[name].plus(bins) if name in self.filled else bins


Folders = Mapping[EventSet, Histograms]

"""The histograms of the user's variables, while they are filled."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..common._histograms import FilledBins
from ..common._types import Floats, Integers
from ._binning import SIGNED_EDGES, fill_sets


class VariableFills:
    """Each variable has a histogram for each of some sets of events, such as the variations."""

    def __init__(self, bins: Mapping[str, Sequence[float] | None], sets: int) -> None:
        self._edges = {name: None if x is None else np.array(x, float) for name, x in bins.items()}
        self._sums = {
            name: np.zeros((sets, len(x or SIGNED_EDGES) + 1, 2)) for name, x in bins.items()
        }
        self._entries = {name: np.zeros(sets, np.int64) for name in bins}

    def add(
        self,
        outputs: Mapping[tuple[str, str], Floats],
        rows: Integers,
        sets: Integers,
        weights: Floats,
    ) -> None:
        """Add each variable's value in `rows[k]` of the event loop's outputs to `sets[k]`."""
        for name, sums in self._sums.items():
            fill_sets(
                sums,
                self._entries[name],
                self._edges[name],
                outputs["variable", name],
                rows,
                sets,
                weights,
            )

    def histograms(self) -> Iterator[tuple[int, str, FilledBins]]:
        for name, sums in self._sums.items():
            for place, entries in enumerate(self._entries[name].tolist()):
                yield place, name, FilledBins.of_pairs(sums[place][None], entries)

"""The histograms of the user's variables, while they are filled."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..common._histograms import FilledBins
from ..common._types import Floats, Integers
from ._binning import SIGNED_EDGES, fill_sets


class VariableFills:
    """Holds one histogram for each variable and set of events, such as a systematic variation."""

    def __init__(self, bins: Mapping[str, Sequence[float] | None], sets: int) -> None:
        self._edges = {
            name: None if edges is None else np.array(edges, float) for name, edges in bins.items()
        }
        self._sums = {
            name: np.zeros((sets, len(edges or SIGNED_EDGES) + 1, 2))
            for name, edges in bins.items()
        }
        self._entries = {name: np.zeros(sets, np.int64) for name in bins}

    def add(
        self,
        outputs: Mapping[tuple[str, str], Floats],
        rows: Integers,
        sets: Integers,
        weights: Floats,
    ) -> None:
        """For each k, add row `rows[k]` of every variable to the histogram of set `sets[k]`."""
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
            for event_set, entries in enumerate(self._entries[name].tolist()):
                yield event_set, name, FilledBins.of_pairs(sums[event_set][None], entries)

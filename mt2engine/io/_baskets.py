"""Read a TTree's scalars and counted arrays directly from its decompressed baskets.

Building awkward arrays from the baskets takes almost as long as decompressing them.
"""

import bisect

import numpy as np
import uproot

from ..common._types import Integers
from ._source import Column


class PlainBranch:
    def __init__(self, branch: uproot.TBranch, dtype: np.dtype, counter: object) -> None:
        self._branch, self._dtype, self._counter = branch, dtype, counter
        self._starts: list[int] = list(map(int, branch.entry_offsets))

    @classmethod
    def of(cls, branch: uproot.TBranch) -> "PlainBranch | None":
        """Return a reader, or None if the branch holds neither plain numbers nor counted arrays."""
        numbers, counter = branch.interpretation, None
        if type(numbers) is uproot.AsJagged and numbers.header_bytes == 0:
            numbers, counter = numbers.content, id(branch.count_leaf or branch)
        if type(numbers) is not uproot.AsDtype or numbers.from_dtype.kind not in "fiub":
            return None
        is_as_stored = numbers.from_dtype.newbyteorder("=") == numbers.to_dtype
        return cls(branch, numbers.from_dtype, counter) if is_as_stored else None

    def read(
        self, start: int, stop: int, counted: dict[object, tuple[Integers, int]]
    ) -> Column | None:
        """Read a range of entries, or return None if the baskets' layout is not as expected.

        `counted` caches, for each counter branch, the lengths of these entries' lists and the sum
        of those lengths.
        """
        if stop > self._starts[-1]:
            raise ValueError("a column has fewer entries than the tree")
        values, offsets = [], []
        for number in range(
            bisect.bisect_right(self._starts, start) - 1, bisect.bisect_left(self._starts, stop)
        ):
            basket, first = self._branch.basket(number), self._starts[number]
            entries = self._starts[number + 1] - first
            low, high = max(start - first, 0), min(stop - first, entries)
            if self._counter is None:
                if len(basket.data) != entries * self._dtype.itemsize:
                    return None
                values.append(basket.data.view(self._dtype)[low:high])
                continue
            if basket.byte_offsets is None or len(basket.byte_offsets) != entries + 1:
                return None
            offsets.append(basket.byte_offsets[low : high + 1])
            values.append(basket.data[offsets[-1][0] : offsets[-1][-1]].view(self._dtype))
        stored = np.concatenate(values, dtype=self._dtype.newbyteorder("="))
        if self._counter is None:
            return Column(stored)
        counts, total = counted.get(self._counter, (None, -1))
        if total != len(stored):
            counts = np.concatenate(
                [np.diff(basket_offsets) // self._dtype.itemsize for basket_offsets in offsets],
                dtype=np.intp,
            )
            if counts.min() < 0 or counts.sum() != len(stored):
                raise ValueError("the offsets of a column's lists do not fit its values")
            counted[self._counter] = counts, len(stored)
        return Column(stored, counts)

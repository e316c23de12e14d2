"""Read a TTree's scalars and counted arrays directly from its decompressed baskets.

Building awkward arrays from the baskets takes almost as long as decompressing them.
"""

import bisect
from collections.abc import Iterator

import numpy as np
import uproot
from uproot.models.TBasket import Model_TBasket

from ..common._types import Integers
from ._source import Column


class Baskets:
    def __init__(self, branch: uproot.TBranch) -> None:
        self._branch = branch
        self._starts: list[int] = list(map(int, branch.entry_offsets))

    def within(self, start: int, stop: int) -> Iterator[tuple[Model_TBasket, int, int]]:
        """Decompress each basket of a range of entries. Yield it with its part of that range."""
        starts = self._starts
        if stop > starts[-1]:
            raise ValueError("a column has fewer entries than the tree")
        for number in range(
            bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop)
        ):
            basket, first, end = self._branch.basket(number), starts[number], starts[number + 1]
            if basket.num_entries != end - first:
                raise ValueError("a basket does not have the entries that its branch lists")
            yield basket, max(start - first, 0), min(stop, end) - first


def entry_offsets(basket: Model_TBasket) -> Integers:
    """Return where each entry starts in a basket's data, and where the last one ends."""
    if basket.byte_offsets is None:  # all entries have the same size
        return np.arange(basket.num_entries + 1) * int(len(basket.data) // basket.num_entries)
    return np.asarray(basket.byte_offsets)


class PlainBranch:
    def __init__(self, branch: uproot.TBranch, dtype: np.dtype, counter: object) -> None:
        self._baskets, self._dtype, self._counter = Baskets(branch), dtype, counter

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
        values, offsets = [], []
        for basket, low, high in self._baskets.within(start, stop):
            entries = basket.num_entries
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

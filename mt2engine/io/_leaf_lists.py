"""Branches with a list of leaves, such as `n/I:pt[n]/F:eta[n]/F`, which uproot reads only in part.

An entry holds the leaves one after the other. The length of the counted arrays follows from the
entry's size, provided that they all have the same counter.
"""

import functools
from typing import NamedTuple

import numpy as np
import uproot

from ..common._types import Integers
from ._baskets import Baskets, entry_offsets
from ._packed_floats import PackedFloat, dimensions_of
from ._source import Column, NotNumbers

_KINDS = {"O": "b", "F": "f", "D": "f", **dict.fromkeys("BSILG", "i")}  # by the name of the class


class _Leaf(NamedTuple):
    name: str
    dtype: np.dtype  # of one value in the file
    packing: PackedFloat | None
    length: int  # the number of values, which for a counted array is per element
    counter: str | None
    dimensions: int


def _leaf(branch: uproot.TBranch, leaf: uproot.Model) -> _Leaf:
    code, title = leaf.classname.removeprefix("TLeaf"), leaf.member("fTitle")
    packing = None
    if code in ("D32", "F16"):
        packing = PackedFloat.from_title(title, code == "F16")
        dtype = packing.dtype
    elif code in _KINDS:
        kind = "u" if _KINDS[code] == "i" and leaf.member("fIsUnsigned") else _KINDS[code]
        dtype = np.dtype(f">{kind}{8 if code == 'G' else leaf.member('fLenType')}")
    else:
        raise _unreadable(branch, "with text among them")
    counter = leaf.member("fLeafCount")
    name, length = leaf.member("fName"), leaf.member("fLen")
    return _Leaf(
        name, dtype, packing, length, counter and counter.member("fName"), dimensions_of(title)
    )


def _unreadable(branch: uproot.TBranch, cause: str) -> NotNumbers:
    return NotNumbers(
        f"the branch {branch.name!r} lists several leaves, {cause}, and cannot be read: write each"
        " leaf as a branch of its own"
    )


def _runs(data: np.ndarray, starts: Integers, lengths: Integers, dtype: np.dtype) -> np.ndarray:
    """Concatenate runs of `lengths` values, which begin at the bytes `starts` of `data`."""
    values_before = np.cumsum(lengths) - lengths
    positions = np.repeat(starts - values_before * dtype.itemsize, lengths)
    positions += np.arange(len(positions)) * dtype.itemsize
    # A view with a value at every byte, since the values are not aligned.
    count = max(len(data) - dtype.itemsize + 1, 0)
    values: np.ndarray = np.ndarray(count, dtype, data, strides=1)[positions]
    return values


class LeafList:
    def __init__(self, branch: uproot.TBranch) -> None:
        self._branch = branch
        self._entries = functools.lru_cache(1)(self._read_entries)  # the leaves ask in turn

    @functools.cached_property
    def _leaves(self) -> list[_Leaf]:
        leaves = [_leaf(self._branch, leaf) for leaf in self._branch.member("fLeaves")]
        if len({leaf.counter for leaf in leaves} - {None}) > 1:
            raise _unreadable(self._branch, "whose arrays have different counters")
        return leaves

    def _read_entries(self, start: int, stop: int) -> tuple[np.ndarray, Integers]:
        """Return the entries' bytes, and the size of each entry."""
        parts = [
            (basket.data, entry_offsets(basket)[low : high + 1])
            for basket, low, high in Baskets(self._branch).within(start, stop)
        ]
        data = np.concatenate([data[offsets[0] : offsets[-1]] for data, offsets in parts])
        return data, np.concatenate([np.diff(offsets) for _, offsets in parts], dtype=np.intp)

    def _bytes_of(self, leaves: list[_Leaf], are_counted: bool) -> int:
        chosen = (leaf for leaf in leaves if bool(leaf.counter) == are_counted)
        return sum(leaf.length * leaf.dtype.itemsize for leaf in chosen)

    def read(self, index: int, start: int, stop: int) -> Column:
        """Read the leaf with this index."""
        leaves, leaf = self._leaves, self._leaves[index]
        if leaf.dimensions > 1:
            raise NotNumbers(f"column '{self._branch.name}.{leaf.name}' holds lists of lists")
        data, sizes = self._entries(start, stop)
        counted_bytes = sizes - self._bytes_of(leaves, False)
        counts = counted_bytes // max(element_bytes := self._bytes_of(leaves, True), 1)
        if counts.min() < 0 or np.any(counts * element_bytes != counted_bytes):
            raise ValueError("the entries of a branch do not fit its list of leaves")
        earlier = leaves[:index]
        before = self._bytes_of(earlier, False) + counts * self._bytes_of(earlier, True)
        lengths = counts if leaf.counter else np.full(len(sizes), leaf.length)
        stored = _runs(data, np.cumsum(sizes) - sizes + before, lengths, leaf.dtype)
        native = leaf.dtype.newbyteorder("=")
        values = leaf.packing.unpack(stored) if leaf.packing else stored.astype(native)
        is_fixed = not leaf.counter and leaf.length > 1
        return Column(values, lengths if leaf.counter or is_fixed else None, None, is_fixed)

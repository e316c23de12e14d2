"""The branches of a TTree that uproot misreads or cannot read, decoded from their baskets.

These are Double32_t and Float16_t values, and vectors that were not split into a branch for each
coordinate. In both, an entry is a header followed by records of a fixed size. Lists of leaves
are passed on to `_leaf_lists`.
"""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import uproot

from ..common._types import Integers
from ._baskets import Baskets, entry_offsets
from ._leaf_lists import LeafList
from ._packed_floats import PackedFloat, dimensions_of
from ._source import Column, NotNumbers

Reader = Callable[[int, int], Column | None]  # reads a range of entries; None defers to uproot
Readers = dict[tuple[str, ...], Reader]  # by the path of each column below its branch

# ROOT's codes for a class's members. An array adds 20 to its element's code, and a pointer 40.
_DOUBLE32, _FLOAT16, _POINTER, _STEP = 9, 19, 40, 20
_IN_A_COLLECTION = (31, 41)  # the types of a branch for a member of a TClonesArray or a vector
_VECTOR_HEADER, _MEMBERWISE_HEADER, _OBJECT_HEADER = 10, 16, 10  # bytes
_HAS_BYTE_COUNT = 0x4000_0000  # in the first word of an object, with the number of bytes after it
_PACKED_VECTOR = re.compile(r"vector<(Double32_t|Float16_t)>")
_MATH_VECTOR = re.compile(
    r"(?P<list>std::vector<|RVec<)?(?:ROOT::Math::(?:LorentzVector|DisplacementVector2D)<)?"
    r"ROOT::Math::(?P<system>\w+)<(?P<number>\w+)>(?:,ROOT::Math::DefaultCoordinateSystemTag)?"
    r"[> ]*(?P<array>\[\])?"
)
_COORDINATES = {
    "PtEtaPhiM4D": ("fPt", "fEta", "fPhi", "fM"),
    "PtEtaPhiE4D": ("fPt", "fEta", "fPhi", "fE"),
    "PxPyPzE4D": ("fX", "fY", "fZ", "fT"),
    "PxPyPzM4D": ("fX", "fY", "fZ", "fM"),
    "Cartesian2D": ("fX", "fY"),
    "Polar2D": ("fR", "fPhi"),
}
_CLONES_HEADER = re.compile(rb"TLorentzVector;\d.{8}", re.DOTALL)  # with a size and a lower bound
_TLORENTZVECTOR = 64  # bytes


class _Records(NamedTuple):
    values: np.ndarray
    counts: Integers  # by entry


def _records(
    branch: uproot.TBranch, start: int, stop: int, header: int, dtype: np.dtype
) -> _Records | None:
    """Split the entries into records of `dtype`, each entry after `header` bytes.

    Return None if the entries do not have that layout.
    """
    values, counts = [], []
    for basket, low, high in Baskets(branch).within(start, stop):
        offsets = entry_offsets(basket)[low : high + 1]
        sizes = np.diff(offsets) - header
        if sizes.min() < 0 or np.any(sizes % dtype.itemsize):
            return None
        headers = (offsets[:-1, None] - offsets[0] + np.arange(header)).ravel()
        values.append(np.delete(basket.data[offsets[0] : offsets[-1]], headers))
        counts.append(sizes // dtype.itemsize)
    return _Records(np.concatenate(values).view(dtype), np.concatenate(counts, dtype=np.intp))


def _refusing_reader(cause: str) -> Reader:
    def refuse(start: int, stop: int) -> Column:
        raise NotNumbers(cause)

    return refuse


def _packed_float_readers(
    branch: uproot.TBranch, title: str, is_float16: bool, header: int = 0
) -> Readers:
    packing, leaf = PackedFloat.from_title(title, is_float16), branch.member("fLeaves")[0]
    is_counted, is_fixed = bool(header or branch.count_leaf), leaf.member("fLen") > 1
    in_a_collection = branch.member("fType", none_if_missing=True) in _IN_A_COLLECTION
    dimensions = dimensions_of(leaf.member("fTitle"))
    if (is_counted and is_fixed) or (header and in_a_collection) or dimensions > 1:
        return {(): _refusing_reader(f"column {branch.name!r} holds lists of lists")}

    def read(start: int, stop: int) -> Column:
        if (records := _records(branch, start, stop, header, packing.dtype)) is None:
            raise unreadable(branch)
        counts = records.counts if is_counted or is_fixed else None
        return Column(packing.unpack(records.values), counts, None, is_fixed)

    return {(): read}


class _EntrySizes(NamedTuple):
    """The sizes in bytes of the parts of an entry of unsplit objects."""

    header: int
    flag: int  # before each object
    object: int


def _vectors(
    branch: uproot.TBranch,
    coordinates: tuple[str, ...],
    number: str,
    sizes: _EntrySizes,
    is_a_list: bool,
) -> Readers:
    """Return a reader for each coordinate of unsplit vectors.

    An object ends with its coordinates and starts with its byte count, which confirms the layout.
    """
    unused = sizes.object - 4 - len(coordinates) * np.dtype(number).itemsize
    fields = [("flag", f"V{sizes.flag}"), ("size", ">u4"), ("unused", f"V{unused}")]
    dtype = np.dtype([*fields, ("coordinates", f">{number}", len(coordinates))])

    @functools.lru_cache(1)  # the coordinates' readers ask for the same entries in turn
    def vectors(start: int, stop: int) -> _Records | None:
        records = _records(branch, start, stop, sizes.header, dtype)
        byte_count = _HAS_BYTE_COUNT | (sizes.object - 4)
        return records if records and np.all(records.values["size"] == byte_count) else None

    def read(index: int, start: int, stop: int) -> Column | None:
        if (records := vectors(start, stop)) is None:
            return None
        values = records.values["coordinates"][:, index].astype(number)
        return Column(values, records.counts if is_a_list else None)

    return {(name,): functools.partial(read, index) for index, name in enumerate(coordinates)}


def _clones(branch: uproot.TBranch) -> Readers:
    """Return readers for an unsplit TClonesArray, if it holds TLorentzVectors.

    The class of its elements is recorded only in the entries themselves.
    """
    entry = bytes(branch.basket(0).data[:1024]) if branch.num_entries else b""
    if (header := _CLONES_HEADER.search(entry)) is None:
        return {}
    sizes = _EntrySizes(header.end(), 1, _TLORENTZVECTOR)
    return _vectors(branch, ("fX", "fY", "fZ", "fE"), "f8", sizes, True)


def _math_vectors(branch: uproot.TBranch) -> Readers:
    match = _MATH_VECTOR.fullmatch(branch.typename)
    if match is None or (coordinates := _COORDINATES.get(match["system"])) is None:
        return {}
    number = "f8" if match["number"] == "double" else "f4"
    size = _OBJECT_HEADER + len(coordinates) * np.dtype(number).itemsize
    sizes = _EntrySizes(_MEMBERWISE_HEADER if match["list"] else 0, 0, size)
    return _vectors(branch, coordinates, number, sizes, bool(match["list"] or match["array"]))


def holds_objects(branch: uproot.TBranch) -> bool:
    """Return whether a branch holds instances of a class, without the cost of interpreting it."""
    code = branch.member("fStreamerType", none_if_missing=True) or 0
    has_a_class = branch.member("fClassName", none_if_missing=True) is not None
    return has_a_class and not 0 < code < _POINTER + _STEP


def custom_readers(branch: uproot.TBranch) -> Readers:
    """Return custom readers for a branch's columns, or none if uproot should read it."""
    leaves = branch.member("fLeaves")
    if len(leaves) > 1:
        leaf_list = LeafList(branch)
        return {
            (leaf.member("fName"),): functools.partial(leaf_list.read, index)
            for index, leaf in enumerate(leaves)
        }
    if leaves and leaves[0].classname in ("TLeafD32", "TLeafF16"):
        title, is_float16 = leaves[0].member("fTitle"), leaves[0].classname == "TLeafF16"
        return _packed_float_readers(branch, title, is_float16)
    if (class_name := branch.member("fClassName", none_if_missing=True)) is None:
        return {}
    if class_name == "TClonesArray":
        return _clones(branch)
    code = branch.member("fStreamerType", none_if_missing=True) or 0
    if 0 < code < _POINTER + _STEP and code % _STEP in (_DOUBLE32, _FLOAT16):
        title = branch.streamer.member("fTitle") if branch.streamer else ""
        return _packed_float_readers(
            branch, title, code % _STEP == _FLOAT16, header=int(code > _POINTER)
        )
    if code > _POINTER or code < 0:  # an object or a container
        element = getattr(branch.streamer, "typename", class_name) if code > 0 else class_name
        if match := _PACKED_VECTOR.fullmatch(element):
            return _packed_float_readers(branch, "", match[1] == "Float16_t", _VECTOR_HEADER)
        if "ROOT::Math::" in element:
            return _math_vectors(branch)
    return {}


def unreadable(branch: uproot.TBranch) -> NotNumbers:
    # A member's fClassName is its owner's.
    is_a_member = branch.member("fID", none_if_missing=True) not in (None, -1, -2)
    class_name = branch.member("fClassName", none_if_missing=True)
    kind = class_name if class_name and not is_a_member else branch.typename
    remedy = "objects in the place of pointers" if "*" in kind else "a split level of 99"
    return NotNumbers(
        f"the branch {branch.name!r} holds a {kind} that was not split into its members, in a"
        f" form that cannot be read: write it with {remedy}, or as a branch for each number"
    )

"""TTrees and RNTuples, through uproot."""

import contextlib
import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

import awkward as ak
import numpy as np
import uproot
from uproot.interpretation.identify import UnknownInterpretation

from ..common._errors import InputError, listed, nearest
from ..common._types import Floats, Integers
from ._address import Address
from ._baskets import Baskets, PlainBranch
from ._root_bytes import handler_of
from ._root_records import Reader, custom_readers, holds_objects, unreadable
from ._source import (
    BATCH,
    BOOKKEEPING_NAME,
    TREE_WEIGHT,
    BadFile,
    Column,
    NotNumbers,
    Source,
    column_name,
    in_batches,
)

RECORD = "mt2engine"  # the key under which a simulated file describes itself
_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")
_BOOKKEEPING = re.compile(
    r"runs|luminosityblocks|parametersets|parentage|sumweights|.*meta_?data|pool|##", re.IGNORECASE
)
_BESIDE_RECO = {"truth", "particleLevel"}  # the other trees of an ATLAS ntuple
_NEVER_EVENTS = {"Runs", "LuminosityBlocks", "MetaData", "ParameterSets", "Parentage", "sumWeights"}
_NUMBERS = ("TH1", "TParameter")
_OLD_COMPRESSION = range(301, 400)  # ROOT's setting is 100 × the algorithm + the level


def open_root(address: Address, between: Callable[[int, int], bytes], size: int) -> Source:
    # Give uproot a dummy name: it would parse the real one for a tree, and quote it in errors.
    file = uproot.open(
        Path("file"), array_cache=None, handler=handler_of(between, size, address.is_remote)
    )
    if size < file.file.fEND:
        raise BadFile(f"the file is truncated, at {size} of {file.file.fEND} bytes")
    if file.file.fCompress in _OLD_COMPRESSION:
        raise InputError(
            "it is compressed with ROOT's old algorithm, which cannot be read: convert it with"
            " hadd -f101 NEW.root OLD.root"
        )
    kinds = file.classnames() | file.classnames(cycle=False)
    trees, source = [key for key, kind in kinds.items() if kind in _TREES], _RootFile()
    if not _has_only_bookkeeping(kinds, address.tree):
        name = _choose_tree(trees, address.tree)
        source = (_RNTuple if "RNTuple" in kinds[name] else _TTree)(file[name], name)
    source.file, source.is_remote = file, address.is_remote
    source.kinds = {key: kind for key, kind in kinds.items() if ";" not in key}
    source.recorded = str(file[RECORD]) if kinds.get(RECORD) == "TObjString" else None
    return source


def _has_only_bookkeeping(kinds: Mapping[str, str], wanted: str | None) -> bool:
    trees = {key for key, kind in kinds.items() if kind in _TREES and ";" not in key}
    sums = (
        key
        for key, kind in kinds.items()
        if kind.startswith(_NUMBERS) and BOOKKEEPING_NAME.search(key)
    )
    return (
        trees <= _NEVER_EVENTS
        and (wanted or "").strip("/") not in kinds
        and bool(trees or any(sums))
    )


def _choose_tree(with_cycles: list[str], wanted: str | None) -> str:
    trees = [name for name in with_cycles if ";" not in name]
    if not trees:
        raise BadFile("the file holds no TTree or RNTuple")
    if wanted is not None:
        if wanted.strip("/") not in with_cycles:
            hint = f"known: {listed(with_cycles)}" if ";" in wanted else nearest(wanted, trees)
            raise InputError(f"no tree {wanted!r}; {hint}")
        return wanted.strip("/")
    likely = [name for name in trees if not _BOOKKEEPING.match(name.split("/")[-1])] or trees
    if set(likely) - _BESIDE_RECO == {"reco"}:
        return "reco"
    if len(likely) > 1:
        raise InputError(
            f"several trees ({listed(likely)}): choose with FILE:TREE or the setting tree"
        )
    return likely[0]


def _leaves(form: ak.forms.Form) -> Iterator[tuple[str, ...]]:
    """Yield the path to each column of an awkward form."""
    if isinstance(form, ak.forms.RecordForm):
        for field, content in zip(form.fields, form.contents, strict=True):
            yield from ((field, *rest) for rest in _leaves(content))
    elif hasattr(form, "content"):
        yield from _leaves(form.content)
    else:
        yield ()


def _member(array: ak.Array, path: tuple[str, ...]) -> ak.Array:
    """Follow a path of fields, which may omit the levels that ROOT's vector classes add."""
    for field in path:
        while field not in array.fields and len(array.fields) == 1:
            array = array[array.fields[0]]
        array = array[field]
    return array


def _column(array: ak.Array, name: str) -> Column:
    layout, counts, fixed = array.layout, None, False
    if layout.purelist_parameter("__array__") in ("string", "bytestring"):
        raise NotNumbers(f"column {name!r} holds text, not numbers")
    if array.ndim > 2:
        raise NotNumbers(f"column {name!r} holds lists of lists")
    if isinstance(layout, ak.contents.ListOffsetArray):
        offsets = np.asarray(layout.offsets)
        layout, counts = layout.content[offsets[0] : offsets[-1]], np.diff(offsets)
    elif array.ndim == 2:
        counts, fixed = ak.fill_none(ak.num(array, axis=1), 0).to_numpy(), layout.purelist_isregular
        layout = ak.flatten(array, axis=1).layout
    values = layout.data if layout.is_numpy else ak.to_numpy(layout)
    if values.dtype.kind not in "fiub":
        raise NotNumbers(f"column {name!r} does not hold numbers")
    missing = np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
    counts = None if counts is None else counts.astype(np.intp, copy=False)
    return Column(np.ma.getdata(values), counts, missing, fixed)


class _RootFile(Source):
    """A ROOT file. Used directly, it has only bookkeeping, because no event passed its skim."""

    file: uproot.ReadOnlyDirectory
    kinds: Mapping[str, str]  # the class of each of its objects
    is_remote = False

    @property
    def entries(self) -> int:
        return 0

    @property
    def columns(self) -> Collection[str]:
        return ()

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return [0]

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        return iter(())

    def _tree(self, name: str) -> "_Root":
        if name not in self._other_trees:
            self._other_trees[name] = (_RNTuple if "RNTuple" in self.kinds[name] else _TTree)(
                self.file[name], name
            )
        return self._other_trees[name]

    @functools.cached_property
    def _other_trees(self) -> dict[str, "_Root"]:
        return {}

    def bookkeeping(self, of_tree: str = "") -> list[str]:
        names = []
        for name, kind in self.kinds.items():
            if (
                kind in _TREES
                and name != self.tree
                and (name == of_tree or BOOKKEEPING_NAME.search(name))
            ):
                names += [f"{name}.{branch}" for branch in self._tree(name).columns]
            elif kind.startswith(_NUMBERS):
                names.append(name)
        return names

    def read_bookkeeping(self, name: str) -> Floats:
        if self.kinds.get(name, "").startswith(_NUMBERS):
            stored = self.file[name]
            return np.array(stored.values() if hasattr(stored, "values") else [stored.value], float)
        trees = [key for key, kind in self.kinds.items() if kind in _TREES]
        if (tree := next((key for key in trees if name.startswith(f"{key}.")), None)) is None:
            if (
                not self.entries
                and "." in name
                and not BOOKKEEPING_NAME.search(name.partition(".")[0])
            ):
                return np.empty(0)  # a branch of the event tree, which this file lacks
            available = [
                *trees,
                *(key for key, kind in self.kinds.items() if kind.startswith(_NUMBERS)),
            ]
            raise InputError(
                f"sum_of_weights names no tree or histogram in {name!r}; known: {listed(available)}"
            )
        other, branch = self._tree(tree), name.removeprefix(f"{tree}.")
        # Some versions of NanoAOD end these names with an underscore.
        for spelling in (branch, branch.removesuffix("_"), f"{branch}_"):
            if spelling in other.columns:
                return np.concatenate([np.empty(0), *other.whole(spelling)])
        raise InputError(f"{tree} has no branch {branch!r}; {nearest(branch, other.columns)}")


class _Root(_RootFile):
    def __init__(self, events: uproot.TTree, name: str) -> None:
        self._events, self.tree = events, name
        self._locations: dict[str, tuple[uproot.TBranch, tuple[str, ...]]] = {}

    @property
    def entries(self) -> int:
        return int(self._events.num_entries)

    @property
    def columns(self) -> Collection[str]:
        return self._locations

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        """Yield batches. A local file is read a batch at a time, so that memory is reused."""
        is_one_read = self.is_remote or stop - start <= BATCH
        inside = (
            []
            if is_one_read
            else [boundary for boundary in self.boundaries(names) if start < boundary < stop]
        )
        for end in (*inside, stop):
            if end == stop or end - start > BATCH // 2:
                yield from in_batches(self._columns(names, start, end), end - start)
                start = end

    def _columns(self, names: Sequence[str], start: int, stop: int) -> dict[str, Column]:
        keys = {id(key): key for key, _ in map(self._locations.__getitem__, names)}
        arrays = {i: self._array(key, start, stop) for i, key in keys.items()}
        if any(len(array) != stop - start for array in arrays.values()):
            raise ValueError("a column has fewer entries than the tree")
        return {
            name: _column(_member(arrays[id(key)], path), name)
            for name in names
            for key, path in [self._locations[name]]
        }

    def _array(self, key: uproot.TBranch, start: int, stop: int) -> ak.Array:
        return key.array(entry_start=start, entry_stop=stop)


class _TTree(_Root):
    def __init__(self, events: uproot.TTree, name: str) -> None:
        super().__init__(events, name)
        self._readers = dict[str, Reader]()  # for the columns that uproot does not decode
        self._plain = dict[str, PlainBranch | None]()
        self._add(events, "")
        if (weight := events.member("fWeight")) != 1.0:
            self._readers[TREE_WEIGHT] = lambda start, stop: Column(np.full(stop - start, weight))

    @functools.cached_property
    def columns(self) -> Collection[str]:
        return dict.fromkeys((*self._locations, *self._readers))

    def _columns(self, names: Sequence[str], start: int, stop: int) -> dict[str, Column]:
        """Read columns, taking a local file's plain branches directly from their baskets.

        Those of a remote file are left to uproot, which combines the requests to the server.
        """
        counted: dict[object, tuple[Integers, int]] = {}
        columns: dict[str, Column | None] = {}
        for name in names:
            if name in self._readers:
                columns[name] = self._readers[name](start, stop)
            elif not self.is_remote:
                if name not in self._plain:
                    self._plain[name] = PlainBranch.of(self._locations[name][0])
                if branch := self._plain[name]:
                    columns[name] = branch.read(start, stop, counted)
        others = super()._columns(
            [name for name in names if columns.get(name) is None], start, stop
        )
        return {name: columns.get(name) or others[name] for name in names}

    def _array(self, key: uproot.TBranch, start: int, stop: int) -> ak.Array:
        try:
            return super()._array(key, start, stop)
        except (InputError, OSError, MemoryError):
            raise
        except Exception:
            is_known = not isinstance(key.interpretation, UnknownInterpretation)
            if is_known and key.member("fClassName", none_if_missing=True) is None:
                raise
        # A damaged file fails to decompress. If the baskets do decompress, the cause is a class
        # that uproot cannot read.
        list(Baskets(key).within(start, stop))
        raise unreadable(key)

    def _add(self, parent: uproot.TTree | uproot.TBranch, prefix: str) -> None:
        for branch in parent.branches:
            stem = branch.name.split("[")[0].rstrip(".")
            is_full_name = not prefix or stem.startswith(prefix.split(".")[0].rstrip("_") + ".")
            name = stem if is_full_name else f"{prefix}.{stem}"
            if branch.branches:
                self._add(branch, name)
                continue
            readers = custom_readers(branch)
            for path in readers or _paths(branch):  # if two share a name, ROOT takes the first
                first = self._locations.get(key := column_name(name, *path))
                if first is None or first[0].num_entries < branch.num_entries:
                    self._locations[key] = branch, path
                    self._readers.pop(key, None)
                    if readers:
                        self._readers[key] = readers[path]

    def boundaries(self, names: Sequence[str]) -> list[int]:
        branches = (self._locations[name][0] for name in names if name != TREE_WEIGHT)
        starts = [set(map(int, branch.entry_offsets)) for branch in branches] or [set()]
        return sorted(
            {k for k in set.intersection(*starts) if k < self.entries} | {0, self.entries}
        )


def _paths(branch: uproot.TBranch) -> list[tuple[str, ...]]:
    """Return the path of each column below a branch that has no branches of its own."""
    # A member's fClassName is its owner's, so a four-vector is known only by its type's name.
    with contextlib.suppress(Exception):  # reading it will say that the class is unknown
        if holds_objects(branch) and "Vector" in branch.typename:
            return list(_leaves(branch.interpretation.awkward_form(branch.file)))
    return [()]


class _RNTuple(_Root):
    def __init__(self, events: uproot.TTree, name: str) -> None:
        super().__init__(events, name)
        # From the raw records, since uproot's own listing is quadratic in the number of fields.
        records = self._events.field_records
        parents = {r.parent_field_id for i, r in enumerate(records) if r.parent_field_id != i}
        for leaf in sorted(set(range(len(records))) - parents):
            ancestry = [leaf]
            while records[ancestry[0]].parent_field_id != ancestry[0]:
                ancestry.insert(0, records[ancestry[0]].parent_field_id)
            named = [i for i in ancestry if not re.fullmatch(r"_0|:_\d+", records[i].field_name)]
            name = column_name(*(records[i].field_name for i in named))
            if not name.startswith("_collection"):  # NanoAOD gives these under their own names too
                self._locations[name] = (self._events.all_fields[named[-1]], ())

    def _array(self, key: uproot.TBranch, start: int, stop: int) -> ak.Array:
        array = super()._array(key, start, stop)
        while len(array.fields) == 1:
            array = array[array.fields[0]]
        return array

    def boundaries(self, names: Sequence[str]) -> list[int]:
        starts = (int(cluster.num_first_entry) for cluster in self._events.cluster_summaries)
        return sorted({0, *starts, self.entries})

"""TTrees and RNTuples, through uproot."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import awkward as ak
import uproot

from .._errors import InputError, listed, nearest
from ._files import Address
from ._source import BATCH, BadFile, Column, Source, column_name, leaves

RECORD = "mt2engine"  # the key under which a simulated file describes itself
_TREES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple", "ROOT::Experimental::RNTuple")
_BOOKKEEPING = ("runs", "luminosityblocks", "metadata", "parametersets", "parentage", "sumweights")


def open_root(address: Address, size: int | None) -> Source:
    # A Path keeps uproot from reading a colon in the name as the start of a tree's name.
    file: Any = uproot.open(
        {address.path: None} if address.is_remote else Path(address.path),
        array_cache=None,
        **(
            {}
            if address.is_remote
            else {"handler": uproot.MultithreadedFileSource, "use_threads": False}
        ),
    )
    try:
        if size is not None and size < file.file.fEND:
            raise BadFile(
                f"{address.path}: the file is truncated, at {size} of {file.file.fEND} bytes"
            )
        kinds = file.classnames(cycle=False)
        name = _choose_tree([key for key, kind in kinds.items() if kind in _TREES], address)
        source = (_RNTuple if "RNTuple" in kinds[name] else _TTree)(file, name)
        source.recorded = str(file[RECORD]) if kinds.get(RECORD) == "TObjString" else None
    except BaseException:
        file.close()
        raise
    return source


def _choose_tree(trees: list[str], address: Address) -> str:
    if not trees:
        raise BadFile(f"{address.path}: the file holds no TTree or RNTuple")
    if address.tree is not None:
        if address.tree.split(";")[0] not in trees:
            raise InputError(f"no tree {address.tree!r}; {nearest(address.tree, trees)}")
        return address.tree.split(";")[0]
    likely = [name for name in trees if not name.lower().startswith(_BOOKKEEPING)] or trees
    if len(likely) > 1:
        raise InputError(
            f"several trees ({listed(likely)}): choose with FILE:TREE or the setting tree"
        )
    return likely[0]


class _Root(Source):
    def __init__(self, file: Any, name: str) -> None:
        self._file, self._events, self.tree = file, file[name], name
        self.entries, self.columns = self._events.num_entries, {}

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        keys = {id(key): key for key, _ in map(self.columns.__getitem__, names)}
        arrays = {i: self._array(key, start, stop) for i, key in keys.items()}
        if any(len(array) != stop - start for array in arrays.values()):
            raise ValueError("a column has fewer entries than the tree")
        columns = {
            name: arrays[id(key)][path] if path else arrays[id(key)]
            for name in names
            for key, path in [self.columns[name]]
        }
        for first in range(0, stop - start, BATCH):
            yield {
                name: Column.of(array[first : first + BATCH], name)
                for name, array in columns.items()
            }

    def _array(self, key: Any, start: int, stop: int) -> ak.Array:
        return key.array(entry_start=start, entry_stop=stop)

    def close(self) -> None:
        self._file.close()


class _TTree(_Root):
    def __init__(self, file: Any, name: str) -> None:
        super().__init__(file, name)
        self._add(self._events, "")

    def _add(self, parent: Any, prefix: str) -> None:
        for branch in parent.branches:
            own = branch.name.split("[")[0].rstrip(".")
            name = (
                own
                if not prefix or own.startswith(prefix.split(".")[0] + ".")
                else f"{prefix}.{own}"
            )
            if branch.branches:
                self._add(branch, name)
                continue
            paths: list[tuple[str, ...]] = [()]
            if (
                "Vector" in str(branch.member("fClassName", none_if_missing=True))
                or len(branch.member("fLeaves")) > 1
            ):
                try:
                    paths = list(leaves(branch.interpretation.awkward_form(self._file.file)))
                except Exception:  # a class that uproot cannot read is no column of ours
                    continue
            self.columns |= {column_name(name, *path): (branch, path) for path in paths}

    def boundaries(self, names: Sequence[str]) -> list[int]:
        starts = [set(self.columns[name][0].entry_offsets) for name in names]
        return sorted(set.intersection(*starts) | {0, self.entries})


class _RNTuple(_Root):
    def __init__(self, file: Any, name: str) -> None:
        super().__init__(file, name)
        # From the raw records, since uproot's own listing is quadratic in the number of fields.
        records = self._events.field_records
        parents = {r.parent_field_id for i, r in enumerate(records) if r.parent_field_id != i}
        for leaf in sorted(set(range(len(records))) - parents):
            line = [leaf]
            while records[line[0]].parent_field_id != line[0]:
                line.insert(0, records[line[0]].parent_field_id)
            named = [i for i in line if not re.fullmatch(r"_0|:_\d+", records[i].field_name)]
            name = column_name(*(records[i].field_name for i in named))
            if not name.startswith("_collection"):  # NanoAOD gives these under their own names too
                self.columns[name] = (self._events.all_fields[named[-1]], ())

    def _array(self, key: Any, start: int, stop: int) -> ak.Array:
        array = super()._array(key, start, stop)
        while len(array.fields) == 1:
            array = array[array.fields[0]]
        return array

    def boundaries(self, names: Sequence[str]) -> list[int]:
        starts = (cluster.num_first_entry for cluster in self._events.cluster_summaries)
        return sorted({0, *starts, self.entries})

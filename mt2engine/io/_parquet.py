"""Parquet files, through pyarrow."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import awkward as ak
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ._source import BATCH, Column, Source, column_name

RECORD = b"mt2engine"


def _leaves(kind: Any) -> Iterator[tuple[str, ...]]:
    """Yield the path to each column of an Arrow type, in Parquet's order."""
    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_struct(kind):
        for field in kind:
            yield from ((field.name, *rest) for rest in _leaves(field.type))
    elif kind.num_fields:
        yield from _leaves(kind.field(0).type)
    else:
        yield ()


def _has_extension(kind: Any) -> bool:
    parts = (kind.field(i).type for i in range(kind.num_fields))
    return hasattr(kind, "storage_type") or any(map(_has_extension, parts))


def _plain(array: Any, path: tuple[str, ...]) -> Any:
    """Follow a path through structs and lists, leaving extension types and their metadata."""
    array = getattr(array, "storage", array)
    if pa.types.is_struct(array.type):  # flatten() hands a missing record down to its fields
        return _plain(array.flatten()[array.type.get_field_index(path[0])], path[1:])
    if not path and not _has_extension(array.type):
        return array
    counts = pc.list_value_length(array).fill_null(0).to_numpy()
    offsets = pa.concat_arrays([pa.array([0], pa.int64()), pa.array(counts.cumsum(dtype="i8"))])
    return pa.LargeListArray.from_arrays(offsets, _plain(array.flatten(), path))


class ParquetSource(Source):
    seekable = False

    def __init__(self, stream: Any) -> None:
        # Reading ahead would start threads of Arrow's own, which abort Python if it exits first.
        self._file = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
        self._stream = stream
        schema, metadata = self._file.schema_arrow, self._file.metadata
        self.entries, self.columns = metadata.num_rows, {}
        # The file's own `schema` makes a reference cycle, which keeps each chunk's footer alive.
        places, columns = itertools.count(), pq.ParquetSchema(metadata)
        for field in schema:
            for path in _leaves(field.type):
                stored = columns.column(next(places)).path
                # An extension type cannot be rebuilt from some of its leaves.
                wanted = field.name if _has_extension(field.type) else stored
                self.columns[column_name(field.name, *path)] = (wanted, field.name, path)
        self.recorded = (schema.metadata or {}).get(RECORD, b"").decode() or None
        sizes = (metadata.row_group(i).num_rows for i in range(metadata.num_row_groups))
        self._starts = [0, *itertools.accumulate(sizes)]

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return sorted(set(self._starts))

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        groups = [
            i for i, (a, b) in enumerate(itertools.pairwise(self._starts)) if a < stop and b > start
        ]
        wanted = list(dict.fromkeys(self.columns[name][0] for name in names))
        position = self._starts[groups[0]]
        for batch in self._file.iter_batches(BATCH, groups, wanted, use_threads=False):
            first, last = max(start - position, 0), min(stop - position, len(batch))
            position += len(batch)
            if last > first:
                yield {name: self._column(batch[first:last], name) for name in names}
            if position >= stop:
                return

    def _column(self, batch: Any, name: str) -> Column:
        _, field, path = self.columns[name]
        return Column.of(ak.from_arrow(_plain(batch[field], path)), name)

    def close(self) -> None:
        self._stream.close()

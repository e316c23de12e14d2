"""Parquet files, through pyarrow."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ._source import BATCH, Column, NotNumbers, Source, column_name

RECORD = b"mt2engine"


def _leaves(kind: pa.DataType) -> Iterator[tuple[str, ...]]:
    """Yield the path to each column of an Arrow type, in Parquet's order."""
    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_struct(kind):
        for field in kind:
            yield from ((field.name, *rest) for rest in _leaves(field.type))
    elif kind.num_fields:
        yield from _leaves(kind.field(0).type)
    else:
        yield ()


def _has_extension(kind: pa.DataType) -> bool:
    parts = (kind.field(i).type for i in range(kind.num_fields))
    return hasattr(kind, "storage_type") or any(map(_has_extension, parts))


def _column(array: pa.Array, path: tuple[str, ...], name: str) -> Column:
    """Follow a path through structs and lists. A missing list counts as empty."""
    array = getattr(array, "storage", array)
    kind = array.type
    if pa.types.is_struct(kind):  # flatten() propagates a null record to its fields
        return _column(array.flatten()[kind.get_field_index(path[0])], path[1:], name)
    if pa.types.is_map(kind):
        raise NotNumbers(f"column {name!r} does not hold numbers")
    if kind.num_fields:
        if hasattr(array, "offsets") and not array.null_count:  # avoids Arrow's compute module
            offsets = _column(array.offsets, (), name).stored
            counts, members = np.diff(offsets), array.values[offsets[0] : offsets[-1]]
        else:
            counts, members = _column(array.value_lengths(), (), name).stored, array.flatten()
        inner = _column(members, path, name)
        if inner.counts is not None:
            raise NotNumbers(f"column {name!r} holds lists of lists")
        return inner._replace(counts=counts.astype(np.intp), fixed=hasattr(kind, "list_size"))
    if pa.types.is_dictionary(kind):
        return _column(array.dictionary_decode(), path, name)
    if pa.types.is_decimal(kind) or pa.types.is_null(kind):
        is_integer = pa.types.is_decimal(kind) and kind.scale == 0  # such as an event's number
        return _column(array.cast(pa.int64() if is_integer else pa.float64()), path, name)
    if not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)):
        content = "holds text, not numbers" if "string" in str(kind) else "does not hold numbers"
        raise NotNumbers(f"column {name!r} {content}")
    if array.null_count:
        missing = _column(array.is_null(), (), name).stored.astype(bool)
        present = _column(array.drop_null(), (), name).stored
        stored = np.zeros(len(array), present.dtype)
        stored[~missing] = present
        return Column(stored, None, missing)
    # Arrow's own to_numpy loads pandas, which takes longer than reading a million events.
    data, stop = array.buffers()[1] or b"", array.offset + len(array)
    if pa.types.is_boolean(kind):
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=stop, bitorder="little")
        return Column(bits[array.offset :].view(bool))
    letter = "f" if pa.types.is_floating(kind) else "iu"[pa.types.is_unsigned_integer(kind)]
    return Column(np.frombuffer(data, f"{letter}{kind.bit_width // 8}", stop)[array.offset :])


class ParquetSource(Source):
    seekable = False

    def __init__(self, stream: BinaryIO, is_remote: bool) -> None:
        # Reading ahead would start threads of Arrow's own, which abort Python if it exits first.
        self._file = pq.ParquetFile(
            stream,
            buffer_size=(4 if is_remote else 1) << 20,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        schema, metadata = self._file.schema_arrow, self._file.metadata
        self._locations: dict[str, tuple[str, str, tuple[str, ...]]] = {}
        # The file's own `schema` makes a reference cycle, which keeps each chunk's footer alive.
        leaf_numbers, columns = itertools.count(), pq.ParquetSchema(metadata)
        for field in schema:
            for path in _leaves(field.type):
                stored = columns.column(next(leaf_numbers)).path
                # An extension type cannot be rebuilt from some of its leaves.
                wanted = field.name if _has_extension(field.type) else stored
                self._locations[column_name(field.name, *path)] = (wanted, field.name, path)
        self.recorded = (schema.metadata or {}).get(RECORD, b"").decode() or None
        sizes = (metadata.row_group(i).num_rows for i in range(metadata.num_row_groups))
        self._starts: list[int] = [0, *itertools.accumulate(sizes)]

    @property
    def entries(self) -> int:
        return self._starts[-1]

    @property
    def columns(self) -> Collection[str]:
        return self._locations

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return sorted(set(self._starts))

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        groups = [
            i for i, (a, b) in enumerate(itertools.pairwise(self._starts)) if a < stop and b > start
        ]
        locations = {name: self._locations[name] for name in names}
        wanted = list(dict.fromkeys(location[0] for location in locations.values()))
        position = self._starts[groups[0]]
        size = min(BATCH, stop - position)
        for batch in self._file.iter_batches(size, groups, wanted, use_threads=False):
            first, last = max(start - position, 0), min(stop - position, len(batch))
            position += len(batch)
            if last > first:
                yield {
                    name: _column(batch[field][first:last], path, name)
                    for name, (_, field, path) in locations.items()
                }
            if position >= stop:
                return

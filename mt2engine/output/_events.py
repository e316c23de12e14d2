"""The per-event output: a Parquet dataset with one part for each chunk, and one schema for all."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

import numpy as np

from ..common._errors import InputError, listed
from ..common._types import Integers
from ..io._source import Column
from ..io._writing import atomic

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.parquet as pq

_NORMALISATION_KEY = b"normalisation"  # metadata: the factors applied to a part's weights
_MAX_BUFFERED_VALUES = 1 << 21  # a larger buffer is written out


def file_of(part: Path) -> int:
    return int(part.name.split("-")[1])


def part_name(file: int, first_entry: int) -> str:
    return f"part-{file:06d}-{first_entry:012d}.parquet"


def _writer(stack: contextlib.ExitStack, part: Path, schema: "pa.Schema") -> "pq.ParquetWriter":
    import pyarrow.parquet as pq

    file = stack.enter_context(stack.enter_context(atomic(part, part.parent.parent)).open("wb"))
    options = {
        "use_dictionary": ["file", "process"],
        "write_statistics": False,
        "write_page_checksum": True,
    }
    return stack.enter_context(pq.ParquetWriter(file, schema, **options))


def _to_arrow(values: np.ndarray, missing: np.ndarray | None = None) -> "pa.Array":
    """Convert to an Arrow array without pandas, which takes longer to import than a small job."""
    import pyarrow as pa

    def bitmap(flags: np.ndarray) -> "pa.Buffer":
        return pa.py_buffer(np.packbits(flags, bitorder="little"))

    if isinstance(values, np.ma.MaskedArray):
        values, missing = values.data, np.ma.getmaskarray(values)
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    data = bitmap(values) if values.dtype == bool else pa.py_buffer(values)
    valid = None if missing is None else bitmap(~missing)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def _dictionary_array(names: Sequence[str], indices: np.ndarray) -> "pa.Array":
    import pyarrow as pa

    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    distinct = pa.Array.from_buffers(pa.string(), len(names), buffers)
    return pa.DictionaryArray.from_arrays(_to_arrow(indices.astype(np.int32)), distinct)


class PartWriter:
    """A context manager that writes one chunk's events to a Parquet part.

    The file appears only if no exception is raised. Its schema is added to `schemas`.
    """

    def __init__(
        self, part: Path, file: str, sample: int | None, process: str | None, schemas: set[str]
    ) -> None:
        self._part, self._sample = part, sample
        self._labels = {"file": file} | ({} if process is None else {"process": process})
        self._schemas, self._stack = schemas, contextlib.ExitStack()
        self._buffered: list[pa.RecordBatch] = []
        self._writer: pq.ParquetWriter | None = None

    def __enter__(self) -> "PartWriter":
        return self

    def add(
        self,
        position: int,
        entries: Integers,
        values: Mapping[str, np.ndarray],
        carried: Mapping[str, Column],
        points: tuple[Sequence[str], np.ndarray] | None = None,
    ) -> None:
        """Append rows. `points` holds the names of a grid's points and each row's index in them."""
        import pyarrow as pa

        columns = {
            name: _dictionary_array([text], np.zeros(len(entries)))
            for name, text in self._labels.items()
        }
        if points is not None:
            columns["process"] = _dictionary_array(*points)
        if self._sample is not None:
            columns["sample"] = _to_arrow(np.full(len(entries), self._sample, np.int32))
        columns |= {
            name: _to_arrow(column)
            for name, column in {"entry": position + entries, **values}.items()
        }
        for name, (stored, _, missing, _) in carried.items():
            columns[name] = _to_arrow(
                stored[entries], None if missing is None else missing[entries]
            )
        self._buffered.append(pa.RecordBatch.from_arrays(list(columns.values()), list(columns)))
        if sum(map(len, self._buffered)) * len(columns) > _MAX_BUFFERED_VALUES:
            self._flush()

    def _flush(self) -> None:
        import pyarrow as pa

        table, self._buffered = pa.Table.from_batches(self._buffered), []
        self._writer = self._writer or _writer(self._stack, self._part, table.schema)
        self._writer.write_table(table)
        self._schemas.add(
            str(list(zip(table.schema.names, map(str, table.schema.types), strict=True)))
        )

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if kind is not None:
            self._stack.__exit__(kind, error, trace)
            return
        with self._stack:
            if self._buffered:
                self._flush()


def _common_type(name: str, kinds: set["pa.DataType"], parts: Sequence[Path]) -> "pa.DataType":
    """Return a type that holds every value of a column exactly."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if len(kinds) == 1:
        return next(iter(kinds))
    dtypes = [np.dtype(kind.to_pandas_dtype()) for kind in kinds]
    wide = np.result_type(*dtypes)
    if wide.kind != "f" or not any(d.kind in "iu" and d.itemsize == 8 for d in dtypes):
        return pa.from_numpy_dtype(wide)
    integers = [pa.int64(), pa.uint64()]
    has_floats = any(dtype.kind == "f" for dtype in dtypes)
    for kind in [pa.float64(), *integers] if has_floats else integers:  # try each on the data
        with contextlib.suppress(pa.ArrowInvalid):
            for part in parts:
                with open(part, "rb") as file:
                    pq.ParquetFile(file).read([name], use_threads=False)[name].cast(kind)
            return kind
    raise InputError(
        f"cannot carry {name!r}: its type differs between the files"
        f" ({listed(sorted(map(str, kinds)))}), and no single type can hold all its values"
    )


def unify(folder: Path) -> None:
    """Give all parts one schema, by rewriting those that lack a column or have a narrower type."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schemas = {}
    for part in sorted(folder.glob("part-*.parquet")):
        with open(part, "rb") as file:
            schemas[part] = pq.read_schema(file)
    distinct, fields = list(dict.fromkeys(schemas.values())), {}
    for name in dict.fromkeys(name for schema in distinct for name in schema.names):
        kinds = {schema.field(name).type for schema in distinct if name in schema.names}
        fields[name] = _common_type(
            name, kinds, [path for path, schema in schemas.items() if name in schema.names]
        )
    common = pa.schema(fields)
    for part in (part for part, schema in schemas.items() if not schema.equals(common)):
        with contextlib.ExitStack() as stack:
            source = pq.ParquetFile(stack.enter_context(open(part, "rb")), pre_buffer=False)
            writer = _writer(stack, part, common)
            for group in range(source.num_row_groups):
                rows = source.read_row_group(group, use_threads=False)
                columns = [
                    rows[name].cast(kind)
                    if name in rows.schema.names
                    else pa.nulls(len(rows), kind)
                    for name, kind in fields.items()
                ]
                writer.write_table(pa.Table.from_arrays(columns, schema=common))


def _to_numpy(array: "pa.Array", kind: type[np.generic]) -> np.ndarray:
    """View an Arrow array as a NumPy array. Arrow's own conversion would import pandas."""
    return np.frombuffer(array.buffers()[1] or b"", kind, array.offset + len(array))[array.offset :]


def rescale(folder: Path, factors: Mapping[int, Mapping[str, float]]) -> None:
    """Multiply the weights by `factors`, which are indexed by file number and process.

    Scaled parts are marked in their metadata, so a rerun after a kill does not scale them twice.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    for part in sorted(folder.glob("part-*.parquet")):
        with contextlib.ExitStack() as stack:
            source = pq.ParquetFile(stack.enter_context(open(part, "rb")), pre_buffer=False)
            schema, file_factors = source.schema_arrow, factors[file_of(part)]
            if _NORMALISATION_KEY in (schema.metadata or {}) or set(file_factors.values()) == {1.0}:
                continue
            schema = schema.with_metadata({_NORMALISATION_KEY: json.dumps(file_factors)})
            writer, weight_index = _writer(stack, part, schema), schema.get_field_index("weight")
            for group in range(source.num_row_groups):
                for rows in source.read_row_group(group, use_threads=False).to_batches():
                    columns, processes = rows.columns, rows["process"]
                    process_factors = np.array(
                        [file_factors.get(name, 0.0) for name in processes.dictionary.to_pylist()]
                    )
                    weights = _to_numpy(columns[weight_index], np.float64)
                    columns[weight_index] = _to_arrow(
                        weights * process_factors[_to_numpy(processes.indices, np.int32)]
                    )
                    writer.write_table(pa.Table.from_arrays(columns, schema=schema))

"""Runs a kernel on four-vectors from any container, in blocks of events and on several threads."""

import functools
import itertools
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common._threads import PIECE, spread, thread_count
from ..common._types import Argument, Floats, Result
from ._columns import ColumnView, Reader
from ._containers import elementwise, is_a
from ._fields import Need, Path, coordinates, field, is_pair

# The number of events in a block, small enough for its rows to stay in a core's cache. It is not a
# power of two, because the rows would then compete for the same few cache sets.
_BLOCK_SIZE = 65 * 64


class _Field(NamedTuple):
    container: object
    path: Path


VectorFields = Mapping[str, _Field]  # the field that holds each coordinate
# A kernel takes the rows of all vectors as one array, the same rows split by vector, and the output
# rows to fill.
Kernel = Callable[[Floats, Sequence[Floats], Floats], object]


def vector_of(vector: object, need: Need = "all") -> VectorFields:
    if need == "plane" and is_pair(vector):
        assert isinstance(vector, Sequence)
        return {"px": _Field(vector[0], ()), "py": _Field(vector[1], ())}
    fields = {key: _Field(vector, path) for key, path in coordinates(vector, need).items()}
    return fields if need == "plane" or len(fields) > 2 else {**fields, "mass": _Field(0.0, ())}


def number_of(value: Argument) -> VectorFields:
    return {"number": _Field(value, ())}


def _awkward_view(layout: Any, path: Path) -> ColumnView | None:
    """Return a view of a flat awkward column, or None if the layout is not that simple.

    This walks the layout directly, because slicing an awkward array would dominate a short call.
    """
    indices, length = None, layout.length
    while True:
        if layout.is_indexed and not layout.is_option and indices is None:
            indices, layout = layout.index.data, layout.content
        elif layout.is_record and path:
            layout, path = layout.contents[layout.field_to_index(path[0])], path[1:]
        else:
            break
    if path or not layout.is_numpy or type(layout.data) is not np.ndarray or layout.data.ndim != 1:
        return None
    if indices is None:
        return ColumnView(layout.data[:length])
    return ColumnView(layout.data, indices[:length]) if type(indices) is np.ndarray else None


def _column_view(source: _Field) -> ColumnView | None:
    container, path = source
    while path and isinstance(container, Mapping):
        container, path = container[path[0]], path[1:]
    if is_a(container, "awkward", "Array"):
        return _awkward_view(container.layout, path)  # type: ignore[attr-defined]
    if not path and (type(container) is np.ndarray or isinstance(container, float | int)):
        data = np.asarray(container)
        return ColumnView(data) if data.ndim <= 1 else None
    return None


def _run(
    kernel: Kernel,
    vectors: Sequence[Mapping[str, ColumnView]],
    size: int,
    outputs: int,
    threads: int | None,
) -> Floats:
    reader, out = Reader(vectors), np.empty((outputs, size))
    bounds = list(itertools.pairwise([0, *itertools.accumulate(reader.sizes)]))

    def work(part: slice) -> None:
        rows, per_vector, stop = np.empty((0, 0)), list[Floats](), min(part.stop, size)
        for first in range(part.start, stop, _BLOCK_SIZE):
            if (n := min(_BLOCK_SIZE, stop - first)) != rows.shape[1]:
                rows = np.empty((bounds[-1][1], n))
                per_vector = [rows[low:high] for low, high in bounds]
            kernel(reader.read(first, rows), per_vector, out[:, first : first + n])

    if size < 2 * PIECE and threads is None:
        work(slice(0, size))
    else:
        spread(
            work,
            size,
            16 * _BLOCK_SIZE if thread_count(threads) > 1 else 256 * _BLOCK_SIZE,
            threads,
        )
    return out


def _on_numpy(
    kernel: Kernel, forms: list[list[str]], outputs: int, threads: int | None, *values: Argument
) -> list[Floats]:
    arrays = [np.asarray(value) for value in values]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    flat = (ColumnView(np.broadcast_to(a, shape).reshape(-1) if a.ndim else a) for a in arrays)
    vectors = [{name: next(flat) for name in form} for form in forms]
    out = _run(kernel, vectors, int(np.prod(shape)), outputs, threads)
    return [row.reshape(shape)[()] for row in out]


def apply(
    kernel: Kernel, arguments: Sequence[VectorFields], threads: int | None, outputs: int = 1
) -> list[Result]:
    """Run the kernel, and return outputs with the structure of the broadcast arguments."""
    sources = [source for vector in arguments for source in vector.values()]
    columns = list(
        itertools.takewhile(lambda column: column is not None, map(_column_view, sources))
    )
    sizes = {len(c.data if c.indices is None else c.indices) for c in columns if c and c.data.ndim}
    if len(columns) < len(sources) or len(sizes) != 1:
        function = functools.partial(
            _on_numpy, kernel, list(map(list, arguments)), outputs, threads
        )
        return elementwise(function, [field(*source) for source in sources], outputs)
    views = (column for column in columns if column)
    vectors = [{name: next(views) for name in vector} for vector in arguments]
    out = _run(kernel, vectors, sizes.pop(), outputs, threads)
    if (ak := sys.modules.get("awkward")) and any(_is_awkward(ak, source) for source in sources):
        return [ak.Array(ak.contents.NumpyArray(row)) for row in out]
    return list(out)


def _is_awkward(ak: Any, source: _Field) -> bool:
    return isinstance(source.container, ak.Array) or isinstance(field(*source), ak.Array)

"""Running a kernel on four-vectors in any container, on threads, a piece at a time."""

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

# Events whose rows stay in a core's cache. At a power of two, they would share a few cache sets.
_IN_CACHE = 65 * 64


class _Field(NamedTuple):
    holder: object
    path: Path


Given = Mapping[str, _Field]  # by coordinate
# Takes the rows of all vectors, and those of each, and fills the rows of the result.
Kernel = Callable[[Floats, Sequence[Floats], Floats], object]


def vector_of(vector: object, need: Need = "all") -> Given:
    if need == "plane" and is_pair(vector):
        assert isinstance(vector, Sequence)
        return {"px": _Field(vector[0], ()), "py": _Field(vector[1], ())}
    found = {key: _Field(vector, path) for key, path in coordinates(vector, need).items()}
    return found if need == "plane" or len(found) > 2 else {**found, "mass": _Field(0.0, ())}


def number_of(value: Argument) -> Given:
    return {"number": _Field(value, ())}


def _in_place(layout: Any, path: Path) -> ColumnView | None:
    """Find a flat awkward column without slicing, which costs more than a short call may."""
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


def _directly(source: _Field) -> ColumnView | None:
    holder, path = source
    while path and isinstance(holder, Mapping):
        holder, path = holder[path[0]], path[1:]
    if is_a(holder, "awkward", "Array"):
        return _in_place(holder.layout, path)  # type: ignore[attr-defined]
    if not path and (type(holder) is np.ndarray or isinstance(holder, float | int)):
        data = np.asarray(holder)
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
        rows, each, stop = np.empty((0, 0)), list[Floats](), min(part.stop, size)
        for first in range(part.start, stop, _IN_CACHE):
            if (n := min(_IN_CACHE, stop - first)) != rows.shape[1]:
                rows = np.empty((bounds[-1][1], n))
                each = [rows[low:high] for low, high in bounds]
            kernel(reader.read(first, rows), each, out[:, first : first + n])

    if size < 2 * PIECE and threads is None:
        work(slice(0, size))
    else:
        spread(
            work, size, 16 * _IN_CACHE if thread_count(threads) > 1 else 256 * _IN_CACHE, threads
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
    kernel: Kernel, given: Sequence[Given], threads: int | None, outputs: int = 1
) -> list[Result]:
    """The results have the structure of the arguments, broadcast together."""
    sources = [source for vector in given for source in vector.values()]
    columns = list(itertools.takewhile(lambda column: column is not None, map(_directly, sources)))
    sizes = {len(c.data if c.indices is None else c.indices) for c in columns if c and c.data.ndim}
    if len(columns) < len(sources) or len(sizes) != 1:
        function = functools.partial(_on_numpy, kernel, list(map(list, given)), outputs, threads)
        return elementwise(function, [field(*source) for source in sources], outputs)
    found = (column for column in columns if column)
    vectors = [{name: next(found) for name in vector} for vector in given]
    out = _run(kernel, vectors, sizes.pop(), outputs, threads)
    if (ak := sys.modules.get("awkward")) and any(_is_awkward(ak, source) for source in sources):
        return [ak.Array(ak.contents.NumpyArray(row)) for row in out]
    return list(out)


def _is_awkward(ak: Any, source: _Field) -> bool:
    return isinstance(source.holder, ak.Array) or isinstance(field(*source), ak.Array)

"""Applies a function of NumPy arrays to other containers, preserving their structure.

A container library is imported only if one of the arguments comes from it.
"""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..common._errors import InputError
from ..common._threads import PIECE, spread, thread_count
from ..common._types import Argument, Floats, Result

ArrayFunction = Callable[..., Sequence[Floats]]
_WITH_UNITS = {
    "pint": "Quantity",
    "astropy.units": "Quantity",
    "unyt": "unyt_array",
    "pint_pandas": "PintType",
}


def as_floats(argument: Argument) -> Floats:
    return np.asarray(argument).astype(np.float64, casting="same_kind", copy=False)


def is_a(argument: object, module: str, name: str) -> bool:
    return isinstance(argument, getattr(sys.modules.get(module), name, ()))


def check_plain(arguments: Sequence[Argument]) -> None:
    """Reject arguments that are unsafe as bare arrays: those with units or misaligned indexes."""
    for argument in arguments:
        owner = getattr(argument, "dtype", None) if is_a(argument, "pandas", "Series") else argument
        for module, name in _WITH_UNITS.items():
            if is_a(owner, module, name):
                raise InputError(
                    "an argument has units, which would be lost: pass plain numbers, with angles in"
                    " radians and all else in one unit, as x.to('GeV').magnitude gives them"
                )
    indexes = [_event_index(a) for a in arguments if is_a(a, "pandas", "Series")]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "the pandas arguments differ in their index, so their rows may be different events:"
            " align them with .loc, or join them by position with .reset_index(drop=True)"
        )


def _event_index(series: Any) -> Any:
    """Return the part of a Series' index that identifies the event.

    In a MultiIndex such as (entry, subentry), a constant last level only says which object was
    selected, so it is dropped.
    """
    index = series.index
    is_rank = index.nlevels > 1 and index.get_level_values(-1).nunique() == 1
    return index.droplevel(-1) if is_rank else index


def elementwise(
    function: ArrayFunction, arguments: Sequence[Argument], outputs: int
) -> list[Result]:
    """Apply a broadcasting NumPy function with float64 outputs to any supported kind of array."""
    check_plain(arguments)
    if any(is_a(argument, "dask_awkward", "Array") for argument in arguments):
        return [
            sys.modules["dask_awkward"].map_partitions(
                functools.partial(_one_output, function, outputs, k),
                *arguments,
                label="mt2engine",
                output_divisions=1,
            )
            for k in range(outputs)
        ]
    if any(is_a(argument, "dask.dataframe", "Series") for argument in arguments):
        lazy, meta = sys.modules["dask.dataframe"], (None, np.float64)
        parts = (functools.partial(_one_series, function, outputs, k) for k in range(outputs))
        return [lazy.map_partitions(part, *arguments, meta=meta) for part in parts]
    if any(is_a(argument, "dask.array", "Array") for argument in arguments):
        lazy = sys.modules["dask.array.core"]
        parts = (functools.partial(_one_output, function, outputs, k) for k in range(outputs))
        return [lazy.elemwise(part, *arguments, dtype=np.float64) for part in parts]
    if any(is_a(argument, "awkward", "Array") for argument in arguments):
        return _on_awkward(function, arguments, outputs)
    if any(is_a(argument, "numpy.ma", "MaskedArray") for argument in arguments):
        values = function(*map(np.ma.getdata, arguments))
        mask = functools.reduce(np.logical_or, map(np.ma.getmask, arguments))
        return [np.ma.array(x, mask=np.broadcast_to(mask, np.shape(x)).copy()) for x in values]
    return list(function(*arguments))


def _one_output(function: ArrayFunction, outputs: int, k: int, *arguments: Argument) -> Result:
    return elementwise(function, arguments, outputs)[k]


def _one_series(function: ArrayFunction, outputs: int, k: int, *arguments: Any) -> Any:
    first = next(argument for argument in arguments if is_a(argument, "pandas", "Series"))
    return type(first)(np.asarray(_one_output(function, outputs, k, *arguments)), first.index)


def _on_awkward(
    function: ArrayFunction, arguments: Sequence[Argument], outputs: int
) -> list[Result]:
    import awkward as ak

    positions = [i for i, a in enumerate(arguments) if isinstance(a, ak.Array) or np.ndim(a) > 0]
    arrays = [ak.Array(arguments[position]) for position in positions]
    if any(array.fields for array in arrays):
        raise TypeError("expected arrays of numbers, not of records: select a field such as .px")

    def at_leaves(leaves: Any, **_: object) -> object:
        if not all(leaf.is_numpy or leaf.is_unknown for leaf in leaves):
            return None
        leaves = [leaf.to_NumpyArray(np.float64) if leaf.is_unknown else leaf for leaf in leaves]
        if not leaves[0].backend.nplike.known_data:  # dask is asking which columns are needed
            for leaf in leaves:
                ak.typetracer.touch_data(leaf)
            values = [leaves[0].backend.nplike.astype(leaves[0].data, np.dtype("f8"))] * outputs
        else:
            flat = list(arguments)
            for position, leaf in zip(positions, leaves, strict=False):
                flat[position] = leaf.data
            values = list(function(*flat))
        return tuple(map(ak.contents.NumpyArray, values))

    # With two arrays or more, `transform` always passes a list, and can return several.
    transformed = ak.transform(
        at_leaves,
        *(arrays if len(arrays) > 1 else arrays * 2),
        numpy_to_regular=True,
        expect_return_value=True,
    )
    return list(transformed) if isinstance(transformed, tuple) else [transformed]


def _without_long_double(argument: Any) -> Argument:
    """Convert long doubles to float64, which NumPy's ufuncs refuse to do implicitly."""
    is_long = getattr(getattr(argument, "dtype", None), "type", None) is np.longdouble
    narrowed: Argument = argument.astype(np.float64) if is_long else argument
    return narrowed


def in_pieces(
    kernel: Callable[..., Any],
    arguments: Sequence[Argument],
    out: tuple[Floats | None, ...],
    threads: int | None,
) -> Sequence[Floats]:
    """Call a ufunc, or a function that behaves like one, in chunks on several threads.

    `out` holds either an array for every output, or None for every output.
    """
    if threads is not None:
        thread_count(threads)  # refuse a bad count even when the call is short
    arguments = [_without_long_double(argument) for argument in arguments]
    out_arrays = [array for array in out if array is not None]

    def at_once(arrays: Sequence[Argument]) -> Sequence[Floats]:
        values = kernel(*arrays, out=out) if out_arrays else kernel(*arrays)  # dask rejects out
        return values if len(out) > 1 else [values]

    if any(
        type(a) is not np.ndarray and hasattr(a, "__array_ufunc__")
        for a in (*arguments, *out_arrays)
    ):
        return at_once(arguments)  # pandas, dask.array, ...
    arrays = [np.asarray(argument) for argument in arguments]
    broadcast = np.broadcast(*arrays, *out_arrays)
    if broadcast.size < 2 * PIECE or any(array.shape != broadcast.shape for array in out_arrays):
        return at_once(arrays)
    for target in out_arrays:
        arrays = [a.copy() if np.may_share_memory(a, target) else a for a in arrays]
    results = out_arrays or [np.empty(broadcast.shape) for _ in out]
    axis = int(np.argmax(broadcast.shape))
    inputs = [np.broadcast_to(array, broadcast.shape).swapaxes(0, axis) for array in arrays]
    outputs = [array.swapaxes(0, axis) for array in results]
    threads = thread_count(threads)
    piece = PIECE if threads > 1 else 32 * PIECE  # one thread splits only to allow Ctrl-C

    def work(part: slice) -> None:
        kernel(*(view[part] for view in inputs), out=tuple(view[part] for view in outputs))

    spread(work, len(inputs[0]), max(1, piece * len(inputs[0]) // broadcast.size), threads)
    return results

"""Applying a function of NumPy arrays to what callers hold, keeping its structure.

No library of containers is imported unless an argument comes from it.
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
    """Refuse what would lose its meaning as a bare array: units, and rows that are out of step."""
    for argument in arguments:
        owner = getattr(argument, "dtype", None) if is_a(argument, "pandas", "Series") else argument
        for module, name in _WITH_UNITS.items():
            if is_a(owner, module, name):
                raise InputError(
                    "an argument has units, which would be lost: pass plain numbers, with angles in"
                    " radians and all else in one unit, as x.to('GeV').magnitude gives them"
                )
    labels = [_events_of(a) for a in arguments if is_a(a, "pandas", "Series")]
    if any(not own.equals(labels[0]) for own in labels):
        raise InputError(
            "the pandas arguments differ in their index, so their rows may be different events:"
            " align them with .loc, or join them by position with .reset_index(drop=True)"
        )


def _events_of(series: Any) -> Any:
    """The last level of the likes of (entry, subentry) only says which object was taken."""
    index = series.index
    is_rank = index.nlevels > 1 and index.get_level_values(-1).nunique() == 1
    return index.droplevel(-1) if is_rank else index


def elementwise(
    function: ArrayFunction, arguments: Sequence[Argument], outputs: int
) -> list[Result]:
    """Call a function that broadcasts NumPy arrays and gives float64, on any kind of array."""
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

    places = [i for i, a in enumerate(arguments) if isinstance(a, ak.Array) or np.ndim(a) > 0]
    arrays = [ak.Array(arguments[place]) for place in places]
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
            for place, leaf in zip(places, leaves, strict=False):
                flat[place] = leaf.data
            values = list(function(*flat))
        return tuple(map(ak.contents.NumpyArray, values))

    # With two arrays or more, `transform` always passes a list, and can return several.
    found = ak.transform(
        at_leaves,
        *(arrays if len(arrays) > 1 else arrays * 2),
        numpy_to_regular=True,
        expect_return_value=True,
    )
    return list(found) if isinstance(found, tuple) else [found]


def _narrowed(argument: Any) -> Argument:
    """NumPy refuses to round a long double by itself."""
    is_long = getattr(getattr(argument, "dtype", None), "type", None) is np.longdouble
    narrowed: Argument = argument.astype(np.float64) if is_long else argument
    return narrowed


def in_pieces(
    kernel: Callable[..., Any],
    arguments: Sequence[Argument],
    out: tuple[Floats | None, ...],
    threads: int | None,
) -> Sequence[Floats]:
    """Call a ufunc, or a function like one, on threads. All of `out` is given, or none."""
    if threads is not None:
        thread_count(threads)  # refuse a bad count even when the call is short
    arguments = [_narrowed(argument) for argument in arguments]
    given = [array for array in out if array is not None]

    def at_once(arrays: Sequence[Argument]) -> Sequence[Floats]:
        found = kernel(*arrays, out=out) if given else kernel(*arrays)  # dask takes no out
        return found if len(out) > 1 else [found]

    if any(
        type(a) is not np.ndarray and hasattr(a, "__array_ufunc__") for a in (*arguments, *given)
    ):
        return at_once(arguments)  # pandas, dask.array, ...
    arrays = [np.asarray(argument) for argument in arguments]
    whole = np.broadcast(*arrays, *given)
    if whole.size < 2 * PIECE or any(array.shape != whole.shape for array in given):
        return at_once(arrays)
    for target in given:
        arrays = [a.copy() if np.may_share_memory(a, target) else a for a in arrays]
    results = given or [np.empty(whole.shape) for _ in out]
    axis = int(np.argmax(whole.shape))
    inputs = [np.broadcast_to(array, whole.shape).swapaxes(0, axis) for array in arrays]
    outputs = [array.swapaxes(0, axis) for array in results]
    threads = thread_count(threads)
    piece = PIECE if threads > 1 else 32 * PIECE  # alone, it only lets Ctrl-C in

    def work(part: slice) -> None:
        kernel(*(view[part] for view in inputs), out=tuple(view[part] for view in outputs))

    spread(work, len(inputs[0]), max(1, piece * len(inputs[0]) // whole.size), threads)
    return results

"""Applying a NumPy function to awkward, dask-awkward and masked arrays, keeping their structure.

None of those libraries is imported unless an argument comes from it.
"""

import functools
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Function = Callable[..., Any]


def as_floats(argument: Any) -> Any:
    return np.asarray(argument).astype(np.float64, casting="same_kind", copy=False)


def _holds(arguments: Sequence[Any], module: str, name: str) -> bool:
    kind = getattr(sys.modules.get(module), name, ())
    return any(isinstance(argument, kind) for argument in arguments)


def is_structured(arguments: Sequence[Any]) -> bool:
    return (
        _holds(arguments, "awkward", "Array")
        or _holds(arguments, "dask_awkward", "Array")
        or _holds(arguments, "numpy.ma", "MaskedArray")
    )


def elementwise(function: Function, *arguments: Any) -> Any:
    """Call a function that broadcasts NumPy arrays and gives float64, on any kind of array."""
    if _holds(arguments, "dask_awkward", "Array"):
        apply = functools.partial(elementwise, function)
        return sys.modules["dask_awkward"].map_partitions(
            apply, *arguments, label="mt2engine", output_divisions=1
        )
    if _holds(arguments, "awkward", "Array"):
        return _on_awkward(function, arguments)
    if _holds(arguments, "numpy.ma", "MaskedArray"):
        value = function(*map(np.ma.getdata, arguments))
        mask = functools.reduce(np.logical_or, map(np.ma.getmask, arguments))
        return np.ma.array(value, mask=np.broadcast_to(mask, np.shape(value)).copy())
    return function(*arguments)


def _on_awkward(function: Function, arguments: Sequence[Any]) -> Any:
    import awkward as ak

    places = [i for i, a in enumerate(arguments) if isinstance(a, ak.Array) or np.ndim(a) > 0]
    arrays = [ak.Array(arguments[place]) for place in places]
    if any(array.fields for array in arrays):
        raise TypeError("expected arrays of numbers, not of records: select a field such as .px")

    def at_leaves(layouts: Any, **_: Any) -> Any:
        leaves = layouts if isinstance(layouts, list | tuple) else [layouts]
        if not all(leaf.is_numpy or leaf.is_unknown for leaf in leaves):
            return None
        leaves = [leaf.to_NumpyArray(np.float64) if leaf.is_unknown else leaf for leaf in leaves]
        if not leaves[0].backend.nplike.known_data:  # dask is asking which columns are needed
            for leaf in leaves:
                ak.typetracer.touch_data(leaf)
            return ak.contents.NumpyArray(
                leaves[0].backend.nplike.astype(leaves[0].data, np.dtype("f8"))
            )
        flat = list(arguments)
        for place, leaf in zip(places, leaves, strict=True):
            flat[place] = leaf.data
        return ak.contents.NumpyArray(function(*flat))

    return ak.transform(at_leaves, *arrays, numpy_to_regular=True, expect_return_value=True)

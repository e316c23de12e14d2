"""A loop over blocks as a NumPy ufunc.

Numba's `vectorize` calls a scalar function once for each element, which rules out blocks. With an
inner loop of our own, NumPy still does the broadcasting and buffered casting, at C speed.
"""

import contextlib
import ctypes
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ._cache import address_of
from ._lanes import Columns, Rows, lanes
from ._loop import INDICES, BlockKernel, block_loop
from ._values import Numbers

# Indices into NumPy's ufunc C-API table, which is part of its stable binary interface.
_FROM_FUNC_AND_DATA, _CLEAR_FP_ERRORS = 1, 27
_NO_IDENTITY = -1
_KEEP_ALIVE: list[object] = []  # NumPy borrows these for as long as the ufunc lives


def make_ufunc(kernel: BlockKernel, home: str) -> np.ufunc:
    """Make a kernel into a NumPy ufunc.

    A ufunc is pickled by reference, so the module `home` must expose it under the kernel's name.
    """
    pointer, integer, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(pointer), ctypes.py_object, text)
    capsule = np._core._multiarray_umath._UFUNC_API  # type: ignore[attr-defined]
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
    create = ctypes.PYFUNCTYPE(
        ctypes.py_object, pointer, pointer, text, *[integer] * 4, text, text, integer
    )(table[_FROM_FUNC_AND_DATA])
    name, inputs, outputs = kernel.name.encode(), kernel.inputs, kernel.outputs
    # Vector lanes routinely divide by zero, so clear the flags before NumPy can warn of it.
    options = (pointer * (INDICES + inputs))(table[_CLEAR_FP_ERRORS])
    loops = (pointer * 1)(address_of(block_loop(kernel)))
    data = (pointer * 1)(ctypes.addressof(options))
    kinds = bytes([np.dtype(np.float64).num] * (inputs + outputs))
    _KEEP_ALIVE.append((options, loops, data, kinds, name))
    ufunc: np.ufunc = create(loops, data, kinds, 1, inputs, outputs, _NO_IDENTITY, name, None, 0)
    with contextlib.suppress(AttributeError):  # before NumPy 2.2, pickle searches the modules
        ufunc.__module__ = home
    return ufunc


def on_arrays(outputs: int) -> Callable[[Callable[..., Numbers]], Callable[..., Any]]:
    """Make a formula on numbers into a ufunc, which is compiled when it is first called."""

    def decorate(formula: Callable[..., Numbers]) -> Callable[..., Any]:
        @functools.cache
        def ufunc(inputs: int) -> np.ufunc:
            def evaluate(n: int, columns: Columns, out: Rows) -> None:
                for at in lanes(n):
                    out[at, range(outputs)] = formula(*columns[at, range(inputs)])

            name = f"{formula.__module__}.{formula.__name__}".removeprefix("mt2engine.")
            kernel = BlockKernel(re.sub(r"\W+", "_", name), inputs, outputs, evaluate)
            return make_ufunc(kernel, formula.__module__)

        @functools.wraps(formula)
        def apply(*arrays: object, **options: Any) -> Any:
            return ufunc(len(arrays))(*arrays, **options)

        return apply

    return decorate

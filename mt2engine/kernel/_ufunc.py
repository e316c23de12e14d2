"""The block kernel as a NumPy ufunc.

Numba's `vectorize` calls a scalar function once for each element, which rules out blocks. With an
inner loop of our own, NumPy still does the broadcasting and buffered casting, at C speed.
"""

import ctypes
import functools
from typing import Any

import numpy as np

from ._block import inner_loop

# Places in NumPy's ufunc C-API table, which is part of its stable binary interface.
_FROM_FUNC_AND_DATA, _CLEAR_FP_ERRORS = 1, 27
_NO_IDENTITY = -1
_KEPT: list[Any] = []  # NumPy borrows these for as long as the ufunc lives


@functools.cache
def mt2_ufunc() -> Any:
    pointer, integer, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(pointer), ctypes.py_object, text)
    capsule = np._core._multiarray_umath._UFUNC_API  # type: ignore[attr-defined]
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
    create = ctypes.PYFUNCTYPE(
        ctypes.py_object, pointer, pointer, text, *[integer] * 4, text, text, integer
    )(table[_FROM_FUNC_AND_DATA])
    loops, data = (pointer * 1)(inner_loop().address), (pointer * 1)(table[_CLEAR_FP_ERRORS])
    kinds, name = bytes([np.dtype(np.float64).num] * 11), b"mt2"
    _KEPT.append((loops, data, kinds, name))
    return create(loops, data, kinds, 1, 10, 1, _NO_IDENTITY, name, None, 0)

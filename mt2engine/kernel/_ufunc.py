"""A loop over blocks as a NumPy ufunc.

Numba's `vectorize` calls a scalar function once for each element, which rules out blocks. With an
inner loop of our own, NumPy still does the broadcasting and buffered casting, at C speed.
"""

import ctypes
import functools

import numpy as np

from ._block import MT2
from ._loop import INDICES, Method, in_blocks

# Places in NumPy's ufunc C-API table, which is part of its stable binary interface.
_FROM_FUNC_AND_DATA, _CLEAR_FP_ERRORS = 1, 27
_NO_IDENTITY = -1
_KEPT: list[object] = []  # NumPy borrows these for as long as the ufunc lives


@functools.cache
def c_loop(method: Method) -> int:
    _KEPT.append(compiled := in_blocks(method)())
    return int(compiled.address)


@functools.cache
def ufunc(method: Method) -> np.ufunc:
    pointer, integer, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p
    unwrap = ctypes.PYFUNCTYPE(ctypes.POINTER(pointer), ctypes.py_object, text)
    capsule = np._core._multiarray_umath._UFUNC_API  # type: ignore[attr-defined]
    table = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)
    create = ctypes.PYFUNCTYPE(
        ctypes.py_object, pointer, pointer, text, *[integer] * 4, text, text, integer
    )(table[_FROM_FUNC_AND_DATA])
    name, inputs, outputs = method.name.encode(), method.inputs, method.outputs
    # Lanes divide by zero as a matter of course, and NumPy must not warn of that.
    options = (pointer * (INDICES + inputs))(table[_CLEAR_FP_ERRORS])
    loops, data = (pointer * 1)(c_loop(method)), (pointer * 1)(ctypes.addressof(options))
    kinds = bytes([np.dtype(np.float64).num] * (inputs + outputs))
    _KEPT.append((options, loops, data, kinds, name))
    made: np.ufunc = create(loops, data, kinds, 1, inputs, outputs, _NO_IDENTITY, name, None, 0)
    return made


@functools.cache
def mt2_ufunc() -> np.ufunc:
    return ufunc(MT2)

"""M_T2 as C function pointers."""

import functools

from ..codegen._pointers import CFunction
from ._tiers import MANY_EVENTS, ONE_EVENT


@functools.cache
def mt2_cfunc() -> CFunction:
    """Return M_T2 as a C function `double f(double × 10)`, with the arguments of `mt2`.

    Its `.address` is the function pointer, valid for the life of the process and safe to call from
    any thread without the GIL. `.ctypes` calls it from Python.

    Returns:
        A `CFunction`. M_T2 has the unit of its arguments.

    >>> mt2_cfunc().ctypes(1, 2, 3, 4, 5, 6, 7, 8, 0, 0)
    4.0
    """
    return CFunction(ONE_EVENT)


@functools.cache
def mt2_array_cfunc() -> CFunction:
    """Return M_T2 of n events as a C function `void f(size_t n, const double* × 10, double* out)`.

    Each pointer is to n numbers, in the order of the arguments of `mt2`; a null input is read as
    zeros. The function runs on the caller's thread at the kernel's full speed, and otherwise
    behaves like `mt2_cfunc`.

    Returns:
        A `CFunction`.

    >>> import ctypes
    >>> inputs, out = [(ctypes.c_double * 1)(x) for x in range(1, 9)], (ctypes.c_double * 1)()
    >>> mt2_array_cfunc().ctypes(1, *inputs, None, None, out)
    >>> out[0]
    4.0
    """
    return CFunction(MANY_EVENTS)

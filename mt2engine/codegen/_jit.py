"""Loops with branches, which Numba compiles. It is imported only when one is not in the cache."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._cache import machine_code


class ArrayOf(NamedTuple):
    dtype: type[np.generic]
    ndim: int
    contiguous: bool = True


Parameter = ArrayOf | type[float] | type[int] | type[bool]
ROW, ROWS = ArrayOf(np.float64, 1), ArrayOf(np.float64, 2)
INTEGERS = ArrayOf(np.intp, 1)
_C_TYPES: dict[object, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}


def compiled_loop(*parameters: Parameter) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Compile a function that fills arrays and allocates none. It runs without the GIL."""
    arrays = [(place, own) for place, own in enumerate(parameters) if isinstance(own, ArrayOf)]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        def build(symbol: str) -> Any:
            from ._numba import compile_loop

            return compile_loop(function, parameters, symbol)

        @functools.cache
        def load() -> Callable[..., int]:
            name = f"{function.__module__.rpartition('._')[2]}_{function.__name__}"
            kinds = (_C_TYPES.get(own, ctypes.py_object) for own in parameters)
            return ctypes.CFUNCTYPE(ctypes.c_int, *kinds)(machine_code(name, build))

        @functools.wraps(function)
        def run(*arguments: Any) -> None:
            for place, (dtype, ndim, contiguous) in arrays:  # the machine code checks nothing
                x = arguments[place]
                fits = isinstance(x, np.ndarray) and x.dtype == dtype and x.ndim == ndim
                if not fits or (contiguous and not x.flags.c_contiguous):
                    raise TypeError(f"{function.__name__} takes {parameters[place]} at {place}")
            if load()(*arguments):
                raise RuntimeError(f"{function.__name__} failed")

        return run

    return decorate

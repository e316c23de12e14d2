"""Loops with branches, which Numba compiles. It is imported only when one is not in the cache."""

import contextlib
import ctypes
import os
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..common._lazy import lazy_attribute
from ._cache import machine_code
from ._versions import using_numba


class ArrayOf(NamedTuple):
    dtype: type[np.generic]
    ndim: int
    contiguous: bool = True


Parameter = ArrayOf | type[float] | type[int] | type[bool]
ROW, ROWS = ArrayOf(np.float64, 1), ArrayOf(np.float64, 2)
INTEGERS = ArrayOf(np.intp, 1)
_DO_NOT_CHANGE_CODE = (
    "NUMBA_CACHE_DIR",
    "NUMBA_NUM_THREADS",
    "NUMBA_THREADING_LAYER",
    "NUMBA_DISABLE_JIT",
)
_C_TYPES: dict[object, Any] = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_int64}


def _numba_options() -> str:
    """Return a mark of the settings, such as NUMBA_OPT, that change the code which Numba makes."""
    settings = sorted(
        f"{name}={value}"
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _DO_NOT_CHANGE_CODE
    )
    with contextlib.suppress(OSError), open(".numba_config.yaml", errors="replace") as file:
        settings.append(file.read())
    return f"_{zlib.crc32(ascii(settings).encode()):08x}" if settings else ""


class CompiledLoop:
    """A function that fills arrays and allocates none. It runs without the GIL."""

    def __init__(self, function: Callable[..., None], parameters: Sequence[Parameter]) -> None:
        self._function, self._parameters = function, parameters
        self._arrays = [pair for pair in enumerate(parameters) if isinstance(pair[1], ArrayOf)]

    @lazy_attribute
    def address(self) -> int:
        """Of a C function that takes NumPy's array objects, and returns 0 on success."""

        def build(symbol: str) -> Any:
            with using_numba():
                from ._numba import compile_loop

                return compile_loop(self._function, self._parameters, symbol)

        module = self._function.__module__.rpartition("._")[2]
        return machine_code(f"{module}_{self._function.__name__}{_numba_options()}", build)

    @lazy_attribute
    def _call(self) -> Callable[..., int]:
        kinds = (_C_TYPES.get(parameter, ctypes.py_object) for parameter in self._parameters)
        return ctypes.CFUNCTYPE(ctypes.c_int, *kinds)(self.address)

    def __call__(self, *arguments: Any) -> None:
        name = self._function.__name__
        for place, wanted in self._arrays:  # the machine code checks nothing
            x, (dtype, ndim, contiguous) = arguments[place], cast(ArrayOf, wanted)
            fits = isinstance(x, np.ndarray) and x.dtype == dtype and x.ndim == ndim
            if not fits or (contiguous and not x.flags.c_contiguous):
                raise TypeError(f"{name} takes {wanted} at {place}")
        if self._call(*arguments):
            raise RuntimeError(f"{name} failed")


def compiled_loop(*parameters: Parameter) -> Callable[[Callable[..., None]], CompiledLoop]:
    return lambda function: CompiledLoop(function, parameters)

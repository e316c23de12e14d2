"""Loops with branches, compiled by Numba. Numba is imported only if a loop is not cached."""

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
    """Return a hash of the settings, such as NUMBA_OPT, that change the code Numba generates."""
    settings = sorted(
        f"{name}={value}"
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _DO_NOT_CHANGE_CODE
    )
    with contextlib.suppress(OSError), open(".numba_config.yaml", errors="replace") as file:
        settings.append(file.read())
    return f"_{zlib.crc32(ascii(settings).encode()):08x}" if settings else ""


class CompiledLoop:
    """A compiled function that fills arrays, allocates no memory and runs without the GIL."""

    def __init__(self, function: Callable[..., None], parameters: Sequence[Parameter]) -> None:
        self._function, self._parameters = function, parameters
        self._arrays = [pair for pair in enumerate(parameters) if isinstance(pair[1], ArrayOf)]

    @lazy_attribute
    def address(self) -> int:
        """The address of a C function that takes NumPy array objects and returns 0 on success."""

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
        for position, expected in self._arrays:  # the machine code does not check its arguments
            array, (dtype, ndim, contiguous) = arguments[position], cast(ArrayOf, expected)
            matches = isinstance(array, np.ndarray) and array.dtype == dtype and array.ndim == ndim
            if not matches or (contiguous and not array.flags.c_contiguous):
                raise TypeError(f"{name} takes {expected} at {position}")
        if self._call(*arguments):
            raise RuntimeError(f"{name} failed")


def compiled_loop(*parameters: Parameter) -> Callable[[Callable[..., None]], CompiledLoop]:
    return lambda function: CompiledLoop(function, parameters)

"""Routines as C function pointers."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from ._cache import address_of
from ._environment import in_the_default_environment
from ._program import ADDRESS, DOUBLE, INDEX, Kind, Routine

_C_TYPES: dict[Kind | None, Any] = {
    None: None,
    DOUBLE: ctypes.c_double,
    INDEX: ctypes.c_size_t,
    ADDRESS: ctypes.POINTER(ctypes.c_double),
}
_C_NAMES = {None: "void", DOUBLE: "double", INDEX: "size_t", ADDRESS: "double*"}


@functools.cache
def callable_of(routine: Routine, name: str | None = None) -> Callable[..., None]:
    """Wrap a routine of integers and addresses as a Python function that releases the GIL."""
    kinds = [ctypes.c_ssize_t] * len(routine.parameters)
    return ctypes.CFUNCTYPE(None, *kinds)(address_of(routine, name))


def data_address(array: Any) -> int:
    """Return the address of a NumPy array's first element."""
    return int(array.__array_interface__["data"][0])


class CFunction:
    """A C function, which needs no GIL and lasts as long as the process.

    It can be called from Python, and passed to `numba.njit` code. It leaves the floating-point
    flags and traps as it found them.

    Attributes:
        address: The function pointer, as an integer.
        ctypes: The same function, as a `ctypes` object.
    """

    def __init__(self, routine: Routine) -> None:
        self._routine = routine
        self.address: int = address_of(in_the_default_environment(routine))
        kinds = (_C_TYPES[kind] for kind in (routine.result, *routine.parameters))
        self.ctypes: Callable[..., Any] = ctypes.CFUNCTYPE(*kinds)(self.address)

    def __call__(self, *arguments: object) -> Any:
        return self.ctypes(*arguments)

    @functools.cached_property
    def _numba_type_(self) -> object:
        from ._numba import c_function_type

        return c_function_type(self._routine)

    @property
    def cffi(self) -> object:
        """The same function, as a `cffi` pointer."""
        import cffi

        parameters = ", ".join(_C_NAMES[kind] for kind in self._routine.parameters)
        return cffi.FFI().cast(f"{_C_NAMES[self._routine.result]}(*)({parameters})", self.address)

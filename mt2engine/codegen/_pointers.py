"""Routines as C function pointers, and as Python functions."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, cast

from ._cache import address_of
from ._flow import Address, Array, Variable, call, routine, when
from ._program import ADDRESS, DOUBLE, INDEX, Kind, Routine

_C_TYPES: dict[Kind | None, Any] = {
    None: None,
    DOUBLE: ctypes.c_double,
    INDEX: ctypes.c_size_t,
    ADDRESS: ctypes.POINTER(ctypes.c_double),
}
_C_NAMES = {None: "void", DOUBLE: "double", INDEX: "size_t", ADDRESS: "double*"}
_FAST_CALL = 0x80  # METH_FASTCALL, from Python's methodobject.h
_KEPT: list[object] = []  # Python borrows these for as long as the function lives


@functools.cache
def callable_of(routine: Routine, name: str | None = None) -> Callable[..., None]:
    """Return a routine on integers and addresses as a function that runs without the GIL."""
    kinds = [ctypes.c_ssize_t] * len(routine.parameters)
    return ctypes.CFUNCTYPE(None, *kinds)(address_of(routine, name))


def address_in(array: Any) -> int:
    """Return where a NumPy array's first element lies."""
    return int(array.__array_interface__["data"][0])


class CFunction:
    """A C function, which needs no GIL and lasts as long as the process.

    It can be called from Python, and passed to `numba.njit` code.

    Attributes:
        address: The function pointer, as an integer.
        ctypes: The same as a `ctypes` function.
    """

    def __init__(self, own: Routine) -> None:
        self._routine = own
        self.address: int = address_of(own)
        kinds = (_C_TYPES[kind] for kind in (own.result, *own.parameters))
        self.ctypes: Callable[..., Any] = ctypes.CFUNCTYPE(*kinds)(self.address)

    def __call__(self, *arguments: object) -> Any:
        return self.ctypes(*arguments)

    @functools.cached_property
    def _numba_type_(self) -> object:
        from ._numba import c_function_type

        return c_function_type(self._routine)

    @property
    def cffi(self) -> object:
        """The same as a `cffi` function."""
        import cffi

        parameters = ", ".join(_C_NAMES[kind] for kind in self._routine.parameters)
        return cffi.FFI().cast(f"{_C_NAMES[self._routine.result]}(*)({parameters})", self.address)


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def builtin(of_doubles: Routine) -> Callable[..., float]:
    """Make a built-in function, which costs a tenth of a ctypes call. It counts no arguments."""

    @routine(ADDRESS, ADDRESS, INDEX, result=ADDRESS, name=f"{of_doubles.name}_for_python")
    def wrapper(module: Address, arguments: Address, count: int) -> Address:
        given, places = Array(arguments, ADDRESS), range(len(of_doubles.parameters))
        numbers = [call("PyFloat_AsDouble", DOUBLE, given[place]) for place in places]
        result = Variable(0, ADDRESS)
        with when(call("PyErr_Occurred", ADDRESS) == 0):
            result.value = call("PyFloat_FromDouble", ADDRESS, call(of_doubles, DOUBLE, *numbers))
        return cast(Address, result.value)

    definition = _MethodDefinition(of_doubles.name.encode(), address_of(wrapper), _FAST_CALL, None)
    _KEPT.append(definition)
    create = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    made = create(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(definition), None, None)
    return cast(Callable[..., float], made)

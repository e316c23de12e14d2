"""Wraps formulas as Python built-in functions, whose calls cost a tenth of a ctypes call."""

import ctypes
from collections.abc import Callable
from typing import Any, cast

from ._cache import address_of
from ._flow import Address, Array, Variable, call, counting, routine, when
from ._program import ADDRESS, DOUBLE, INDEX, WORD
from ._values import Numbers, as_value, smaller

MOST_ARGUMENTS = 128  # further arguments are ignored, so a caller must check their number
_FAST_CALL = 0x80  # METH_FASTCALL, from Python's methodobject.h
_KEEP_ALIVE: list[object] = []  # Python borrows these for as long as the function lives


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def _as_object(result: float | Numbers) -> Address:
    if not isinstance(result, tuple):
        return cast(Address, call("PyFloat_FromDouble", ADDRESS, as_value(result)))
    items: Address = call("PyTuple_New", ADDRESS, as_value(len(result), INDEX))
    with when(items != 0):
        for index, x in enumerate(result):
            call("PyTuple_SetItem", WORD, items, as_value(index, INDEX), _as_object(x))
    return items


def builtin(name: str, formula: Callable[[Address, int], float | Numbers]) -> Callable[..., Any]:
    """Compile a formula into a Python built-in function.

    `formula` runs once, while the function is traced. It receives symbolic values for the address
    of the arguments, converted to doubles, and for their number. Nothing checks that a call passes
    as many arguments as the formula reads.
    """

    @routine(ADDRESS, ADDRESS, INDEX, result=ADDRESS, name=f"{name}_for_python")
    def wrapper(module: Address, arguments: Address, argument_count: int) -> Address:
        numbers, count = (
            Array.on_the_stack(MOST_ARGUMENTS, DOUBLE),
            smaller(argument_count, MOST_ARGUMENTS),
        )
        for index in counting(0, count):
            numbers[index] = call("PyFloat_AsDouble", DOUBLE, Array(arguments, ADDRESS)[index])
        result = Variable(0, ADDRESS)
        with when(call("PyErr_Occurred", ADDRESS) == 0):
            result.value = _as_object(formula(numbers.start, count))
        return result.value

    definition = _MethodDefinition(name.encode(), address_of(wrapper), _FAST_CALL, None)
    _KEEP_ALIVE.append(definition)
    create = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    function = create(("PyCFunction_NewEx", ctypes.pythonapi))(
        ctypes.addressof(definition), None, None
    )
    return cast(Callable[..., Any], function)

"""Branches, loops, memory and calls in traced code.

The body of a `with` or a `for` runs once in Python, and is recorded. What is worked out inside it
cannot be used after it, except through memory such as a `Variable`.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, cast

from ._program import ADDRESS, BYTES, DOUBLE, INDEX, Instruction, Kind, Routine, recording
from ._values import Numbers, Value, as_value, flag

Address = int  # what a `Value` of that kind stands in for; adding to it counts bytes
_AHEAD = 256  # bytes: four cache lines


def load(address: Address, kind: Kind, width: int = 0) -> Any:
    return Value("load", kind, width, (cast(Value, address),))


def load_constant(address: Address, kind: Kind) -> Any:
    """Load what no routine changes, so that the compiler may keep it in a register."""
    return Value("load", kind, 0, (cast(Value, address),), True)


def store(address: Address, x: object, kind: Kind, width: int = 0) -> None:
    Instruction("store", None, width, (cast(Value, address), as_value(x, kind, width)))


def stack(size: int) -> Address:
    """Return room for this many bytes, which lasts as long as the routine runs."""
    return cast(Address, Value("stack", ADDRESS, 0, (), size))


class Variable:
    def __init__(self, first: object, kind: Kind = INDEX) -> None:
        self._cell, self._kind = stack(BYTES[kind]), kind
        self.value = first

    @property
    def value(self) -> Any:
        return load(self._cell, self._kind)

    @value.setter
    def value(self, x: object) -> None:
        store(self._cell, x, self._kind)


class Variables:
    """Several doubles that change together."""

    def __init__(self, first: Numbers) -> None:
        self._each = [Variable(x, DOUBLE) for x in first]

    @property
    def value(self) -> Numbers:
        return tuple(variable.value for variable in self._each)

    @value.setter
    def value(self, numbers: Numbers) -> None:
        for variable, x in zip(self._each, numbers, strict=True):
            variable.value = x


class Array:
    """Single numbers of one kind, side by side."""

    def __init__(self, start: Address, kind: Kind) -> None:
        self.start, self.kind = start, kind

    @classmethod
    def on_the_stack(cls, size: int, kind: Kind) -> "Array":
        return cls(stack(size * BYTES[kind]), kind)

    def __getitem__(self, index: int) -> Any:
        return load(self.start + index * BYTES[self.kind], self.kind)

    def streamed(self, index: int) -> Any:
        """Load one, and prefetch a later one: the CPU loses track of so many arrays."""
        ahead = self.start + (index * BYTES[self.kind] + _AHEAD)
        Instruction("prefetch", None, 1, (cast(Value, ahead),), _AHEAD)
        return self[index]

    def __setitem__(self, index: int, x: object) -> None:
        store(self.start + index * BYTES[self.kind], x, self.kind)


def load_doubles(start: Address, count: int) -> Numbers:
    return tuple(Array(start, DOUBLE)[place] for place in range(count))


def store_doubles(start: Address, numbers: Numbers) -> None:
    for place, x in enumerate(numbers):
        Array(start, DOUBLE)[place] = x


def on_the_stack(numbers: Numbers) -> Address:
    """Return the address of a copy, for a routine to read or to change."""
    start = stack(len(numbers) * BYTES[DOUBLE])
    store_doubles(start, numbers)
    return start


def when(condition: bool) -> contextlib.AbstractContextManager[object]:
    return recording(Instruction("when", None, 0, (cast(Value, condition),)).body)


def repeat() -> contextlib.AbstractContextManager[object]:
    """Write a loop, which only `leave_unless` ends."""
    return recording(Instruction("repeat", None).body)


def leave_unless(condition: bool) -> None:
    Instruction("leave_unless", None, 0, (cast(Value, condition),))


@contextlib.contextmanager
def once_through() -> Iterator[None]:
    """Write a block that `leave_unless` may end early. Any number of those need no nesting."""
    with repeat():
        yield
        leave_unless(flag(False))


def counting(start: int, stop: int, step: int | Callable[[], int] = 1) -> Iterator[int]:
    """Write a loop over a range. A step that is a function is traced inside the loop."""
    counter = Variable(start)
    with repeat():
        index = counter.value
        leave_unless(index < stop)
        yield index
        counter.value = index + (step() if callable(step) else step)


def call(target: Routine | str | Address, result: Kind | None, *arguments: object) -> Any:
    """Call a routine, a C function of this name, or the one at this address."""
    if isinstance(target, Routine):
        given = [as_value(x, kind) for x, kind in zip(arguments, target.parameters, strict=True)]
        return Value("call", result, 0, given, target)
    values = cast(list[Value], list(arguments))
    if isinstance(target, str):
        return Value("call", result, 0, values, target)
    return Value("call", result, 0, [cast(Value, target), *values])


def routine(
    *parameters: Kind, result: Kind | None = None, name: str = ""
) -> Callable[[Callable[..., object]], Routine]:
    """Make a traced function into a `Routine`."""

    def trace(function: Callable[..., object]) -> Value | None:
        given = [Value("parameter", kind, 0, (), place) for place, kind in enumerate(parameters)]
        found = function(*given)
        return None if result is None else as_value(found, result)

    def decorate(function: Callable[..., object]) -> Routine:
        own = name or function.__name__.lstrip("_")
        return Routine(own, parameters, result, functools.partial(trace, function))

    return decorate

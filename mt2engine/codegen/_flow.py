"""Branches, loops, memory and calls in traced code.

The body of a `with` or a `for` runs once in Python, and is recorded. A value computed inside the
body cannot be used after it, except through memory such as a `Variable`.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, cast

from ._program import ADDRESS, BYTES, DOUBLE, INDEX, Instruction, Kind, Routine, recording
from ._values import Numbers, Value, as_value, flag

Address = int  # annotates a `Value` of kind ADDRESS; offsets are in bytes
_PREFETCH_DISTANCE = 256  # bytes: four cache lines


def load(address: Address, kind: Kind, width: int = 0) -> Any:
    return Value("load", kind, width, (cast(Value, address),))


def load_constant(address: Address, kind: Kind) -> Any:
    """Load from memory that no routine changes, so that the value may stay in a register."""
    return Value("load", kind, 0, (cast(Value, address),), True)


def store(address: Address, x: object, kind: Kind, width: int = 0) -> None:
    Instruction("store", None, width, (cast(Value, address), as_value(x, kind, width)))


def stack(size: int) -> Address:
    """Allocate this many bytes on the stack. They stay valid until the routine returns."""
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
        self._variables = [Variable(x, DOUBLE) for x in first]

    @property
    def value(self) -> Numbers:
        return tuple(variable.value for variable in self._variables)

    @value.setter
    def value(self, numbers: Numbers) -> None:
        for variable, x in zip(self._variables, numbers, strict=True):
            variable.value = x


class Array:
    """A contiguous array of scalars of one kind."""

    def __init__(self, start: Address, kind: Kind) -> None:
        self.start, self.kind = start, kind

    @classmethod
    def on_the_stack(cls, size: int, kind: Kind) -> "Array":
        return cls(stack(size * BYTES[kind]), kind)

    def __getitem__(self, index: int) -> Any:
        return load(self.start + index * BYTES[self.kind], self.kind)

    def streamed(self, index: int) -> Any:
        """Load an element and prefetch a later one.

        The hardware prefetcher cannot follow as many arrays as a loop reads at once.
        """
        ahead = self.start + (index * BYTES[self.kind] + _PREFETCH_DISTANCE)
        Instruction("prefetch", None, 1, (cast(Value, ahead),), _PREFETCH_DISTANCE)
        return self[index]

    def __setitem__(self, index: int, x: object) -> None:
        store(self.start + index * BYTES[self.kind], x, self.kind)


def load_doubles(start: Address, count: int) -> Numbers:
    return tuple(Array(start, DOUBLE)[index] for index in range(count))


def store_doubles(start: Address, numbers: Numbers) -> None:
    for index, x in enumerate(numbers):
        Array(start, DOUBLE)[index] = x


def on_the_stack(numbers: Numbers) -> Address:
    """Copy numbers to the stack and return their address, for a routine to read or change."""
    start = stack(len(numbers) * BYTES[DOUBLE])
    store_doubles(start, numbers)
    return start


def when(condition: bool) -> contextlib.AbstractContextManager[object]:
    return recording(Instruction("when", None, 0, (cast(Value, condition),)).body)


def repeat() -> contextlib.AbstractContextManager[object]:
    """Emit a loop, which only `break_unless` ends."""
    return recording(Instruction("repeat", None).body)


def break_unless(condition: bool) -> None:
    Instruction("break_unless", None, 0, (cast(Value, condition),))


@contextlib.contextmanager
def breakable_block() -> Iterator[None]:
    """Emit a block that `break_unless` may exit early, so that many exits need no nesting."""
    with repeat():
        yield
        break_unless(flag(False))


def counting(start: int, stop: int, step: int | Callable[[], int] = 1) -> Iterator[int]:
    """Emit a loop over a range. If `step` is a function, it is traced inside the loop."""
    counter = Variable(start)
    with repeat():
        index = counter.value
        break_unless(index < stop)
        yield index
        counter.value = index + (step() if callable(step) else step)


def call(target: Routine | str | Address, result: Kind | None, *arguments: object) -> Any:
    """Emit a call to a `Routine`, to a C function by name, or to a function at an address."""
    if isinstance(target, Routine):
        operands = [as_value(x, kind) for x, kind in zip(arguments, target.parameters, strict=True)]
        return Value("call", result, 0, operands, target)
    values = cast(list[Value], list(arguments))
    if isinstance(target, str):
        return Value("call", result, 0, values, target)
    return Value("call", result, 0, [cast(Value, target), *values])


def routine(
    *parameters: Kind, result: Kind | None = None, name: str = ""
) -> Callable[[Callable[..., object]], Routine]:
    """Make a traced function into a `Routine`."""

    def trace(function: Callable[..., object]) -> Value | None:
        operands = [Value("parameter", kind, 0, (), index) for index, kind in enumerate(parameters)]
        returned = function(*operands)
        return None if result is None else as_value(returned, result)

    def decorate(function: Callable[..., object]) -> Routine:
        routine_name = name or function.__name__.lstrip("_")
        return Routine(routine_name, parameters, result, functools.partial(trace, function))

    return decorate

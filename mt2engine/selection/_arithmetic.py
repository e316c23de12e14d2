"""Operators and functions of numbers, under SQL's rule for missing values. NaN stands for those."""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

from ..codegen._values import pick, sqrt, unless
from ..kernel._four_vectors import c_math


class Truth(NamedTuple):
    """What is neither true nor false is missing."""

    is_true: bool
    is_false: bool

    @classmethod
    def of(cls, number: float) -> "Truth":
        return cls(abs(number) > 0.0, number == 0.0)

    @property
    def number(self) -> float:
        return self.choose(1.0, 0.0)

    def choose(self, yes: float, no: float) -> float:
        return pick(self.is_true, yes, pick(self.is_false, no, math.nan))

    def both(self, other: "Truth") -> "Truth":
        return Truth(self.is_true & other.is_true, self.is_false | other.is_false)

    def either(self, other: "Truth") -> "Truth":
        return Truth(self.is_true | other.is_true, self.is_false & other.is_false)

    @property
    def negated(self) -> "Truth":
        return Truth(self.is_false, self.is_true)


def is_known(*numbers: float) -> bool:
    return functools.reduce(operator.and_, (number == number for number in numbers))


def _unequal(a: float, b: float) -> bool:
    return (a < b) | (a > b)


# Each with its opposite. All of them are false of a missing value.
COMPARISONS: dict[str, Callable[[float, float], Truth]] = {
    "<": lambda a, b: Truth(a < b, a >= b),
    "<=": lambda a, b: Truth(a <= b, a > b),
    ">": lambda a, b: Truth(a > b, a <= b),
    ">=": lambda a, b: Truth(a >= b, a < b),
    "==": lambda a, b: Truth(a == b, _unequal(a, b)),
    "!=": lambda a, b: Truth(_unequal(a, b), a == b),
}


def minimum(a: float, b: float) -> float:
    return pick((b < a) | unless(is_known(b)), b, a)


def maximum(a: float, b: float) -> float:
    return pick((b > a) | unless(is_known(b)), b, a)


def _strict(name: str) -> Callable[[float, float], float]:
    """The C library gives a number for NaN ** 0 and for hypot(NaN, inf)."""
    return lambda a, b: pick(is_known(a, b), c_math(name, a, b), math.nan)


def _modulo(a: float, b: float) -> float:
    """It has the sign of the divisor, as in Python."""
    rest = c_math("fmod", a, b)
    signed = pick((rest < 0.0) ^ (b < 0.0), rest + b, rest)
    return pick(rest == 0.0, pick(b < 0.0, -0.0, 0.0), signed)


def sign(x: float) -> float:
    return pick(x > 0.0, 1.0, pick(x < 0.0, -1.0, abs(x)))


def bit(value: float, place: float) -> float:
    halves = c_math("llvm.floor.f64", value / c_math("llvm.exp2.f64", place))
    return halves - 2.0 * c_math("llvm.floor.f64", 0.5 * halves)


ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _modulo,
    "**": _strict("pow"),
    "negative": operator.neg,
    "positive": lambda x: x,
    "abs": abs,
    "sqrt": sqrt,
    **{name: functools.partial(c_math, name) for name in ("exp", "log", "sin", "cos")},
    "sign": sign,
    "min": lambda *numbers: functools.reduce(minimum, numbers),
    "max": lambda *numbers: functools.reduce(maximum, numbers),
    "hypot": _strict("hypot"),
}
# The value of a loop over nothing, and how it takes in one more. No extreme is taken of nothing.
REDUCTIONS: dict[str, tuple[float, Callable[[float, float], float]]] = {
    "min": (math.inf, minimum),
    "max": (-math.inf, maximum),
    "sum": (0.0, operator.add),
    "prod": (1.0, operator.mul),
}

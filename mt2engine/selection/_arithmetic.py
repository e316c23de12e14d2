"""Numeric operators and functions, which treat missing values (NaN) as SQL treats NULL."""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

from ..codegen._values import pick, sqrt, unless
from ..kernel._four_vectors import c_math


class Truth(NamedTuple):
    """A value in three-valued logic. It is missing if neither flag is set."""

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


# Each comparison is paired with its opposite. Both are false if an operand is missing.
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


def _propagating_nan(name: str) -> Callable[[float, float], float]:
    """Wrap a C maths function so that a missing argument always gives a missing result.

    The C library returns a number for NaN ** 0 and for hypot(NaN, inf).
    """
    return lambda a, b: pick(is_known(a, b), c_math(name, a, b), math.nan)


def _modulo(a: float, b: float) -> float:
    """Return a % b with the sign of the divisor, as in Python."""
    remainder = c_math("fmod", a, b)
    signed = pick((remainder < 0.0) ^ (b < 0.0), remainder + b, remainder)
    return pick(remainder == 0.0, pick(b < 0.0, -0.0, 0.0), signed)


def sign(x: float) -> float:
    return pick(x > 0.0, 1.0, pick(x < 0.0, -1.0, abs(x)))


def bit(value: float, position: float) -> float:
    shifted = c_math("llvm.floor.f64", value / c_math("llvm.exp2.f64", position))
    return shifted - 2.0 * c_math("llvm.floor.f64", 0.5 * shifted)


ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": _modulo,
    "**": _propagating_nan("pow"),
    "negative": operator.neg,
    "positive": lambda x: x,
    "abs": abs,
    "sqrt": sqrt,
    **{name: functools.partial(c_math, name) for name in ("exp", "log", "sin", "cos")},
    "sign": sign,
    "min": lambda *numbers: functools.reduce(minimum, numbers),
    "max": lambda *numbers: functools.reduce(maximum, numbers),
    "hypot": _propagating_nan("hypot"),
}
# The initial value and the combining function of each reduction. The caller turns the minimum or
# maximum of an empty loop into a missing value.
REDUCTIONS: dict[str, tuple[float, Callable[[float, float], float]]] = {
    "min": (math.inf, minimum),
    "max": (-math.inf, maximum),
    "sum": (0.0, operator.add),
    "prod": (1.0, operator.mul),
}

"""Operators and functions of numbers, under SQL's rule for missing values.

NaN stands for a missing value. A truth value is an array of flags, or of 0, 1 and NaN if any is
missing.
"""

import ast
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..common._types import Flags, Floats, Number, Stored
from ._expression import MAX_NODES


class Function(NamedTuple):
    """Arguments are letters: N a number, V a four-vector, T any vector, C a collection."""

    compute: Callable[..., Number]
    takes: str
    may_take: str = ""


def _unless_missing(values: Stored, *operands: Stored) -> Stored:
    missing = functools.reduce(np.logical_or, map(np.isnan, operands))
    return np.where(missing, np.nan, values) if missing.any() else values


def _strict(function: np.ufunc) -> Callable[..., Stored]:
    """NumPy gives a number for the likes of NaN < 1, NaN ** 0 and hypot(NaN, inf)."""
    return lambda *operands: _unless_missing(function(*operands), *operands)


def is_true(value: Stored) -> Flags:
    return np.asarray(value if value.dtype == bool else np.abs(value) > 0.0, bool)


def is_false(value: Stored) -> Flags:
    flags: Flags = value == 0
    return flags


def all_of(values: Sequence[Stored]) -> Stored:
    passed = functools.reduce(np.logical_and, map(is_true, values))
    if all(value.dtype == bool for value in values):
        return passed
    return truth(passed, functools.reduce(np.logical_or, map(is_false, values)))


def any_of(values: Sequence[Stored]) -> Stored:
    passed = functools.reduce(np.logical_or, map(is_true, values))
    if all(value.dtype == bool for value in values):
        return passed
    return truth(passed, functools.reduce(np.logical_and, map(is_false, values)))


def truth(passed: Flags, failed: Flags) -> Stored:
    """What has neither passed nor failed is missing."""
    decided = passed | failed
    return passed if decided.all() else np.where(decided, passed, np.nan)


def chosen(condition: Stored, yes: Floats, no: Floats) -> Floats:
    return np.where(is_true(condition), yes, np.where(is_false(condition), no, np.nan))


OPERATORS: dict[type, Callable[..., Stored]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: _strict(np.power),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _strict(np.logical_not),
    ast.Lt: _strict(np.less),
    ast.LtE: _strict(np.less_equal),
    ast.Gt: _strict(np.greater),
    ast.GtE: _strict(np.greater_equal),
    ast.Eq: _strict(np.equal),
    ast.NotEq: _strict(np.not_equal),
}


def _bit(value: Floats, place: Floats) -> Floats:
    halves = np.floor(value / 2.0**place)
    return halves - 2.0 * np.floor(0.5 * halves)  # several times faster than the remainder


ARITHMETIC = {
    **{
        name: Function(getattr(np, name), "N")
        for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "sign")
    },
    "min": Function(lambda *x: functools.reduce(np.minimum, x), "NN", "N" * MAX_NODES),
    "max": Function(lambda *x: functools.reduce(np.maximum, x), "NN", "N" * MAX_NODES),
    "hypot": Function(lambda x, y: np.asarray(_strict(np.hypot)(x, y), np.float64), "NN"),
    "bit": Function(_bit, "NN"),
}

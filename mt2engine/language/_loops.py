"""Loops over objects. Each turn becomes a row, and the rows of an event are then reduced."""

from collections.abc import Callable

import numpy as np

from ..common._types import Flags, Floats, Integers, Stored
from ._arithmetic import is_false, is_true, truth
from ._operands import Member

ROWS_AT_A_TIME = 1 << 19
MAX_TURNS = 1 << 22  # for one event, with the loops around it: pairs of 2,048 objects
_UFUNCS: dict[str, tuple[np.ufunc, float]] = {
    "min": (np.minimum, np.nan),
    "max": (np.maximum, np.nan),
    "sum": (np.add, 0.0),
    "prod": (np.multiply, 1.0),
}
REDUCTIONS = (*_UFUNCS, "any", "all")


def reduced(how: str, values: Stored, rows: Integers, size: int) -> Stored:
    """`rows` says to which of `size` results each value belongs, and never falls."""

    def any_row(test: Callable[[Stored], Flags], wanted: bool) -> Flags:
        found = np.zeros(size, bool)
        found[rows[test(values) == wanted]] = True
        return found

    if how == "any":
        return truth(any_row(is_true, True), ~any_row(is_false, False))
    if how == "all":
        return truth(~any_row(is_true, False), any_row(is_false, True))
    if how == "sum":
        return np.bincount(rows, values, size).astype(np.float64, copy=False)
    ufunc, of_nothing = _UFUNCS[how]
    result, starts = np.full(size, of_nothing), np.flatnonzero(np.diff(rows, prepend=-1))
    result[rows[starts]] = ufunc.reduceat(values, starts)
    return result


def summed_vectors(momenta: Floats, rows: Integers, size: int) -> Floats:
    sums = np.array([reduced("sum", own, rows, size) for own in momenta], np.float64)
    if len(sums) > 2:
        several = np.bincount(rows, minlength=size) > 1  # a single one keeps its mass exactly
        square = sums[3] ** 2 - (sums[:3] ** 2).sum(axis=0)
        sums[4] = np.where(several, np.sqrt(np.maximum(square, 0.0)), sums[4])
    return sums


def are_different(one: Member, two: Member) -> Flags:
    """An object makes no pair with itself, under whatever name."""
    if one.objects is two.objects:
        return np.asarray(one.places != two.places)
    return np.asarray((one.momenta[:3] != two.momenta[:3]).any(axis=0))

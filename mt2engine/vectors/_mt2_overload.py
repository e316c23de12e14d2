"""`mt2` inside Numba code.

An overload is given the types of the arguments, and returns the function to compile. Numba compares
their signatures, annotations included, so these have none. The kernel is written into the caller's
own module, and not called by address, so that the caller can be cached.
"""

# mypy: disallow-untyped-defs=False, disallow-incomplete-defs=False, check-untyped-defs=False

import functools
from typing import cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from ..codegen._flow import call
from ..codegen._loop import Strided, run_blocks
from ..codegen._marks import traced
from ..codegen._numba import helper
from ..codegen._program import DOUBLE
from ..codegen._values import Numbers
from ..kernel._tiers import MT2, ONE_EVENT

_NUMBERS, _NATIVE = (types.Integer, types.Float), (types.float32, types.float64)


@traced
def _one_event(event: Numbers) -> float:
    return cast(float, call(ONE_EVENT, DOUBLE, *event))


@traced
def _many_events(size: int, columns: tuple[tuple[int, int, int], ...]) -> None:
    run_blocks(MT2, size, [Strided(*column) for column in columns])


def _column(x, shape):
    """Return what holds an argument's numbers, their address and stride, and 1 for singles."""
    raise NotImplementedError("only for compiled code")


@overload(_column)
def _column_of(x, shape):
    def number(x, shape):
        cell = np.full(1, x, np.float64)
        return cell, np.intp(cell.ctypes.data), 0, 0

    def converted(x, shape):
        return _column(x.astype(np.float64), shape)

    def line(x, shape):
        return x, np.intp(x.ctypes.data), x.strides[0] * (len(x) > 1), np.intp(x.itemsize == 4)

    def flattened(x, shape):
        whole = np.broadcast_to(x, shape)
        flat = x.ravel() if x.size == whole.size else whole.copy().ravel()
        return flat, np.intp(flat.ctypes.data), flat.itemsize, np.intp(flat.itemsize == 4)

    if isinstance(x, _NUMBERS):
        return number
    if x.dtype not in _NATIVE:
        return converted
    return line if x.ndim == len(shape) == 1 else flattened


@intrinsic
def _keep(context, value):
    """Use a value, so that Numba does not free it before this point."""
    return types.none(value), lambda context, *_: context.get_dummy_value()


def _on_numbers(*x):
    return _one_event(x)


def _on_arrays(*x):
    # Numba cannot loop over a tuple whose members differ in type.
    shape = np.broadcast_shapes(
        np.shape(x[0]),
        np.shape(x[1]),
        np.shape(x[2]),
        np.shape(x[3]),
        np.shape(x[4]),
        np.shape(x[5]),
        np.shape(x[6]),
        np.shape(x[7]),
        np.shape(x[8]),
        np.shape(x[9]),
    )
    m1, x1, y1 = _column(x[0], shape), _column(x[1], shape), _column(x[2], shape)
    m2, x2, y2 = _column(x[3], shape), _column(x[4], shape), _column(x[5], shape)
    wx, wy = _column(x[6], shape), _column(x[7], shape)
    chi1, chi2 = _column(x[8], shape), _column(x[9], shape)
    out = np.empty(shape)
    visibles = m1[1:], x1[1:], y1[1:], m2[1:], x2[1:], y2[1:]
    rest = wx[1:], wy[1:], chi1[1:], chi2[1:], (np.intp(out.ctypes.data), out.itemsize, 0)
    _many_events(out.size, visibles + rest)
    _keep((m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2))
    return out


_compiled = functools.cache(helper)


def mt2(
    m_vis_1,
    px_vis_1,
    py_vis_1,
    m_vis_2,
    px_vis_2,
    py_vis_2,
    px_miss,
    py_miss,
    m_invis_1,
    m_invis_2,
    desired_precision_on_mt2=0.0,
):
    kinds = [m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2, px_miss, py_miss]
    kinds += [m_invis_1, m_invis_2]
    elements = [kind.dtype if isinstance(kind, types.Array) else kind for kind in kinds]
    if not all(isinstance(element, _NUMBERS) for element in elements):
        raise numba.TypingError("inside compiled code, mt2 takes numbers and NumPy arrays of them")
    solve = _compiled(_on_numbers if elements == kinds else _on_arrays)
    given = numba.float64 if elements == kinds else _compiled(_as_it_is)

    def implementation(
        m_vis_1,
        px_vis_1,
        py_vis_1,
        m_vis_2,
        px_vis_2,
        py_vis_2,
        px_miss,
        py_miss,
        m_invis_1,
        m_invis_2,
        desired_precision_on_mt2=0.0,
    ):
        one = given(m_vis_1), given(px_vis_1), given(py_vis_1)
        two = given(m_vis_2), given(px_vis_2), given(py_vis_2)
        rest = given(px_miss), given(py_miss), given(m_invis_1), given(m_invis_2)
        return solve(*(one + two + rest))

    return implementation


def _as_it_is(x):
    return x

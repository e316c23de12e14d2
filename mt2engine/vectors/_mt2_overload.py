"""The Numba overload of `mt2`.

An overload receives the types of the arguments, and returns the implementation to compile. Numba
requires the two signatures to match, annotations included, so these functions have no annotations.
The kernel is emitted into the caller's own module instead of being called by address, so that Numba
can cache the caller.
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
    """Return an argument as (array that owns the data, address, stride, 1 if float32 else 0)."""
    raise NotImplementedError("only for compiled code")


@overload(_column)
def _column_of(x, shape):
    def number(x, shape):
        cell = np.full(1, x, np.float64)
        return cell, np.intp(cell.ctypes.data), 0, 0

    def converted(x, shape):
        return _column(x.astype(np.float64), shape)

    def one_dimensional(x, shape):
        return x, np.intp(x.ctypes.data), x.strides[0] * (len(x) > 1), np.intp(x.itemsize == 4)

    def flattened(x, shape):
        whole = np.broadcast_to(x, shape)
        flat = x.ravel() if x.size == whole.size else whole.copy().ravel()
        return flat, np.intp(flat.ctypes.data), flat.itemsize, np.intp(flat.itemsize == 4)

    if isinstance(x, _NUMBERS):
        return number
    if x.dtype not in _NATIVE:
        return converted
    return one_dimensional if x.ndim == len(shape) == 1 else flattened


@intrinsic
def _keep_alive(context, value):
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
    _keep_alive((m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2))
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
    argument_types = [m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2, px_miss, py_miss]
    argument_types += [m_invis_1, m_invis_2]
    elements = [
        argument_type.dtype if isinstance(argument_type, types.Array) else argument_type
        for argument_type in argument_types
    ]
    if not all(isinstance(element, _NUMBERS) for element in elements):
        raise numba.TypingError("inside compiled code, mt2 takes numbers and NumPy arrays of them")
    solve = _compiled(_on_numbers if elements == argument_types else _on_arrays)
    convert = numba.float64 if elements == argument_types else _compiled(_identity)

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
        visible_1 = convert(m_vis_1), convert(px_vis_1), convert(py_vis_1)
        visible_2 = convert(m_vis_2), convert(px_vis_2), convert(py_vis_2)
        invisible = convert(px_miss), convert(py_miss), convert(m_invis_1), convert(m_invis_2)
        return solve(*(visible_1 + visible_2 + invisible))

    return implementation


def _identity(x):
    return x

"""M_T2 for compiled callers: Numba, C and C++."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, cast

import numba
import numpy as np
from numba import types
from numba.extending import overload

from .._types import Floats
from ._block import MT2
from ._event import scalar_kernel
from ._jit import Compiled, internal, intrinsic
from ._lanes import address_of, stack
from ._loop import AT_THE_END, INDICES, SINGLES, in_blocks, integer_row

_NUMBERS, _NATIVE = (types.Integer, types.Float), (types.float32, types.float64)
_loop, _cell = in_blocks(MT2, c_abi=False), stack(types.float64, 1)


class CFunction(Protocol):
    @property
    def address(self) -> int: ...

    @property
    def ctypes(self) -> Callable[..., Any]: ...


def _column(x: object, shape: tuple[int, ...], cell: object) -> tuple[Floats, int, int, int]:
    """Return what holds an argument's numbers, their address and stride, and 1 for singles."""
    raise NotImplementedError("only for compiled code")


@overload(_column)
def _column_of(x, shape, cell):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    def number(x, shape, cell):  # type: ignore[no-untyped-def]
        cell[0] = x
        return None, address_of(cell), 0, 0

    def converted(x, shape, cell):  # type: ignore[no-untyped-def]
        return _column(x.astype(np.float64), shape, cell)

    def line(x, shape, cell):  # type: ignore[no-untyped-def]
        return x, np.intp(x.ctypes.data), x.strides[0] * (len(x) > 1), np.intp(x.itemsize == 4)

    def flattened(x, shape, cell):  # type: ignore[no-untyped-def]
        whole = np.broadcast_to(x, shape)
        flat = x.ravel() if x.size == whole.size else whole.copy().ravel()
        return flat, np.intp(flat.ctypes.data), flat.itemsize, np.intp(flat.itemsize == 4)

    if isinstance(x, _NUMBERS):
        return number
    if x.dtype not in _NATIVE:
        return converted
    return line if x.ndim == len(shape) == 1 else flattened


@intrinsic
def _keep(context: object, value: types.Type) -> object:
    """Use a value, so that Numba does not free it before this point."""
    return types.none(value), lambda context, *_: context.get_dummy_value()


@functools.cache
def _on_columns() -> Compiled:
    loop = _loop()

    @internal
    def run(columns: tuple[tuple[int, int, int], ...], size: int, out: int) -> None:
        starts, sizes, strides, options = integer_row(), integer_row(), integer_row(), integer_row()
        sizes[0], options[AT_THE_END], options[SINGLES] = size, 0, 0
        for row, (address, stride, single) in enumerate(columns):
            starts[row], strides[row], options[INDICES + row] = address, stride, 0
            options[SINGLES] |= single << row
        starts[len(columns)], strides[len(columns)] = out, 8
        loop(starts, sizes, strides, options)

    return run


def for_numba(  # type: ignore[no-untyped-def]
    m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
    px_miss, py_miss, m_invis_1, m_invis_2, desired_precision_on_mt2=0.0,
):  # fmt: skip
    """Choose what `mt2` does in Numba code, from the types of its arguments."""
    kinds = [m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2, px_miss, py_miss]
    kinds += [m_invis_1, m_invis_2]
    elements = [kind.dtype if isinstance(kind, types.Array) else kind for kind in kinds]
    if not all(isinstance(element, _NUMBERS) for element in elements):
        raise numba.TypingError("inside compiled code, mt2 takes numbers and NumPy arrays of them")
    solve = _on_arrays() if elements != kinds else scalar_kernel()

    def call(  # type: ignore[no-untyped-def]
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
        px_miss, py_miss, m_invis_1, m_invis_2, desired_precision_on_mt2=0.0,
    ):  # fmt: skip
        return solve(
            m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
            px_miss, py_miss, m_invis_1, m_invis_2,
        )  # fmt: skip

    return call


@functools.cache
def _on_arrays() -> Compiled:
    run = _on_columns()

    @internal
    def solve(*x: Floats) -> Floats:
        shape = np.broadcast_shapes(
            np.shape(x[0]), np.shape(x[1]), np.shape(x[2]), np.shape(x[3]), np.shape(x[4]),
            np.shape(x[5]), np.shape(x[6]), np.shape(x[7]), np.shape(x[8]), np.shape(x[9]),
        )  # fmt: skip
        c = (
            _column(x[0], shape, _cell()), _column(x[1], shape, _cell()),
            _column(x[2], shape, _cell()), _column(x[3], shape, _cell()),
            _column(x[4], shape, _cell()), _column(x[5], shape, _cell()),
            _column(x[6], shape, _cell()), _column(x[7], shape, _cell()),
            _column(x[8], shape, _cell()), _column(x[9], shape, _cell()),
        )  # fmt: skip
        places = (
            c[0][1:], c[1][1:], c[2][1:], c[3][1:], c[4][1:],
            c[5][1:], c[6][1:], c[7][1:], c[8][1:], c[9][1:],
        )  # fmt: skip
        out = np.empty(shape)
        run(places, out.size, np.intp(out.ctypes.data))
        _keep(c)
        return out

    return solve


@functools.cache
def mt2_cfunc() -> CFunction:
    """Return M_T2 as a C function `double f(double × 10)`, with the arguments of `mt2`.

    Its `.address` is the function pointer, valid for the life of the process and safe to call
    from any thread without the GIL. `.ctypes` calls it from Python.

    >>> mt2_cfunc().ctypes(1, 2, 3, 4, 5, 6, 7, 8, 0, 0)
    4.0
    """
    kernel = scalar_kernel()
    function = numba.cfunc(kernel.nopython_signatures[0])(
        lambda a, b, c, d, e, f, g, h, i, j: kernel(a, b, c, d, e, f, g, h, i, j)
    )
    return cast(CFunction, function)


@functools.cache
def mt2_array_cfunc() -> CFunction:
    """Return M_T2 of n events as a C function `void f(size_t n, const double* × 10, double* out)`.

    Each pointer is to n numbers, in the order of the arguments of `mt2`; a null one stands for
    zeros. It runs on the caller's thread at the kernel's full speed, and is otherwise as
    `mt2_cfunc`.
    """
    run = _on_columns()

    def on_arrays(  # type: ignore[no-untyped-def]
        n, a, b, c, d, e, f, g, h, i, j, out
    ):  # fmt: skip
        zero = _cell()
        zero[0] = 0.0

        def column(pointer: object) -> tuple[int, int, np.intp]:
            address = address_of(pointer)
            return address or address_of(zero), 8 if address else 0, np.intp(0)

        places = (
            column(a), column(b), column(c), column(d), column(e),
            column(f), column(g), column(h), column(i), column(j),
        )  # fmt: skip
        run(places, np.intp(n), address_of(out))

    signature = types.void(types.uintp, *[types.CPointer(types.float64)] * 11)
    return cast(CFunction, numba.cfunc(signature)(on_arrays))

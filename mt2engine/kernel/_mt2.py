"""The public `mt2`: from whatever the caller holds to the compiled kernels."""

import functools
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from ._containers import elementwise
from ._event import scalar_kernel
from ._threads import PIECE, spread, thread_count
from ._ufunc import mt2_ufunc

_SCALARS = frozenset({float, int, np.float64, np.float32, np.int64, np.int32})


def mt2(
    m_vis_1: Any,
    px_vis_1: Any,
    py_vis_1: Any,
    m_vis_2: Any,
    px_vis_2: Any,
    py_vis_2: Any,
    px_miss: Any,
    py_miss: Any,
    m_invis_1: Any,
    m_invis_2: Any,
    desired_precision_on_mt2: Any = 0.0,
    *,
    out: Any = None,
    threads: int | None = None,
) -> Any:
    """Return the asymmetric stransverse mass M_T2, in the unit of the arguments.

    The first ten arguments are numbers, lists, or NumPy, awkward or dask-awkward arrays, and are
    broadcast together. The result is float64, with the structure of the input. On numbers, the
    function can also be called from `numba.njit` code.

    A negative mass counts as 0. Any other infinity, and any NaN, gives NaN. Where the minimum
    is only approached, at infinite invisible momenta, the limit is returned.

    Args:
        m_vis_1, px_vis_1, py_vis_1: Mass and transverse momentum of the first visible system.
        m_vis_2, px_vis_2, py_vis_2: The same for the second.
        px_miss, py_miss: The missing transverse momentum.
        m_invis_1, m_invis_2: The test masses of the two invisible particles.
        desired_precision_on_mt2: Accepted as in the `mt2` package. Full precision is always
            delivered, which meets the request whether it is read as absolute or as relative.
        out: A NumPy array of floats to fill and return.
        threads: At most this many threads. By default, as many as the process is allotted.

    >>> print(f"{mt2(100, 410, 20, 150, -210, -300, -200, 280, 100, 100):.3f}")
    412.628
    """
    arguments = (
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
        px_miss, py_miss, m_invis_1, m_invis_2,
    )  # fmt: skip
    if out is None and threads is None:  # short calls are dominated by Python: keep them lean
        if type(px_vis_1) is np.ndarray:
            if px_vis_1.size * getattr(m_invis_1, "size", 1) < PIECE:
                return mt2_ufunc()(*arguments)
        elif _SCALARS.issuperset(map(type, arguments)):
            return np.float64(_on_numbers()(*arguments))
    if out is not None:
        return _threaded(arguments, threads, out)
    return elementwise(lambda *flat: _threaded(flat, threads, None), *arguments)


@functools.cache
def _on_numbers() -> Any:
    """Return the scalar kernel without Numba's type dispatch, which costs more than it does."""
    kernel = scalar_kernel()
    return kernel.get_overload(kernel.signatures[0])


def _threaded(arguments: Sequence[Any], threads: int | None, out: Any) -> Any:
    if threads is not None:
        thread_count(threads)  # refuse a bad count even when the call is short
    ufunc = mt2_ufunc()
    foreign = any(type(a) is not np.ndarray and hasattr(a, "__array_ufunc__") for a in arguments)
    if foreign or (out is not None and type(out) is not np.ndarray):  # pandas, dask.array, ...
        return ufunc(*arguments, out=out)
    arrays = [np.asarray(argument) for argument in arguments]
    whole = np.broadcast(*arrays) if out is None else np.broadcast(*arrays, out)
    if whole.size < 2 * PIECE or (out is not None and out.shape != whole.shape):
        return ufunc(*arrays, out=out)
    if out is None:
        out = np.empty(whole.shape)
    else:
        arrays = [array.copy() if np.may_share_memory(array, out) else array for array in arrays]
    axis = int(np.argmax(whole.shape))
    views = [np.broadcast_to(array, whole.shape).swapaxes(0, axis) for array in arrays]
    views.append(out.swapaxes(0, axis))
    threads = thread_count(threads)
    piece = PIECE if threads > 1 else 32 * PIECE  # alone, it only lets Ctrl-C in
    rows = max(1, piece * whole.shape[axis] // whole.size)
    spread(lambda part: ufunc(*(view[part] for view in views)), len(views[0]), rows, threads)
    return out


@overload(mt2)
def _in_compiled_code(  # type: ignore[no-untyped-def]  # Numba compares the two signatures
    m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
    px_miss, py_miss, m_invis_1, m_invis_2, desired_precision_on_mt2=0.0,
):  # fmt: skip
    kinds = (m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2, px_miss, py_miss)
    if not all(isinstance(k, types.Integer | types.Float) for k in (*kinds, m_invis_1, m_invis_2)):
        raise numba.TypingError("inside compiled code, mt2 takes numbers: loop over the arrays")
    kernel = scalar_kernel()

    def call(  # type: ignore[no-untyped-def]
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
        px_miss, py_miss, m_invis_1, m_invis_2, desired_precision_on_mt2=0.0,
    ):  # fmt: skip
        return kernel(
            m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
            px_miss, py_miss, m_invis_1, m_invis_2,
        )  # fmt: skip

    return call


@functools.cache
def mt2_cfunc() -> Any:
    """Return M_T2 as a C function `double f(double × 10)`, with the arguments of `mt2`.

    Its `.address` is the function pointer, valid for the life of the process and safe to call
    from any thread without the GIL. `.ctypes` calls it from Python.

    >>> mt2_cfunc().ctypes(1, 2, 3, 4, 5, 6, 7, 8, 0, 0)
    4.0
    """
    kernel = scalar_kernel()
    return numba.cfunc(kernel.nopython_signatures[0])(
        lambda a, b, c, d, e, f, g, h, i, j: kernel(a, b, c, d, e, f, g, h, i, j)
    )

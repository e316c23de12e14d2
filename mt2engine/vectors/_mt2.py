"""The public `mt2`, which passes arguments of any supported type to the compiled kernels."""

import functools
from collections.abc import Sequence

import numpy as np

from ..common._threads import PIECE
from ..common._types import Argument, Floats, Result
from ..kernel import _on_numbers as on_numbers
from ..kernel import _ufuncs as ufuncs
from ..kernel._on_numbers import PLAIN_NUMBERS
from ._containers import check_plain, elementwise, in_pieces


def mt2(
    m_vis_1: Argument,
    px_vis_1: Argument,
    py_vis_1: Argument,
    m_vis_2: Argument,
    px_vis_2: Argument,
    py_vis_2: Argument,
    px_miss: Argument,
    py_miss: Argument,
    m_invis_1: Argument,
    m_invis_2: Argument,
    desired_precision_on_mt2: Argument = 0.0,
    *,
    out: Floats | None = None,
    threads: int | None = None,
) -> Result:
    """Return the asymmetric stransverse mass M_T2, in the same unit as the arguments.

    The first ten arguments can be numbers, lists, or NumPy, awkward or dask-awkward arrays, and are
    broadcast together. With numbers and NumPy arrays, the function can also be called from
    `numba.njit` code.

    A negative mass, including −∞, is treated as 0. Any other infinite argument, or any NaN, gives
    NaN. If the minimum is only approached as the invisible momenta go to infinity, the limiting
    value is returned.

    Args:
        m_vis_1, px_vis_1, py_vis_1: The mass and transverse momentum of the first visible system.
        m_vis_2, px_vis_2, py_vis_2: The mass and transverse momentum of the second visible system.
        px_miss, py_miss: The missing transverse momentum.
        m_invis_1, m_invis_2: The test masses, that is, the masses assumed for the two invisible
            particles.
        desired_precision_on_mt2: Accepted for compatibility with the `mt2` package. The result
            always has full precision, which satisfies any absolute or relative tolerance.
        out: A NumPy array of floats to fill and return.
        threads: The maximum number of threads. The default is the number of CPUs allotted to the
            process.

    Returns:
        M_T2 as float64, with the same structure as the input.

    >>> print(f"{mt2(100, 410, 20, 150, -210, -300, -200, 280, 100, 100):.3f}")
    412.628
    """
    visibles = m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2
    arguments = (*visibles, px_miss, py_miss, m_invis_1, m_invis_2)
    if type(desired_precision_on_mt2) not in PLAIN_NUMBERS and np.ndim(desired_precision_on_mt2):
        # The precision does not affect the values, but its shape takes part in broadcasting.
        zeros = np.zeros_like(desired_precision_on_mt2, dtype=np.float64)
        arguments = (np.add(m_vis_1, zeros), *arguments[1:])
    if out is None and threads is None:  # short calls are dominated by Python: keep them lean
        if type(px_vis_1) is np.ndarray:
            size, shape = px_vis_1.size, px_vis_1.shape
            if getattr(m_invis_1, "shape", shape) != shape:  # a scan over test masses
                size *= np.size(m_invis_1)
            if size < PIECE:
                try:
                    values: Floats = ufuncs.mt2(*arguments)
                    return values
                except TypeError:  # the general path handles this type, or explains the error
                    pass
        elif PLAIN_NUMBERS.issuperset(map(type, arguments)):
            return np.float64(on_numbers.mt2(*arguments))  # type: ignore[return-value]
    if out is not None:
        check_plain(arguments)
        return in_pieces(ufuncs.mt2, arguments, (out,), threads)[0]
    return elementwise(functools.partial(_on_arrays, threads), arguments, 1)[0]


def _on_arrays(threads: int | None, *arrays: Floats) -> Sequence[Floats]:
    return in_pieces(ufuncs.mt2, arrays, (None,), threads)

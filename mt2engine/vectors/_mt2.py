"""The public `mt2`: from whatever the caller holds to the compiled kernels."""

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
    """Return the asymmetric stransverse mass M_T2, in the unit of the arguments.

    The first ten arguments are numbers, lists, or NumPy, awkward or dask-awkward arrays, and are
    broadcast together. On numbers and NumPy arrays, the function can also be called from
    `numba.njit` code.

    A negative mass counts as 0. Any other infinity, and any NaN, gives NaN. Where the minimum is
    only approached, at infinite invisible momenta, the limit is returned.

    Args:
        m_vis_1, px_vis_1, py_vis_1: Mass and transverse momentum of the first visible system.
        m_vis_2, px_vis_2, py_vis_2: The same for the second.
        px_miss, py_miss: The missing transverse momentum.
        m_invis_1, m_invis_2: The test masses of the two invisible particles.
        desired_precision_on_mt2: Accepted as in the `mt2` package. Full precision is always
            delivered, which meets the request whether it is read as absolute or as relative.
        out: A NumPy array of floats to fill and return.
        threads: At most this many threads. By default, as many as the process is allotted.

    Returns:
        M_T2 as float64, with the structure of the input.

    >>> print(f"{mt2(100, 410, 20, 150, -210, -300, -200, 280, 100, 100):.3f}")
    412.628
    """
    visibles = m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2
    arguments = (*visibles, px_miss, py_miss, m_invis_1, m_invis_2)
    if type(desired_precision_on_mt2) not in PLAIN_NUMBERS and np.ndim(desired_precision_on_mt2):
        # It has no say in the values, but it is broadcast with the rest.
        zeros = np.zeros_like(desired_precision_on_mt2, dtype=np.float64)
        arguments = (np.add(m_vis_1, zeros), *arguments[1:])
    if out is None and threads is None:  # short calls are dominated by Python: keep them lean
        if type(px_vis_1) is np.ndarray:
            size, shape = px_vis_1.size, px_vis_1.shape
            if getattr(m_invis_1, "shape", shape) != shape:  # a scan
                size *= np.size(m_invis_1)
            if size < PIECE:
                try:
                    return ufuncs.mt2(*arguments)
                except TypeError:  # a type that needs the longer way, which also words the error
                    pass
        elif PLAIN_NUMBERS.issuperset(map(type, arguments)):
            return np.float64(on_numbers.mt2(*arguments))  # type: ignore[return-value]
    if out is not None:
        check_plain(arguments)
        return in_pieces(ufuncs.mt2, arguments, (out,), threads)[0]
    return elementwise(functools.partial(_on_arrays, threads), arguments, 1)[0]


def _on_arrays(threads: int | None, *arrays: Floats) -> Sequence[Floats]:
    return in_pieces(ufuncs.mt2, arrays, (None,), threads)

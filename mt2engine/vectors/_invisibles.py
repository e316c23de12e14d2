"""The public invisible momenta at the M_T2 minimum, and their longitudinal completion (MAOS)."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common._types import Argument, Floats, Result
from ..kernel import _ufuncs as ufuncs
from ._containers import as_floats, elementwise, in_pieces


class InvisibleMomenta(NamedTuple):
    """M_T2, and the transverse momenta of the two invisible particles that realise it.

    Attributes:
        mt2: As `mt2` gives it.
        px_1, py_1, px_2, py_2: Those of the first leg and of the second.
    """

    mt2: Result
    px_1: Result
    py_1: Result
    px_2: Result
    py_2: Result


def _solve(*arguments: Floats, out: tuple[Floats | None, ...] = (None,) * 5) -> tuple[Floats, ...]:
    value = ufuncs.mt2(*arguments, out=out[:1])
    return value, *ufuncs.momenta(*arguments, value, out=out[1:])


def _on_arrays(threads: int | None, *arrays: Floats) -> Sequence[Floats]:
    return in_pieces(_solve, arrays, (None,) * len(InvisibleMomenta._fields), threads)


def invisible_momenta(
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
    *,
    threads: int | None = None,
) -> InvisibleMomenta:
    """Return M_T2 and the split of the missing momentum at which it is reached.

    The two momenta add up to the missing momentum, and the larger of their transverse masses is
    M_T2. They are NaN where the minimum lies at infinity, or beyond 10⁷ times the event's scale,
    which takes massless visibles on one line.

    Args:
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2: As for `mt2`.
        px_miss, py_miss, m_invis_1, m_invis_2, threads: Likewise.

    Returns:
        An `InvisibleMomenta`, in the unit of the arguments.

    >>> best = invisible_momenta(0, 50, 0, 0, 0, 50, -30, -30, 0, 0)
    >>> print(f"{best.mt2:.2f} {best.px_1:z.2f} {best.py_1:.2f}")
    54.77 0.00 -30.00
    """
    visibles = m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2
    arguments = (*visibles, px_miss, py_miss, m_invis_1, m_invis_2)
    solve = functools.partial(_on_arrays, threads)
    return InvisibleMomenta(*elementwise(solve, arguments, len(InvisibleMomenta._fields)))


def maos_pz(
    m_vis: Argument,
    px_vis: Argument,
    py_vis: Argument,
    pz_vis: Argument,
    px_invis: Argument,
    py_invis: Argument,
    m_invis: Argument,
    m_parent: Argument,
) -> tuple[Result, Result]:
    """Return the lower and the higher pz of one leg's invisible that put its parent on shell.

    With the momenta from `invisible_momenta`, these are the M_T2-assisted on-shell (MAOS) solutions
    of arXiv:0909.4853.

    Args:
        m_vis, px_vis, py_vis, pz_vis: The leg's visible system, as numbers or arrays.
        px_invis, py_invis, m_invis: Its invisible particle.
        m_parent: The known parent mass, or the event's M_T2, for which the two solutions coincide
            in a balanced event.

    Returns:
        The two, in the unit of the arguments. Both are NaN if the leg's M_T is above `m_parent`.

    >>> print(*(f"{pz:.1f}" for pz in maos_pz(0, 40, 0, 0, -40, 0, 0, 100)))
    -75.0 75.0
    """
    arguments = (m_vis, px_vis, py_vis, pz_vis, px_invis, py_invis, m_invis, m_parent)
    low, high = elementwise(_longitudinal, arguments, 2)
    return low, high


def _longitudinal(*arguments: Floats) -> tuple[Floats, Floats]:
    m, px, py, pz, qx, qy, chi, parent = map(as_floats, arguments)
    m, chi = np.maximum(m, 0.0), np.maximum(chi, 0.0)
    esq = m**2 + px**2 + py**2
    reachable = 0.5 * (parent**2 - m**2 - chi**2) + px * qx + py * qy
    needed = np.sqrt(esq * (chi**2 + qx**2 + qy**2))
    slack = reachable - needed
    slack = np.where((slack < 0.0) & (slack > -1e-9 * (needed + parent**2)), 0.0, slack)  # rounding
    with np.errstate(invalid="ignore", divide="ignore"):
        root = np.sqrt(slack) * np.sqrt((reachable + needed) * (esq + pz**2))
        return (reachable * pz - root) / esq, (reachable * pz + root) / esq

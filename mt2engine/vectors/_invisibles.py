"""The public invisible momenta at the M_T2 minimum, and their longitudinal completion (MAOS)."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common._types import Argument, Floats, Result
from ..kernel import _ufuncs as ufuncs
from ._containers import as_floats, elementwise, in_pieces


class InvisibleMomenta(NamedTuple):
    """M_T2, and the transverse momenta of the two invisible particles at the minimum.

    Attributes:
        mt2: The value of M_T2, as `mt2` returns it.
        px_1, py_1, px_2, py_2: The transverse momenta of the invisible particles of the first and
            second legs.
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
    """Return M_T2 and the invisible particles' transverse momenta at the minimum that defines it.

    The two momenta add up to the missing momentum, and the larger of the two legs' transverse
    masses equals M_T2. The momenta are NaN if the minimum lies at infinity, or beyond 10⁷ times the
    event's momentum scale. That happens only if the visible systems are massless and collinear.

    Args:
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2: The masses and transverse momenta
            of the two visible systems, as for `mt2`.
        px_miss, py_miss, m_invis_1, m_invis_2, threads: The missing transverse momentum, the test
            masses and the maximum number of threads, as for `mt2`.

    Returns:
        An `InvisibleMomenta`, in the same unit as the arguments.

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
    """Return the two values of an invisible particle's pz that put its parent on shell.

    With the transverse momenta from `invisible_momenta`, these are the M_T2-assisted on-shell
    (MAOS) solutions of arXiv:0909.4853.

    Args:
        m_vis, px_vis, py_vis, pz_vis: The mass and momentum of the visible system of one leg, as
            numbers or arrays.
        px_invis, py_invis, m_invis: The transverse momentum and mass of that leg's invisible
            particle.
        m_parent: The parent's mass if it is known, or else the event's M_T2. With M_T2, the two
            solutions coincide in a balanced event.

    Returns:
        The lower and the higher solution, in the same unit as the arguments. Both are NaN if the
        leg's transverse mass exceeds `m_parent`.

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

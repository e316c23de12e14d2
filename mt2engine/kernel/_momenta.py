"""The invisible momenta at the M_T2 minimum, and their longitudinal completion (MAOS)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ._containers import as_floats, elementwise, is_structured
from ._cubic import Numbers
from ._event import rescaled
from ._jit import cross, entry, internal
from ._mt2 import mt2
from ._support import aligned, reach, search


class InvisibleMomenta(NamedTuple):
    """M_T2, and the transverse momenta of the two invisible particles that realise it."""

    mt2: Any
    px_1: Any
    py_1: Any
    px_2: Any
    py_2: Any


@internal
def _mt_squared(leg: Numbers, qx: float, qy: float) -> float:
    m, px, py, chi, _ = leg
    esq, along = m * m + px * px + py * py, px * qx + py * qy
    product = math.sqrt(esq * (chi * chi + qx * qx + qy * qy))
    if along <= 0.0:
        return m * m + chi * chi + 2.0 * (product - along)
    rest = esq * chi * chi + m * m * (qx * qx + qy * qy) + cross(px, py, qx, qy) ** 2
    return m * m + chi * chi + 2.0 * rest / (product + along)


@internal
def _split(event: Numbers) -> Numbers:
    """Return the first leg's invisible momentum in a rescaled, ordered event."""
    frame = aligned(event)
    leg1, leg2, wx, wy, cos, sin = frame
    z, ux, uy = search(frame)
    m1, x1, y1, chi1, _ = leg1
    m2, x2, y2, chi2, _ = leg2
    # Which construction is the exact one depends on the kind of event, so try them all.
    above = max(z, 1e-24)
    _, _, ax, ay = reach(leg1, above, ux, uy)
    _, _, bx, by = reach(leg2, above, ux, uy)
    _, _, cx, cy = reach(leg1, above, -x1, -y1)
    _, _, dx, dy = reach(leg2, above, -x2, -y2)
    cone = cross(wx, wy, x2, y2) / cross(x1, y1, x2, y2)
    candidates = (
        (x1 * chi1 / m1, y1 * chi1 / m1), (wx - x2 * chi2 / m2, wy - y2 * chi2 / m2),  # at rest
        (0.0, 0.0), (wx, wy), (cone * x1, cone * y1),  # along massless visibles
        (ax, ay), (wx - bx, wy - by),  # where the regions touch
        (cx, cy), (wx - dx, wy - dy),  # anywhere in one region, the other leg being empty
    )  # fmt: skip
    best_x = best_y = math.nan
    best = (math.sqrt((m1 + chi1) ** 2 + 2.0 * z) + 1e-7) ** 2
    for qx, qy in candidates:
        first, second = _mt_squared(leg1, qx, qy), _mt_squared(leg2, wx - qx, wy - qy)
        # Momenta this large no longer add up to the missing momentum in doubles.
        if first < best and second < best and abs(qx) + abs(qy) < 1e7:
            best, best_x, best_y = max(first, second), qx, qy
    return cos * best_x - sin * best_y, sin * best_x + cos * best_y


@entry(types.float64[:, ::1](types.float64[:, ::1]))
def _split_all(events: Any) -> Any:
    out = np.empty((2, len(events)))
    for i, e in enumerate(events):
        event, unit = rescaled((e[0], e[1], e[2], e[3], e[4], e[5], e[6], e[7], e[8], e[9]))
        qx, qy = _split(event)
        qx, qy = qx * unit, qy * unit
        swapped = (max(e[0], 0.0) - max(e[3], 0.0)) + (max(e[8], 0.0) - max(e[9], 0.0)) < 0.0
        out[0, i], out[1, i] = (e[6] - qx, e[7] - qy) if swapped else (qx, qy)
    return out


def _first_leg(*arguments: Any) -> Any:
    events = np.stack(np.broadcast_arrays(*map(as_floats, arguments)), -1)
    return _split_all()(events.reshape(-1, 10)).reshape(2, *events.shape[:-1])


def invisible_momenta(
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
) -> InvisibleMomenta:
    """Return M_T2 and the split of the missing momentum at which it is reached.

    The arguments are those of `mt2`. The two momenta add up to the missing momentum, and the
    larger of their transverse masses is M_T2. They are NaN where the minimum lies at infinity,
    or beyond 10⁷ times the event's scale, which takes massless visibles on one line.

    >>> best = invisible_momenta(0, 50, 0, 0, 0, 50, -30, -30, 0, 0)
    >>> print(f"{best.mt2:.2f} {best.px_1:.2f} {best.py_1:.2f}")
    54.77 0.00 -30.00
    """
    arguments = (
        m_vis_1, px_vis_1, py_vis_1, m_vis_2, px_vis_2, py_vis_2,
        px_miss, py_miss, m_invis_1, m_invis_2,
    )  # fmt: skip
    if is_structured(arguments):
        px = elementwise(lambda *flat: _first_leg(*flat)[0], *arguments)
        py = elementwise(lambda *flat: _first_leg(*flat)[1], *arguments)
    else:
        px, py = _first_leg(*arguments)
    return InvisibleMomenta(mt2(*arguments), px, py, px_miss - px, py_miss - py)


def maos_pz(
    m_vis: Any,
    px_vis: Any,
    py_vis: Any,
    pz_vis: Any,
    px_invis: Any,
    py_invis: Any,
    m_invis: Any,
    m_parent: Any,
) -> tuple[Any, Any]:
    """Return the lower and the higher pz of one leg's invisible that put its parent on shell.

    With the momenta from `invisible_momenta`, these are the M_T2-assisted on-shell (MAOS)
    solutions of arXiv:0909.4853. `m_parent` is the known parent mass, or the event's M_T2, for
    which the two coincide in a balanced event. Both are NaN if the leg's M_T is above `m_parent`.

    >>> print(*(f"{pz:.1f}" for pz in maos_pz(0, 40, 0, 0, -40, 0, 0, 100)))
    -75.0 75.0
    """
    arguments = (m_vis, px_vis, py_vis, pz_vis, px_invis, py_invis, m_invis, m_parent)
    low = elementwise(lambda *flat: _longitudinal(-1.0, *flat), *arguments)
    return low, elementwise(lambda *flat: _longitudinal(1.0, *flat), *arguments)


def _longitudinal(sign: float, *arguments: Any) -> Any:
    m, px, py, pz, qx, qy, chi, parent = map(as_floats, arguments)
    m, chi = np.maximum(m, 0.0), np.maximum(chi, 0.0)
    esq = m**2 + px**2 + py**2
    reachable = 0.5 * (parent**2 - m**2 - chi**2) + px * qx + py * qy
    needed = np.sqrt(esq * (chi**2 + qx**2 + qy**2))
    slack = reachable - needed
    slack = np.where((slack < 0.0) & (slack > -1e-9 * (needed + parent**2)), 0.0, slack)  # rounding
    with np.errstate(invalid="ignore", divide="ignore"):
        root = np.sqrt(slack) * np.sqrt((reachable + needed) * (esq + pz**2))
        return (reachable * pz + sign * root) / esq

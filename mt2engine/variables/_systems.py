"""Compiled sums of objects, and the closed form of M_T2⊥."""

import math
from typing import Any

from numba import types

from ..kernel._jit import entry, inline

Array = Any


@entry(types.void(types.float64[:, :, ::1], types.intp, types.intp, types.float64[:, ::1]))
def combine(objects: Array, start: int, mask: int, out: Array) -> None:
    """Set `out` to (m, px, py) of the masked sum of objects[:, (px py pz E m), start:…]."""
    mass, px, py = out[0], out[1], out[2]
    size = len(mass)
    for i in range(size):
        mass[i] = px[i] = py[i] = 0.0
    for a in range(len(objects)):
        if not mask >> a & 1:
            continue
        ax, ay, az = objects[a, 0, start:], objects[a, 1, start:], objects[a, 2, start:]
        ae, am = objects[a, 3, start:], objects[a, 4, start:]
        for i in range(size):
            px[i] += ax[i]
            py[i] += ay[i]
            mass[i] += am[i] * am[i]
        for b in range(a):  # by pairs, so that a single object keeps its mass exactly
            if mask >> b & 1:
                bx, by, bz = objects[b, 0, start:], objects[b, 1, start:], objects[b, 2, start:]
                be = objects[b, 3, start:]
                for i in range(size):
                    mass[i] += 2.0 * (ae[i] * be[i] - ax[i] * bx[i] - ay[i] * by[i] - az[i] * bz[i])
    for i in range(size):
        mass[i] = math.sqrt(0.0 if mass[i] < 0.0 else mass[i])


@inline
def _one_dimensional(m1: float, p1: float, m2: float, p2: float, chi: float) -> float:
    """M_T2 of two visibles on a line, with nothing upstream."""
    if m1 < m2:
        m1, p1, m2, p2 = m2, p2, m1, p1
    product, floor = math.sqrt((m1 * m1 + p1 * p1) * (m2 * m2 + p2 * p2)), m1 + chi
    # Both forms are E₁E₂ + p₁p₂ − m₁m₂, each free of cancellation on its side.
    if p1 * p2 >= 0.0:
        excess = (p1 * m2 + p2 * m1) ** 2 + 2.0 * p1 * p2 * (product + p1 * p2 - m1 * m2)
        excess /= product + m1 * m2 + p1 * p2
    else:
        excess = (p1 * m2 + p2 * m1) ** 2 / (product + m1 * m2 - p1 * p2)
    if m1 > 0.0:  # unbalanced: the heavier leg's own minimum suits the other leg
        q = -p1 - p2 - p1 * chi / m1
        other = math.sqrt((m2 * m2 + p2 * p2) * (chi * chi + q * q)) - p2 * q
        if m2 * m2 + chi * chi + 2.0 * other <= floor * floor:
            return floor
    room = 2.0 * excess - (m1 - m2) ** 2
    if room <= 0.0 or product == 0.0:
        return floor
    root = math.sqrt((1.0 + 4.0 * chi * chi / room) * excess * (excess + 2.0 * m1 * m2))
    return math.sqrt(chi * chi + excess + m1 * m2 + root)


_ROWS = types.float64[:, ::1]


@entry(types.void(_ROWS, _ROWS, _ROWS, types.float64[:], types.float64[::1]))
def perpendicular(first: Array, second: Array, miss: Array, chi: Array, out: Array) -> None:
    """Set `out` to M_T2 of the components across the upstream momentum (arXiv:0910.3679)."""
    for i in range(len(out)):
        ux, uy = first[1, i] + second[1, i] + miss[0, i], first[2, i] + second[2, i] + miss[1, i]
        norm = math.sqrt(ux * ux + uy * uy)
        ux, uy = (1.0, 0.0) if norm == 0.0 else (ux / norm, uy / norm)
        p1, p2 = first[2, i] * ux - first[1, i] * uy, second[2, i] * ux - second[1, i] * uy
        value = _one_dimensional(first[0, i], p1, second[0, i], p2, max(chi[i], 0.0))
        out[i] = value if math.isfinite(first[0, i] + second[0, i] + norm + chi[i]) else math.nan

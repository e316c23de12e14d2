"""Compiled sums of objects, and the closed forms of M_CT and M_T2⊥."""

import math

import numpy as np

from ..codegen._jit import ROW, ROWS, ArrayOf, compiled_loop
from ..codegen._marks import traced
from ..codegen._values import pick, sqrt, unless
from ..common._types import Floats
from ._four_vectors import minkowski_product, transverse_mass

_OBJECTS = ArrayOf(np.float64, 3)


@compiled_loop(_OBJECTS, int, ROWS)
def combine(objects: Floats, mask: int, out: Floats) -> None:
    """Set `out` to (m, px, py) of the sum of objects[:, (px py pz E m), event] in a bit mask."""
    mass, px, py = out[0], out[1], out[2]
    size = len(mass)
    for i in range(size):
        mass[i] = px[i] = py[i] = 0.0
    for a in range(len(objects)):
        if not mask >> a & 1:
            continue
        ax, ay, az = objects[a, 0], objects[a, 1], objects[a, 2]
        ae, am = objects[a, 3], objects[a, 4]
        for i in range(size):
            px[i] += ax[i]
            py[i] += ay[i]
            mass[i] += am[i] * am[i]
        for b in range(a):  # by pairs, so that a single object keeps its mass exactly
            if mask >> b & 1:
                bx, by, bz = objects[b, 0], objects[b, 1], objects[b, 2]
                be = objects[b, 3]
                for i in range(size):
                    one, two = (ax[i], ay[i], az[i], ae[i]), (bx[i], by[i], bz[i], be[i])
                    mass[i] += 2.0 * minkowski_product(one, two)
    for i in range(size):
        mass[i] = math.sqrt(0.0 if mass[i] < 0.0 else mass[i])


@compiled_loop(_OBJECTS, int, ROWS)
def acceptance(objects: Floats, first: int, out: Floats) -> None:
    """Set `out` to the lower pT and the higher |pz|/pT of two objects, and the first's mass.

    The objects are those at `first` and `first + 1`.
    """
    a, b, softer, slope = objects[first], objects[first + 1], out[0], out[1]
    ax, ay, az = a[0], a[1], a[2]
    bx, by, bz = b[0], b[1], b[2]
    for i in range(len(softer)):
        one, two = ax[i] * ax[i] + ay[i] * ay[i], bx[i] * bx[i] + by[i] * by[i]
        softer[i] = math.sqrt(min(one, two))
        slope[i] = math.sqrt(max(az[i] * az[i] / (one + 1e-300), bz[i] * bz[i] / (two + 1e-300)))
    mass, copy = a[4], out[2]
    for i in range(len(copy)):
        copy[i] = mass[i]


@traced
def _one_dimensional(m1: float, p1: float, m2: float, p2: float, chi: float) -> float:
    """Return M_T2 of two collinear visibles, the heavier first, with no upstream momentum."""
    product, floor = sqrt((m1 * m1 + p1 * p1) * (m2 * m2 + p2 * p2)), m1 + chi
    # E₁E₂ + p₁p₂ − m₁m₂, written so that nothing cancels.
    excess = ((p1 * m2 + p2 * m1) ** 2) / (product + m1 * m2 + abs(p1 * p2))
    same_side = (p1 * m2 - p2 * m1) ** 2 / (product + m1 * m2 + p1 * p2) + 2.0 * p1 * p2
    excess = pick(p1 * p2 > 0.0, same_side, excess)
    room = 2.0 * excess - (m1 - m2) ** 2
    root = sqrt((1.0 + 4.0 * chi * chi / room) * excess * (excess + 2.0 * m1 * m2))
    balanced = sqrt(chi * chi + excess + m1 * m2 + root)
    # Unbalanced: at the heavier leg's own minimum, the other leg's M_T is no larger.
    q = -p1 - p2 - p1 * chi / m1
    other = sqrt((m2 * m2 + p2 * p2) * (chi * chi + q * q)) - p2 * q
    unbalanced = m2 * m2 + chi * chi + 2.0 * other <= floor * floor
    return pick(unbalanced | unless(room > 0.0) | (product == 0.0), floor, balanced)


@compiled_loop(ROWS, ROWS, ROW)
def contransverse_mass(a: Floats, b: Floats, out: Floats) -> None:
    """Set `out` to M_CT of a and b. A vector with only two rows, (px, py), is massless."""
    x1, y1, m1, x2, y2, m2 = a[0], a[1], a[-1], b[0], b[1], b[-1]
    massive1, massive2 = 1.0 * (len(a) > 2), 1.0 * (len(b) > 2)
    for i in range(len(out)):
        first, second = (massive1 * m1[i], x1[i], y1[i]), (massive2 * m2[i], x2[i], y2[i])
        out[i] = transverse_mass(first, second, 1.0)


@compiled_loop(ROWS, ROWS, ROWS, ROW, ROW)
def perpendicular(first: Floats, second: Floats, miss: Floats, chi: Floats, out: Floats) -> None:
    """Set `out` to M_T2 of the components perpendicular to the upstream momentum.

    This is M_T2⊥ of arXiv:0910.3679.
    """
    m1, x1, y1, m2, x2, y2 = first[0], first[1], first[2], second[0], second[1], second[2]
    wx, wy = miss[0], miss[1]
    for i in range(len(out)):
        ux, uy = x1[i] + x2[i] + wx[i], y1[i] + y2[i] + wy[i]
        norm = math.sqrt(ux * ux + uy * uy)
        ux, inverse = pick(norm == 0.0, 1.0, ux), 1.0 / pick(norm == 0.0, 1.0, norm)
        p1, p2 = (y1[i] * ux - x1[i] * uy) * inverse, (y2[i] * ux - x2[i] * uy) * inverse
        swap = m1[i] < m2[i]
        heavy, light = pick(swap, m2[i], m1[i]), pick(swap, m1[i], m2[i])
        test_mass = pick(chi[i] < 0.0, 0.0, chi[i])
        value = _one_dimensional(heavy, pick(swap, p2, p1), light, pick(swap, p1, p2), test_mass)
        out[i] = value + 0.0 * (heavy + light + norm + test_mass)  # NaN unless all are finite

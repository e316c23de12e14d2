"""The last resort, which holds for every finite event: search for a separating direction.

Let h(u) be how far a leg's region M_T ≤ M reaches along u. M is below M_T2 exactly when
gap = h₁(u) + h₂(u) − u·p_miss is negative for some u. The gap is convex in u, and concave and
rising in z. So Newton's method raises z from below without overshooting, and the sign of the gap's
slope tells on which side any better direction lies: one bisection over directions is enough.
"""

import math

from ._cubic import Numbers, head_start
from ._jit import cross, inline, internal

_SMALLEST_Z = 1e-60  # in units of the event's scale, like everything here
_LEAPS = tuple(2.0 ** (128.0 / 2**k) for k in range(10))


@inline
def reach(leg: Numbers, z: float, ux: float, uy: float) -> Numbers:
    """Return h(u), ∂h/∂z, and the point (x, y) of the region that reaches that far."""
    m, px, py, chi, head = leg
    above = head + z
    k = above + m * chi
    s = math.sqrt(above * (above + 2.0 * m * chi))
    t, norm = px * ux + py * uy, ux * ux + uy * uy
    w = math.sqrt(m * m * norm + t * t)
    if t < 0.0:
        h = (s * s * norm - chi * chi * t * t) / (s * w - k * t)
        energy = (k * k * norm + chi * chi * t * t) / (k * w - s * t)
    elif m * m > 1e-200:
        h, energy = (k * t + s * w) / (m * m), (k * w + s * t) / (m * m)
    else:  # a parabola, open towards p
        return math.inf, math.inf, px * math.inf, py * math.inf
    return h, energy / s, (s * ux + energy * px) / w, (s * uy + energy * py) / w


@internal
def aligned(event: Numbers) -> Numbers:
    """Turn an ordered event so that a visible lies along x: (leg, leg, wx, wy, cos, sin).

    Small angles then become small numbers, which doubles hold exactly.
    """
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    ax, ay = x1, y1
    if m2 * math.hypot(x1, y1) < m1 * math.hypot(x2, y2) or (x1 == 0.0 and y1 == 0.0):
        ax, ay = x2, y2
    if ax == 0.0 and ay == 0.0:
        ax = 1.0
    norm = math.hypot(ax, ay)
    leg1 = (m1, (ax * x1 + ay * y1) / norm, cross(ax, ay, x1, y1) / norm, chi1, 0.0)
    leg2 = (m2, (ax * x2 + ay * y2) / norm, cross(ax, ay, x2, y2) / norm, chi2, head_start(event))
    return (
        leg1,
        leg2,
        (ax * wx + ay * wy) / norm,
        cross(ax, ay, wx, wy) / norm,
        ax / norm,
        ay / norm,
    )


@internal
def _climb(frame: Numbers, z: float, ux: float, uy: float, along_x: bool) -> Numbers:
    """Raise z until u no longer separates; return it with the gap's slope along x or y."""
    leg1, leg2, wx, wy, _, _ = frame
    slope = 0.0
    for _ in range(60):
        h1, rise1, x1, y1 = reach(leg1, z, ux, uy)
        h2, rise2, x2, y2 = reach(leg2, z, ux, uy)
        slope = x1 + x2 - wx if along_x else y1 + y2 - wy
        step = (ux * wx + uy * wy - h1 - h2) / (rise1 + rise2)
        if not step > 1e-15 * z:
            break
        z += step
        if step > 0.2 * z:  # far below the root Newton's method only doubles z: leap instead
            for factor in _LEAPS:
                h = reach(leg1, z * factor, ux, uy)[0] + reach(leg2, z * factor, ux, uy)[0]
                if h < ux * wx + uy * wy:
                    z *= factor
    return z, slope


@internal
def search(frame: Numbers) -> Numbers:
    """Return z at M_T2 (0 at the floor), and the direction in which the regions touch."""
    z, best_x, best_y = _SMALLEST_Z, 0.0, 1.0
    # Directions run over the four sides of a square. Each is searched in the logarithm of the
    # distance from its middle, since the directions that matter can be that close to an axis.
    for face in range(4):
        before, along_x, fixed = z, face < 2, 1.0 - 2.0 * (face % 2)
        side, low, high, offset, ux, uy = 0.0, 1e-50, 1.0, 0.0, 0.0, 0.0
        for step in range(62):
            ux, uy = (side * offset, fixed) if along_x else (fixed, side * offset)
            z, slope = _climb(frame, z, ux, uy, along_x)
            if not abs(slope) > 0.0:  # at the best direction, or none on this side is possible
                break
            if step == 0:
                side, offset = -math.copysign(1.0, slope), 1.0
                continue
            low, high = (offset, high) if slope * side < 0.0 else (low, offset)
            if low == high:  # still descending at the corner
                break
            offset = math.sqrt(low * high)
        if z > before:
            best_x, best_y = ux, uy
    return (z if z > _SMALLEST_Z else 0.0), best_x, best_y

"""The finish for light, nearly parallel visibles, where the cubic's terms cancel.

At an opening angle θ the determinant is of order θ² while its coefficients are of order one.
Written as below, each of its terms is itself of order θ².
"""

import math

from ._cubic import OPEN, Numbers, head_start, mirrored
from ._jit import cross, internal
from ._root import EPSILON, TOLERANCE, newton


@internal
def polish(event: Numbers, prepared: Numbers, z: float, lam: float, flip: bool) -> float:
    """Return M_T2 of an ordered event from a first (z, λ), or OPEN if it cannot be confirmed."""
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    inv1 = 1.0 / math.sqrt(m1 * m1 + x1 * x1 + y1 * y1)
    inv2 = 1.0 / math.sqrt(m2 * m2 + x2 * x2 + y2 * y2)
    cos = (x1 * x2 + y1 * y2) * inv1 * inv2
    if not cos > 0.0:
        return OPEN
    sin = cross(x1, y1, x2, y2) * inv1 * inv2
    mu1, mu2 = m1 * m1 * inv1 * inv1, m2 * m2 * inv2 * inv2
    versine = (mu1 + mu2 - mu1 * mu2 + sin * sin) / (1.0 + cos)
    along1, along2 = (x1 * wx + y1 * wy) * inv1, (x2 * wx + y2 * wy) * inv2
    wsq, floor = wx * wx + wy * wy, m1 + chi1
    cubic, unit = mirrored(prepared[0], flip), 0.5 * prepared[1][0]
    z, norm = z * unit, inv1 * inv1 * unit / prepared[0][2]  # to a cubic with a = (z/E₁)² + …

    for _ in range(8):
        lam = newton(cubic, z / unit, newton(cubic, z / unit, lam)[1])[1]
        _, settled, slope = newton(cubic, z / unit, lam)
        s1 = 1.0 / (1.0 + settled)
        s2 = settled * s1
        slope *= s1 * s1 * s1 * norm
        if flip:
            s1, s2 = s2, s1
        k1, k2 = (m1 * chi1 + z) * inv1, (m2 * chi2 + head_start(event) + z) * inv2
        a1, a2 = k1 + s2 * along1, k2 + s1 * along2
        skew = s1 * a1 - s2 * a2
        room = s1 * chi1 * chi1 + s2 * chi2 * chi2 + s1 * s2 * wsq
        room *= s1 * mu1 + s2 * mu2 + s1 * s2 * sin * sin
        used = s1 * s2 * (2.0 * versine * a1 * a2 + mu2 * a1 * a1 + mu1 * a2 * a2)
        step = (room - used - skew * skew) / slope
        z -= step

        size1, size2 = k1 + s2 * math.sqrt(wsq), k2 + s1 * math.sqrt(wsq)
        size = s1 * size1 + s2 * size2
        noise = room + 2.0 * abs(skew) * size + 16.0 * EPSILON * size * size
        noise += s1 * s2 * (2.0 * versine * size1 * size2 + mu2 * size1**2 + mu1 * size2**2)
        square = floor * floor + 2.0 * z
        # The slope still comes from the cubic, and must stand clear of its rounding error.
        steep = -slope > 100.0 * EPSILON * size * (s1 * inv1 + s2 * inv2)
        converged = abs(step) < 1e-11 * z and abs(settled - lam) < 1e-8 * lam
        if converged and steep and EPSILON * noise < -TOLERANCE * square * slope:
            return math.sqrt(square)
    return OPEN

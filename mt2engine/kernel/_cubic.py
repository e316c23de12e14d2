"""The Lester–Nachman overlap test for one event, free of branches.

The region M_T ≤ M of each leg is a conic in the plane of one invisible momentum. With the
conics A and B, det(A + λB) = −a + bλ + cλ² − dλ³ has two positive roots exactly when the regions
are apart, and a double one at M = M_T2 (arXiv:1411.4312).

The unknown is z = (M² − floor²)/2, where floor = max(m + χ), so values near that bound keep their
digits. Each of a, b, c, d is a quadratic in z; a "cubic" below is those twelve coefficients.
"""

import math
from typing import Any

import numpy as np

from ._jit import cross, inline, mad, pick

Numbers = tuple[Any, ...]

# The bisection is geometric: step k tries z times FACTORS[k], starting from BOTTOM·scale².
FACTORS = 2.0 ** (32.0 * 0.5 ** np.arange(40))
BOTTOM = 2.0**-62
QUICK_STEPS = 8
DEEP_STEPS = 36
NEWTON_STEPS = 3

TOLERANCE = 1e-11  # on M², relative, for a pessimistic estimate of the rounding error
EPSILON = 2.0**-53

OPEN = -1.0  # M_T2 is never negative; this marks an unfinished event inside the kernel only


@inline
def _clamped(mass: float) -> float:
    return pick(mass < 0.0, mass - mass, mass)  # 0, or NaN for −∞


@inline
def ordered(event: Numbers) -> Numbers:
    """Clamp the masses and put the leg with the larger m + χ first. NaN survives."""
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    m1, m2, chi1, chi2 = _clamped(m1), _clamped(m2), _clamped(chi1), _clamped(chi2)
    swap = (m1 - m2) + (chi1 - chi2) < 0.0
    return (
        pick(swap, m2, m1), pick(swap, x2, x1), pick(swap, y2, y1),
        pick(swap, m1, m2), pick(swap, x1, x2), pick(swap, y1, y2),
        wx, wy, pick(swap, chi2, chi1), pick(swap, chi1, chi2),
    )  # fmt: skip


@inline
def head_start(event: Numbers) -> float:
    """Return how far the lighter leg of an ordered event is above its own minimum at z = 0."""
    m1, _, _, m2, _, _, _, _, chi1, chi2 = event
    return 0.5 * ((m1 - m2) + (chi1 - chi2)) * ((m1 + m2) + (chi1 + chi2))


@inline
def _mixed(own: Numbers, other: Numbers, shared: Numbers) -> Numbers:
    """Return tr(adj(A) B) as a quadratic in z, and the sizes of the terms that cancel in it."""
    inv1, mu1, chisq1, k1, gap1, along1, _ = own
    inv2, mu2, chisq2, k2, _, along2, across2 = other
    cos, sin2, wsq, wnorm, turn = shared
    tilt = turn * across2
    lever = mad(k2, cos, -mad(mu2, along1, tilt))
    spread = chisq1 * mad(mu2, 1.0 - mu1, sin2)
    reach = mad(mu2, wsq, mad(across2, across2, chisq2))
    fat = 1.0 + mu2
    b0 = mad(mu1, mad(-k2, mad(2.0, along2, k2), reach), mad(2.0 * k1, lever, spread)) - gap1 * fat
    b1 = 2.0 * mad(inv1, mad(-k1, fat, lever), inv2 * mad(k1, cos, -mu1 * (along2 + k2)))
    b2 = mad(inv2, mad(2.0 * cos, inv1, -mu1 * inv2), -inv1 * inv1 * fat)
    size = mad(mu1, wsq + chisq2, chisq1 * (mu2 + sin2))
    return b0, b1, b2, size, mad(mu2, wnorm, abs(tilt))


@inline
def energies(event: Numbers) -> Numbers:
    """Return 1/E_T of each visible."""
    m1, x1, y1, m2, x2, y2, _, _, _, _ = event
    e1 = math.sqrt(mad(m1, m1, mad(x1, x1, y1 * y1)))
    e2 = math.sqrt(mad(m2, m2, mad(x2, x2, y2 * y2)))
    both = 1.0 / (e1 * e2)
    return both * e2, both * e1


@inline
def prepare(event: Numbers, inverses: Numbers) -> Numbers:
    """Return (cubic, sizes, floor, start of the bisection, closed-form answer or OPEN)."""
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    esq1, esq2 = mad(m1, m1, mad(x1, x1, y1 * y1)), mad(m2, m2, mad(x2, x2, y2 * y2))
    wsq, chisq1, chisq2 = mad(wx, wx, wy * wy), chi1 * chi1, chi2 * chi2
    scalesq = (esq1 + esq2) + (wsq + (chisq1 + chisq2))
    inv1, inv2 = inverses
    both = inv1 * inv2
    mu1, mu2 = (m1 * inv1) * (m1 * inv1), (m2 * inv2) * (m2 * inv2)
    head = head_start(event)
    k1, k2 = m1 * chi1 * inv1, mad(m2, chi2, head) * inv2
    d0 = (head * inv2) * (mad(2.0 * m2, chi2, head) * inv2)
    sin, cos = cross(x1, y1, x2, y2) * both, mad(x1, x2, y1 * y2) * both
    across1, across2 = cross(x1, y1, wx, wy) * inv1, cross(x2, y2, wx, wy) * inv2
    leg1 = (inv1, mu1, chisq1, k1, 0.0, mad(x1, wx, y1 * wy) * inv1, across1)
    leg2 = (inv2, mu2, chisq2, k2, d0, mad(x2, wx, y2 * wy) * inv2, across2)
    wnorm = abs(wx) + abs(wy)
    b0, b1, b2, bsize, blever = _mixed(leg1, leg2, (cos, sin * sin, wsq, wnorm, -sin))
    c0, c1, c2, csize, clever = _mixed(leg2, leg1, (cos, sin * sin, wsq, wnorm, sin))

    floor = m1 + chi1
    # Unbalanced: the heavier leg's own minimum already lies inside the other leg's region.
    unbalanced = b0 < -1e-14 * mad(k2, mad(mu1, k2, k1), bsize)
    # All massless, with the missing momentum between the visibles: both M_T can vanish.
    left = (sin > 0.0) & (across1 >= 0.0) & (across2 <= 0.0)
    right = (sin < 0.0) & (across1 <= 0.0) & (across2 >= 0.0)
    closed = unbalanced | ((floor == 0.0) & (left | right))
    # Outside this range, powers of the scale leave the doubles; such events get rescaled.
    usable = (scalesq > 1e-20) & (scalesq < 1e40) & (esq1 * esq2 > 1e-60 * scalesq * scalesq)

    cubic = (
        0.0, 2.0 * k1 * inv1, inv1 * inv1, b0, b1, b2, c0, c1, c2,
        d0, 2.0 * k2 * inv2, inv2 * inv2,
    )  # fmt: skip
    sizes = (k1, inv1, mu1, bsize, blever, k2, inv2, mu2, csize, clever)
    start = pick(usable, BOTTOM * scalesq, math.nan)
    return cubic, sizes, floor, start, pick(closed & usable, floor, OPEN)


@inline
def coefficients(q: Numbers, z: float) -> Numbers:
    return (
        mad(mad(q[2], z, q[1]), z, q[0]),
        mad(mad(q[5], z, q[4]), z, q[3]),
        mad(mad(q[8], z, q[7]), z, q[6]),
        mad(mad(q[11], z, q[10]), z, q[9]),
    )


@inline
def bisect(cubic: Numbers, z: float, factor: float) -> float:
    """Raise the lower bound z by `factor` if the regions are still apart there."""
    trial = z * factor
    _, b, c, d = coefficients(cubic, trial)
    a = mad(cubic[2], trial, cubic[1]) * trial  # the heavier leg's region is a point at z = 0
    a, d = 3.0 * a, 3.0 * d
    mixed = mad(b, c, -a * d)
    real_roots = 4.0 * mad(b, b, a * c) * mad(c, c, b * d) > mixed * mixed
    return z * pick(real_roots & (pick(b > c, b, c) > 0.0), factor, 1.0)


@inline
def _rough_cube_root(x: float) -> float:
    """Good to 4%: divide the exponent by three."""
    high = np.float64(np.int32(np.float64(x).view(np.int64) >> 32))
    return np.int64(np.int64(np.int32(mad(high, 1.0 / 3.0, 715094163.0))) << 32).view(np.float64)


@inline
def orient(q: Numbers, sizes: Numbers, z: float) -> Numbers:
    """Set up the finish: return the cubic, and (size of b's terms, of c's terms, mirrored).

    Newton's method works on the maximum over λ of det/λ, which is close to linear in z as long as
    b, not c, decides the overlap. Otherwise the cubic is mirrored, λ → 1/λ.
    """
    a, b, c, d = coefficients(q, z)
    flip = (a * c) * (c * c) > (d * b) * (b * b)
    k1, k2 = mad(sizes[1], z, sizes[0]), mad(sizes[6], z, sizes[5])
    bsize = mad(2.0 * k1, k1 + k2 + sizes[4], mad(sizes[2] * k2, k2, sizes[3]))
    csize = mad(2.0 * k2, k1 + k2 + sizes[9], mad(sizes[7] * k1, k1, sizes[8]))
    cubic = (
        pick(flip, q[9], q[0]), pick(flip, q[10], q[1]), pick(flip, q[11], q[2]),
        pick(flip, q[6], q[3]), pick(flip, q[7], q[4]), pick(flip, q[8], q[5]),
        pick(flip, q[3], q[6]), pick(flip, q[4], q[7]), pick(flip, q[5], q[8]),
        pick(flip, q[0], q[9]), pick(flip, q[1], q[10]), pick(flip, q[2], q[11]),
    )  # fmt: skip
    return cubic, (pick(flip, csize, bsize), pick(flip, bsize, csize), pick(flip, 1.0, 0.0))


@inline
def first_lambda(q: Numbers, z: float) -> float:
    """Solve λ²(2dλ − c) = a, where det/λ peaks, to about 10%."""
    a, _, c, d = coefficients(q, z)
    unit = _rough_cube_root(a * d * d)
    return math.sqrt(a / mad(1.5, unit, -pick(c > 0.0, 0.5 * pick(c < unit, c, unit), c)))


@inline
def newton(q: Numbers, z: float, lam: float) -> Numbers:
    """Take a Halley step in λ and a Newton step in z; return (z, λ, ∂det/∂z)."""
    a, b, c, d = coefficients(q, z)
    dl = d * lam
    h = mad(mad(2.0, dl, -c) * lam, lam, -a)
    h1 = 2.0 * lam * mad(3.0, dl, -c)
    lam -= h * h1 / mad(h1, h1, -h * mad(6.0, dl, -c))
    value = mad(mad(mad(-d, lam, c), lam, b), lam, -a)
    twice = z + z
    da, db = mad(q[2], twice, q[1]), mad(q[5], twice, q[4])
    dc, dd = mad(q[8], twice, q[7]), mad(q[11], twice, q[10])
    slope = mad(mad(mad(-dd, lam, dc), lam, db), lam, -da)
    return z - value / slope, lam, slope


@inline
def finish(q: Numbers, z: float, lam: float, sizes: Numbers, floor: float) -> float:
    """Take the last step. Return M_T2 if it lands on a double positive root, else OPEN.

    Only the touching of the two regions from outside gives such a root, so this check stands
    whatever the bisection did before it.
    """
    new_z, new_lam, slope = newton(q, z, lam)
    square = mad(floor, floor, new_z + new_z)
    noise = mad(EPSILON * new_lam, mad(sizes[1], new_lam, sizes[0]), 1e-280)
    converged = (abs(new_z - z) < 1e-6 * z) & (abs(new_lam - lam) < 1e-4 * lam)
    return pick(converged & (noise < -TOLERANCE * square * slope), math.sqrt(square), OPEN)

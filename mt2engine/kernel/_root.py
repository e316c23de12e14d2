"""Finding the z at which the cubic has its double root, free of branches.

The search (`bisect`, `wants_mirror`, `first_lambda`, `newton`) works in the precision of its
arguments. It only proposes: `finish` works in doubles, and proves the root or leaves it open.
"""

import math

import numpy as np

from ._cubic import OPEN, Numbers, coefficients
from ._jit import from_exponent, inline, like, mad, pick, to_exponent

# The bisection is geometric: z starts at the first entry, and each step tries the next as a factor.
# The last one moves z to the middle of what is left. z never passes 2 of its units.
QUICK = np.exp2([-37.0, *19.0 * 0.5 ** np.arange(8)]).astype(np.float32)
DEEP = np.exp2([-63.0, *32.0 * 0.5 ** np.arange(21)])
NEWTON_STEPS = 3

TOLERANCE = 1e-11  # on M², relative, for a pessimistic estimate of the error
EPSILON = 2.0**-53


@inline
def bisect(cubic: Numbers, z: float, factor: float) -> float:
    """Raise the lower bound z by `factor` if the regions are still apart there."""
    trial = z * factor
    _, b, c, d = coefficients(cubic, trial)
    a = mad(cubic[2], trial, cubic[1]) * trial  # the heavier leg's region is a point at z = 0
    a, d = like(z, 3.0) * a, like(z, 3.0) * d
    mixed, one, two = mad(b, c, -a * d), mad(b, b, a * c), mad(c, c, b * d)
    real_roots = like(z, 4.0) * one * two > mixed * mixed
    # A select between z and the trial would become a masked store, which is slow on AMD.
    return z * pick(real_roots & (pick(b > c, b, c) > like(z, 0.0)), factor, like(z, 1.0))


@inline
def wants_mirror(q: Numbers, z: float) -> bool:
    """Whether c, and not b, decides the overlap.

    The steps below follow the maximum over λ of det/λ, which is nearly linear in z if b does.
    """
    a, b, c, d = coefficients(q, z)
    return (a * c) * (c * c) > (d * b) * (b * b)


@inline
def first_lambda(q: Numbers, z: float) -> float:
    """Solve λ²(2dλ − c) = a, where det/λ peaks, to about 10%."""
    a, _, c, d = coefficients(q, z)
    unit = from_exponent(mad(like(z, 1 / 3), to_exponent(a), like(z, 2 / 3) * to_exponent(d)))
    pull = pick(c > like(z, 0.0), like(z, 0.5) * pick(c < unit, c, unit), c)
    return math.sqrt(a / mad(like(z, 1.5), unit, -pull))


@inline
def _slopes(q: Numbers, z: float) -> Numbers:
    twice = z + z
    return (
        mad(q[2], twice, q[1]), mad(q[5], twice, q[4]),
        mad(q[8], twice, q[7]), mad(q[11], twice, q[10]),
    )  # fmt: skip


@inline
def _det(a: float, b: float, c: float, d: float, lam: float) -> float:
    return mad(mad(mad(-d, lam, c), lam, b), lam, -a)


@inline
def newton(q: Numbers, z: float, lam: float) -> Numbers:
    """Take a Halley step in λ and a Newton step in z; return (z, λ, ∂det/∂z)."""
    a, b, c, d = coefficients(q, z)
    dl = d * lam
    bend = (dl + dl) - c
    h, h1 = mad(bend * lam, lam, -a), (lam + lam) * (bend + dl)
    lam -= h * h1 / mad(h1, h1, -h * mad(like(z, 4.0), dl, bend))
    da, db, dc, dd = _slopes(q, z)
    slope = _det(da, db, dc, dd, lam)
    return z - _det(a, b, c, d, lam) / slope, lam, slope


@inline
def finish(q: Numbers, z: float, lam: float, known: Numbers) -> float:
    """Take one step of third order. Return M_T2 if it lands on a double positive root, else OPEN.

    Only the touching of the two regions from outside gives such a root, so this check stands
    whatever the search did before it.
    """
    twice_unit, floor, size, closed = known
    a, b, c, d = coefficients(q, z)
    da, db, dc, dd = _slopes(q, z)
    # At z + δ and λ(1 + ε), det/λ goes as value + slope·δ + bend·δ² + (tilt + twist·δ)ε − depth·ε².
    lamsq, twice = lam * lam, lam + lam
    value, slope = _det(a, b, c, d, lam), _det(da, db, dc, dd, lam)
    bend = _det(q[2], q[5], q[8], q[11], lam)
    tilt, twist = mad(mad(-d, twice, c), lamsq, a), mad(mad(-dd, twice, dc), lamsq, da)
    depth = mad(d * lam, lamsq, a)
    quarter = 0.25 / depth
    lean, turn = tilt * quarter, twist * quarter
    value, slope, bend = (
        mad(lean, tilt, value),
        mad(lean + lean, twist, slope),
        mad(turn, twist, bend),
    )
    curved, straight = value * bend, slope * slope
    delta = value * slope / (curved - straight)

    square = mad(floor, floor, twice_unit * (z + delta))
    # The errors of det from rounding, of second order and of third; all times powers of z.
    moved, zsq = mad(abs(mad(turn, delta, lean)), z + z, abs(delta)), z * z  # (|ε| + |δ|/z)·z
    rounding = mad(4.0 * EPSILON * (lam + lamsq), size + a + d, 1e-140) * zsq
    second, steep = (depth * moved) * moved, -slope * (zsq * z)
    precise = mad(rounding, z, second * moved) * twice_unit < (TOLERANCE * square) * steep
    # For parallel massless visibles every z has a double root, and the slope is nothing but error.
    crosses = (rounding + second < 1e-3 * steep) & (abs(curved) < 1e-4 * straight)
    found = precise & crosses & (moved < 1e-3 * z) & (pick(lam < z, lam, z) > 0.0)
    return pick(found & (closed == OPEN), math.sqrt(square), closed)

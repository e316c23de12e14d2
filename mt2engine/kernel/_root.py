"""Finding the z at which the cubic has its double root, without branches.

The search (`are_apart`, `wants_mirror`, `first_lambda`, `newton`) may work in single precision. It
only proposes a root: `expand`, `correct` and `accept` work in doubles, and confirm or reject it.

**The overlap test.** As a, d > 0, the cubic −a + bλ + cλ² − dλ³ has one negative root, and the
other two are complex or of one sign. They are real if its discriminant is positive, which is
4 (b² + 3ac)(c² + 3bd) > (bc − 9ad)², and then positive if b or c is, by Descartes' rule.

**The acceptance test.** Near a proposal, det/λ is expanded to second order in δ = Δz and ε = Δλ/λ.
Its maximum over ε is then value + slope·δ + bend·δ², and δ is the root of that. The result is kept
if

1. λ > 0 and z > 0, as only regions that touch from outside give such a double root;
2. the step is short, so that the expansion holds;
3. the slope is much larger than its own error, so that det really changes sign there;
4. the rounding error of det, plus the terms of third order, divided by the slope, would move M² by
   less than TOLERANCE. Both are bounded from the sizes of the terms, before they cancel.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

from ..codegen._loop import OPEN
from ..codegen._stages import geometric_bisection, next_stage
from ..codegen._values import (
    Numbers,
    double,
    from_exponent,
    larger,
    mad,
    pick,
    single,
    smaller,
    sqrt,
    to_exponent,
)
from ._cubic import coefficients, mirrored, ordered, prepare


class Schedule(NamedTuple):
    """The precision and the step counts of a search.

    The bisection is geometric, over `octaves` factors of two below z = 2, an upper bound on z.
    """

    precision: Callable[[float], float]
    octaves: float
    bisections: int
    # λ is estimated after this many bisections, so that for a single event the estimate overlaps
    # with the remaining ones.
    rough_bisections: int
    newton_steps: int

    @property
    def start(self) -> float:
        return float(2.0 ** (1.0 - self.octaves))

    @property
    def factors(self) -> Numbers:
        """The trial factor of each bisection, and a last one that centres z in its bracket."""
        return tuple(2.0 ** (self.octaves / 2**k) for k in range(1, self.bisections + 2))


# The fewest steps that leave under 2% of ordinary events to the next tier.
QUICK, DEEP = Schedule(single, 38.0, 10, 7, 2), Schedule(double, 64.0, 10, 10, 4)
TOLERANCE = 2e-12  # relative, on M², for a pessimistic estimate of the error
EPSILON = 2.0**-53


def are_apart(cubic: Numbers, z: float) -> bool:
    """The overlap test: return whether the regions are disjoint, so that z is below the root."""
    _, b, c, d = coefficients(cubic, z)
    a = mad(cubic[2], z, cubic[1]) * z  # the heavier leg's region is a point at z = 0
    a, d = 3.0 * a, 3.0 * d
    mixed, one, two = mad(b, c, -a * d), mad(b, b, a * c), mad(c, c, b * d)
    real_roots = 4.0 * one * two > mixed * mixed
    return real_roots & (larger(b, c) > 0.0)


def wants_mirror(q: Numbers, z: float) -> bool:
    """Return whether c, and not b, decides the overlap, so that the conics must be exchanged.

    `newton` follows the maximum over λ of det/λ, which is nearly linear in z if b decides.
    """
    a, b, c, d = coefficients(q, z)
    return (a * c) * (c * c) > (d * b) * (b * b)


def first_lambda(q: Numbers, z: float) -> float:
    """Solve λ²(2dλ − c) = a, where det/λ peaks, to about 10%."""
    a, _, c, d = map(single, coefficients(q, z))
    unit = from_exponent(mad(1 / 3, to_exponent(a), 2 / 3 * to_exponent(d)))
    pull = pick(c > 0.0, 0.5 * smaller(c, unit), c)
    return sqrt(a / mad(1.5, unit, -pull))


def _slopes(q: Numbers, z: float) -> Numbers:
    twice = z + z
    return (
        mad(q[2], twice, q[1]),
        mad(q[5], twice, q[4]),
        mad(q[8], twice, q[7]),
        mad(q[11], twice, q[10]),
    )


def _det(a: float, b: float, c: float, d: float, lam: float) -> float:
    return mad(mad(mad(-d, lam, c), lam, b), lam, -a)


def newton(q: Numbers, z: float, lam: float) -> Numbers:
    """Take a Halley step in λ and a Newton step in z; return (z, λ)."""
    a, b, c, d = coefficients(q, z)
    dl = d * lam
    bend = (dl + dl) - c
    h, h1 = mad(bend * lam, lam, -a), (lam + lam) * (bend + dl)
    lam -= h * h1 / mad(h1, h1, -h * mad(4.0, dl, bend))
    da, db, dc, dd = _slopes(q, z)
    slope = _det(da, db, dc, dd, lam)
    return z - _det(a, b, c, d, lam) / slope, lam


def expand(q: Numbers, z: float, lam: float, size: float) -> Numbers:
    """Expand det/λ as value + slope·δ + bend·δ² + (tilt + twist·δ)·ε − depth·ε².

    Return those six coefficients, the rounding error of det, and z (0 unless λ is positive).
    """
    a, b, c, d = coefficients(q, z)
    da, db, dc, dd = _slopes(q, z)
    lamsq, twice = lam * lam, lam + lam
    value, slope = _det(a, b, c, d, lam), _det(da, db, dc, dd, lam)
    bend = _det(q[2], q[5], q[8], q[11], lam)
    tilt, twist = mad(mad(-d, twice, c), lamsq, a), mad(mad(-dd, twice, dc), lamsq, da)
    rounding = mad(4.0 * EPSILON * (lam + lamsq), size + a + d, 1e-140)
    return (
        value,
        slope,
        bend,
        tilt,
        twist,
        mad(d * lam, lamsq, a),
        rounding,
        pick(lam > 0.0, z, 0.0),
    )


def correct(expansion: Numbers) -> Numbers:
    """Return δ, ε/2 and the slope in δ of the maximum over ε.

    The slope is returned as 0 unless that maximum is nearly linear in δ.
    """
    value, slope, bend, tilt, twist, depth = expansion
    quarter = 0.25 / depth
    lean, turn = tilt * quarter, twist * quarter
    value, slope = mad(lean, tilt, value), mad(lean + lean, twist, slope)
    curved, straight = value * mad(turn, twist, bend), slope * slope
    delta = value * slope / (curved - straight)
    return delta, mad(turn, delta, lean), pick(abs(curved) < 1e-4 * straight, slope, 0.0)


def accept(correction: Numbers, constants: Numbers) -> float:
    """Return M_T2 if the step lands on a double positive root, else OPEN.

    Only the touching of the two regions from outside gives such a root, so this check is valid
    whatever the search did before it.
    """
    delta, half_epsilon, slope, depth, rounding, z = correction
    twice_unit, floor, _, closed = constants
    square = mad(floor, floor, twice_unit * (z + delta))
    # The errors of det from rounding and from the terms of second and third order. Each is
    # multiplied by a power of z, to avoid divisions.
    moved, zsq = mad(abs(half_epsilon), z + z, abs(delta)), z * z  # (|ε| + |δ|/z)·z
    rounding, second, steep = rounding * zsq, (depth * moved) * moved, -slope * (zsq * z)
    precise = mad(rounding, z, second * moved) * twice_unit < (TOLERANCE * square) * steep
    # For parallel massless visibles every z has a double root, and the slope is nothing but error.
    is_confirmed = precise & (rounding + second < 1e-3 * steep) & (moved < 1e-3 * z) & (z > 0.0)
    return pick(is_confirmed & (closed == OPEN), sqrt(square), closed)


def solve(event: Numbers, schedule: Schedule) -> float:
    """Return M_T2, or OPEN."""
    precision, factors = schedule.precision, schedule.factors
    cubic, constants = prepare(ordered(event))
    q = (0.0, *map(precision, cubic[1:]))
    is_below = functools.partial(are_apart, q)
    bounds = list(geometric_bisection(is_below, schedule.start, factors[:-1], precision))
    next_stage(precision)
    rough, z = (
        bounds[steps - 1] * factors[steps] for steps in (schedule.rough_bisections, len(bounds))
    )
    flip = wants_mirror(q, rough)
    q = mirrored(q, flip)
    next_stage(precision)
    lam = precision(first_lambda(q, rough))
    for _ in range(schedule.newton_steps):
        next_stage(precision)
        z, lam = newton(q, z, lam)
    next_stage(double)
    expansion = expand(mirrored(cubic, flip), double(z), double(lam), constants[2])
    next_stage(double)
    correction = correct(expansion[:6])
    next_stage(double)
    return accept((*correction, *expansion[5:]), constants)

"""The last tier, which works for every finite event: a search for a separating direction.

Let h(u) be the support function of a leg's region M_T ≤ M: how far the region reaches along u. M is
below M_T2 exactly when gap = h₁(u) + h₂(u) − u·p_miss is negative for some u. The gap is concave
and increasing in z, so Newton's method raises z without passing the answer. The gap is convex in u,
so each tangent permanently rules out a range of directions, and a direction in which the gap and
its slope both vanish is the global optimum.

Directions run over the four sides of a square, u = (±1, s) or (s, ±1). The search is one
branch-free step, repeated until the event in every lane has finished.
"""

import math
from typing import NamedTuple

from ..codegen._values import (
    Numbers,
    bits,
    cross,
    either,
    from_bits,
    larger,
    mad,
    pick,
    rough_mean,
    smaller,
    sqrt,
    unless,
)
from ._cubic import head_start, ordered

# In units of the event's scale, like everything here.
_SMALLEST_Z, _SMALLEST_S, _CEILING = 1e-34, 1e-50, 2.0
_SLACK = 1e-6  # the fractional safety margin on the range that a tangent rules out, for rounding
_MOST_STEPS = 2000.0  # a safety limit; the worst event in the tests takes a tenth of it
SIDES = 4.0


class Frame(NamedTuple):
    """An ordered event, scaled and rotated so that a visible lies along x.

    Small angles then become small numbers, which doubles hold exactly.
    """

    m1: float
    x1: float
    y1: float
    chi1: float
    m2: float
    x2: float
    y2: float
    chi2: float
    head: float
    wx: float
    wy: float
    cos: float
    sin: float
    unit: float  # NaN unless the event is finite

    @property
    def legs(self) -> tuple[Numbers, Numbers]:
        return (*self[:4], 0.0), self[4:9]


class State(NamedTuple):
    z: float  # a lower bound
    ux: float  # the direction that gave it
    uy: float
    side: float  # the side of the square, or SIDES once the search has ended
    s: float
    low: float  # the range of s that is not yet ruled out on this side
    high: float
    moved: float  # the last change of s
    gallop: float  # the next factor towards s = 0
    trial: float  # the z to evaluate, which is above the lower bound during a leap
    ceiling: float  # a z at which this direction no longer separates
    steps: float


_FRESH_SIDE = (0.0, -2.0, 2.0, math.inf, 0.5)


def frame_of(event: Numbers) -> Frame:
    event, largest, nan_unless_finite = ordered(event), 2.0**-1022, 0.0
    for x in event:
        largest, nan_unless_finite = larger(abs(x), largest), mad(0.0, x, nan_unless_finite)
    unit = from_bits(bits(largest) & (0x7FF << 52))  # a power of two, so scaling is exact
    factor = 1.0 / unit
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event = tuple(x * factor for x in event)
    first, second = mad(x1, x1, y1 * y1), mad(x2, x2, y2 * y2)
    faster = (m2 * m2 * first < m1 * m1 * second) | (first < 1e-200)
    ax, ay, square = either(faster, (x2, y2, second), (x1, y1, first))
    ax, ay, square = either(square < 1e-200, (1.0, 0.0, 1.0), (ax, ay, square))
    per_length = 1.0 / sqrt(square)

    def rotated(x: float, y: float) -> tuple[float, float]:
        return mad(ax, x, ay * y) * per_length, cross(ax, ay, x, y) * per_length

    legs = m1, *rotated(x1, y1), chi1, m2, *rotated(x2, y2), chi2
    return Frame(
        *legs,
        head_start(event),
        *rotated(wx, wy),
        ax * per_length,
        ay * per_length,
        unit + nan_unless_finite,
    )


def start(f: Frame) -> State:
    # A leg with no visible energy has M_T = χ whatever happens, so M_T2 is at the floor.
    least = smaller(f.m1 + abs(f.x1) + abs(f.y1), f.m2 + abs(f.x2) + abs(f.y2))
    side = pick((least >= 1e-60) & (f.unit > 0.0), 0.0, SIDES)
    return State(_SMALLEST_Z, 0.0, 1.0, side, *_FRESH_SIDE, _SMALLEST_Z, _CEILING, 0.0)


class Reach(NamedTuple):
    h: float
    rise: float  # ∂h/∂z
    x: float  # the point of the region that reaches that far, which is ∂h/∂u
    y: float
    bend: float  # ∂²h/∂s²
    sharpness: float  # 1/(the change of s over which the bend changes)²
    endless: bool  # a parabola, open in this direction


def reach(leg: Numbers, z: float, ux: float, uy: float) -> Reach:
    """Return a leg's support function h along (ux, uy) at z, with its derivatives."""
    m, px, py, chi, head = leg
    above, msq = head + z, m * m
    k, ssq = mad(m, chi, above), above * mad(m + m, chi, above)
    t, norm = mad(px, ux, py * uy), mad(ux, ux, uy * uy)
    s, w, tilted = sqrt(ssq), sqrt(mad(msq, norm, t * t)), (chi * t) ** 2
    # h = (kt + sw)/m², and the invisible's energy there is (kw + st)/m². For t < 0 those cancel.
    kt, sw, kw, st, back = k * t, s * w, k * w, s * t, t < 0.0
    h = pick(back, mad(ssq, norm, -tilted), kt + sw) / pick(back, sw - kt, msq)
    energy = pick(back, mad(k * k, norm, tilted), kw + st) / pick(back, kw - st, msq)
    per = 1.0 / sw
    per_s, per_w = w * per, s * per
    sharpness = mad(px, px, mad(py, py, msq)) * per_w * per_w
    x, y = mad(s, ux, energy * px) * per_w, mad(s, uy, energy * py) * per_w
    endless = (t >= 0.0) & (msq <= 1e-200)
    return Reach(h, energy * per_s, x, y, s * per_w * sharpness, sharpness, endless)


def _direction(side: float, s: float) -> Numbers:
    """Return u at position s on a side, and 1 if s is u's x. Side 0 faces the visible."""
    fixed = pick((side == 0.0) | (side == 2.0), -1.0, 1.0)
    return either((side == 1.0) | (side == 2.0), (s, fixed, 1.0), (fixed, s, 0.0))


def _middle(low: float, high: float, gallop: float) -> float:
    """Choose the next s to try in a bisection of (low, high).

    Try 0, then the corner, and then approach 0 ever faster, but not beyond the geometric mean.
    """
    sign = pick(high > 0.0, 1.0, -1.0)
    inner, outer = larger(pick(high > 0.0, low, -high), _SMALLEST_S), larger(high, -low)
    mean = pick(outer < 2.0 * inner, 0.5 * (inner + outer), rough_mean(inner, outer))
    size = pick(outer > 1.0, 1.0, larger(outer * gallop, mean))
    return pick((low < 0.0) & (high > 0.0), 0.0, sign * size)


def step(f: Frame, state: State) -> State:
    ux, uy, s_is_x = _direction(state.side, state.s)
    one, two = (reach(leg, state.trial, ux, uy) for leg in f.legs)
    gap, rise = (one.h + two.h) - mad(ux, f.wx, uy * f.wy), one.rise + two.rise
    slope = pick(s_is_x > 0.0, (one.x + two.x) - f.wx, (one.y + two.y) - f.wy)
    endless = one.endless | two.endless

    # Raise z. Far below the root Newton's method only doubles it, so leap instead.
    climb = pick(endless, -math.inf, -gap / rise)
    reached = state.trial + climb
    # Otherwise the gain is mostly rounding error.
    raised = (reached > state.z) & (reached > 0.01 * state.trial)
    z, leapt = pick(raised, reached, state.z), (state.trial > state.z) & unless(climb > 0.0)
    ceiling = pick(leapt, state.trial, state.ceiling)
    leap = (leapt | (climb > 0.85 * state.trial)) & (ceiling > 8.0 * z)
    trial = pick(leap, larger(rough_mean(z, ceiling), ceiling * ceiling * (1 / 32)), z)
    stay = leapt | (climb > 0.1 * state.trial)

    # Rule out the directions in which the tangent is positive or, for a parabola, the region is
    # unbounded.
    px, py = either(one.endless, (f.x1, f.y1), (f.x2, f.y2))
    tilt = pick(endless, pick(s_is_x > 0.0, px, py), slope)
    wall = -pick(s_is_x > 0.0, py * uy, px * ux) / tilt
    wall = pick(tilt < 0.0, larger(wall, state.s), smaller(wall, state.s))
    cut = state.s - gap * pick(gap > 0.0, 1.0 - _SLACK, 1.0 + _SLACK) / slope
    corner = abs(state.s) == 1.0
    counts = unless(leapt)
    level = unless(climb > 1e-14 * z) & counts
    cut = pick(corner, smaller(1.0, larger(-1.0, cut)), cut)
    cut = pick(endless, wall, pick(level & (gap < 0.0), state.s, cut))
    low = pick(counts & (tilt < 0.0), larger(cut, state.low), state.low)
    high = pick(counts & (tilt > 0.0), smaller(cut, state.high), state.high)

    # Take Newton's step in s while it stays in range and shrinks fast; otherwise bisect.
    delta = pick(endless, math.nan, -slope / (one.bend + two.bend))
    short = delta * delta * (one.sharpness + two.sharpness) < 0.01
    newton = smaller(1.0, larger(-1.0, state.s + delta))
    newton_is_good = (low < newton) & (newton < high) & (short | (abs(delta) < 0.3 * state.moved))
    downhill = either(tilt < 0.0, (larger(low, state.s), high), (low, smaller(high, state.s)))
    s = pick(newton_is_good, newton, _middle(downhill[0], downhill[1], state.gallop))
    gallop = pick(
        newton_is_good | (s == 0.0) | (abs(s) == 1.0), state.gallop, larger(state.gallop**2, 1e-99)
    )
    converged = level & short & (climb > -1e-8 * z) & (abs(slope * delta) < 1e-15 * z * rise)
    empty = unless((low < s) & (s < high)) | ((tilt == 0.0) & (endless | (gap >= 0.0)))
    empty |= corner & (tilt * state.s < 0.0)  # the gap is still falling at the corner
    side_exhausted = empty & level

    search = either(
        stay | empty,
        (state.s, low, high, state.moved, state.gallop),
        (s, low, high, abs(s - state.s), gallop),
    )
    best = either(converged, _direction(state.side, state.s + delta)[:2], (ux, uy))
    next_state = (
        z,
        *either(raised | converged, best, (state.ux, state.uy)),
        pick(
            converged | (state.steps > _MOST_STEPS),
            SIDES,
            state.side + pick(side_exhausted, 1.0, 0.0),
        ),
        *either(side_exhausted, _FRESH_SIDE, search),
        trial,
        pick(stay, ceiling, _CEILING),
        state.steps + 1.0,
    )
    return State(*either(state.side < SIDES, next_state, state))


def value_of(f: Frame, z: float) -> float:
    floor = f.m1 + f.chi1
    return pick(z > _SMALLEST_Z, sqrt(mad(floor, floor, z + z)), floor) * f.unit

"""The last resort, which holds for every finite event: search for a separating direction.

Let h(u) be how far a leg's region M_T ≤ M reaches along u. M is below M_T2 exactly when
gap = h₁(u) + h₂(u) − u·p_miss is negative for some u. The gap is concave and rising in z, so
Newton's method raises z without passing the answer. It is convex in u, so each tangent rules out a
range of directions for good, and a direction in which the gap and its slope both vanish is the best
of all.

Directions run over the four sides of a square, u = (±1, s) or (s, ±1). The search is one step with
no branch, repeated until each event of a vector has ended.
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
_SLACK = 1e-6  # of the distance at which a tangent is believed, for its rounding errors
_MOST_STEPS = 2000.0  # a guard; the tests' worst event takes a tenth of it
SIDES = 4.0


class Frame(NamedTuple):
    """An ordered event, scaled and turned so that a visible lies along x.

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
    side: float  # of the square; SIDES once the search has ended
    s: float
    low: float  # what is not ruled out on this side
    high: float
    moved: float  # the last change of s
    gallop: float  # the next factor towards s = 0
    trial: float  # the z to look at, which is above the bound during a leap
    ceiling: float  # a z at which this direction no longer separates
    steps: float


_FRESH_SIDE = (0.0, -2.0, 2.0, math.inf, 0.5)


def frame_of(event: Numbers) -> Frame:
    event, largest, poison = ordered(event), 2.0**-1022, 0.0
    for x in event:
        largest, poison = larger(abs(x), largest), mad(0.0, x, poison)
    unit = from_bits(bits(largest) & (0x7FF << 52))  # a power of two, which rounds nothing
    factor = 1.0 / unit
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event = tuple(x * factor for x in event)
    first, second = mad(x1, x1, y1 * y1), mad(x2, x2, y2 * y2)
    faster = (m2 * m2 * first < m1 * m1 * second) | (first < 1e-200)
    ax, ay, square = either(faster, (x2, y2, second), (x1, y1, first))
    ax, ay, square = either(square < 1e-200, (1.0, 0.0, 1.0), (ax, ay, square))
    per = 1.0 / sqrt(square)

    def turned(x: float, y: float) -> tuple[float, float]:
        return mad(ax, x, ay * y) * per, cross(ax, ay, x, y) * per

    legs = m1, *turned(x1, y1), chi1, m2, *turned(x2, y2), chi2
    return Frame(*legs, head_start(event), *turned(wx, wy), ax * per, ay * per, unit + poison)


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
    """The first side faces the visible. Return u, and 1 if s is its x."""
    fixed = pick((side == 0.0) | (side == 2.0), -1.0, 1.0)
    return either((side == 1.0) | (side == 2.0), (s, fixed, 1.0), (fixed, s, 0.0))


def _middle(low: float, high: float, gallop: float) -> float:
    """Try 0, then the corner, and then close in on 0 ever faster, as far as the geometric mean."""
    sign = pick(high > 0.0, 1.0, -1.0)
    inner, outer = larger(pick(high > 0.0, low, -high), _SMALLEST_S), larger(high, -low)
    mean = pick(outer < 2.0 * inner, 0.5 * (inner + outer), rough_mean(inner, outer))
    size = pick(outer > 1.0, 1.0, larger(outer * gallop, mean))
    return pick((low < 0.0) & (high > 0.0), 0.0, sign * size)


def step(f: Frame, now: State) -> State:
    ux, uy, turned = _direction(now.side, now.s)
    one, two = (reach(leg, now.trial, ux, uy) for leg in f.legs)
    gap, rise = (one.h + two.h) - mad(ux, f.wx, uy * f.wy), one.rise + two.rise
    slope = pick(turned > 0.0, (one.x + two.x) - f.wx, (one.y + two.y) - f.wy)
    endless = one.endless | two.endless

    # Raise z. Far below the root Newton's method only doubles it, so leap instead.
    climb = pick(endless, -math.inf, -gap / rise)
    reached = now.trial + climb
    raised = (reached > now.z) & (reached > 0.01 * now.trial)  # or else it is mostly rounding
    z, leapt = pick(raised, reached, now.z), (now.trial > now.z) & unless(climb > 0.0)
    ceiling = pick(leapt, now.trial, now.ceiling)
    leap = (leapt | (climb > 0.85 * now.trial)) & (ceiling > 8.0 * z)
    trial = pick(leap, larger(rough_mean(z, ceiling), ceiling * ceiling * (1 / 32)), z)
    stay = leapt | (climb > 0.1 * now.trial)

    # Rule out where the tangent is positive; or, for a parabola, where it is open.
    px, py = either(one.endless, (f.x1, f.y1), (f.x2, f.y2))
    tilt = pick(endless, pick(turned > 0.0, px, py), slope)
    wall = -pick(turned > 0.0, py * uy, px * ux) / tilt
    wall = pick(tilt < 0.0, larger(wall, now.s), smaller(wall, now.s))
    cut = now.s - gap * pick(gap > 0.0, 1.0 - _SLACK, 1.0 + _SLACK) / slope
    corner = abs(now.s) == 1.0
    counts = unless(leapt)
    level = unless(climb > 1e-14 * z) & counts
    cut = pick(corner, smaller(1.0, larger(-1.0, cut)), cut)
    cut = pick(endless, wall, pick(level & (gap < 0.0), now.s, cut))
    low = pick(counts & (tilt < 0.0), larger(cut, now.low), now.low)
    high = pick(counts & (tilt > 0.0), smaller(cut, now.high), now.high)

    # Newton's step in s, while it stays in range and shrinks fast; or else a bisection.
    delta = pick(endless, math.nan, -slope / (one.bend + two.bend))
    short = delta * delta * (one.sharpness + two.sharpness) < 0.01
    newton = smaller(1.0, larger(-1.0, now.s + delta))
    good = (low < newton) & (newton < high) & (short | (abs(delta) < 0.3 * now.moved))
    downhill = either(tilt < 0.0, (larger(low, now.s), high), (low, smaller(high, now.s)))
    s = pick(good, newton, _middle(downhill[0], downhill[1], now.gallop))
    gallop = pick(good | (s == 0.0) | (abs(s) == 1.0), now.gallop, larger(now.gallop**2, 1e-99))
    found = level & short & (climb > -1e-8 * z) & (abs(slope * delta) < 1e-15 * z * rise)
    empty = unless((low < s) & (s < high)) | ((tilt == 0.0) & (endless | (gap >= 0.0)))
    empty |= corner & (tilt * now.s < 0.0)  # still falling there
    spent = empty & level

    search = either(
        stay | empty,
        (now.s, low, high, now.moved, now.gallop),
        (s, low, high, abs(s - now.s), gallop),
    )
    best = either(found, _direction(now.side, now.s + delta)[:2], (ux, uy))
    new = (
        z,
        *either(raised | found, best, (now.ux, now.uy)),
        pick(found | (now.steps > _MOST_STEPS), SIDES, now.side + pick(spent, 1.0, 0.0)),
        *either(spent, _FRESH_SIDE, search),
        trial,
        pick(stay, ceiling, _CEILING),
        now.steps + 1.0,
    )
    return State(*either(now.side < SIDES, new, now))


def value_of(f: Frame, z: float) -> float:
    floor = f.m1 + f.chi1
    return pick(z > _SMALLEST_Z, sqrt(mad(floor, floor, z + z)), floor) * f.unit

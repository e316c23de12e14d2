"""M2CC and M2XC, from the ellipsoids of `_ellipsoids` and the climb of `_envelope`.

A is the leg that is born later, as a point, at M = m_A + χ. For CC the parents' masses are equal,
so y is a line in x, and the answer is where the two surfaces first meet: from outside, or from
inside if that point lies in B.

For XC the pairs of parents' masses that have a solution make a convex set, and the answer is its
point with the least maximum. In a convex problem, a point that no small move improves is the best
of all, so each of these ends the search:

1. A's birth, if B can follow at a lower mass;
2. the answer of CC, if lowering either mass alone would part the ellipsoids;
3. the least mass of one leg when the other's is free, if the other's turns out lower.

Where Newton's method does not find the third, a bisection in B's mass does.
"""

import math
from typing import Any

import numpy as np

from ..codegen._flow import counting
from ..codegen._jit import ArrayOf, compiled_loop
from ..codegen._lanes import BLOCK, Rows, lanes, layout, padded
from ..codegen._marks import internal, traced
from ..codegen._values import Numbers, either, mad, pick, sqrt, unless
from ..common._types import Floats
from . import _ellipsoids as shapes
from ._ellipsoids import Ellipsoid, cross, dot, ellipsoid, on_line, plus, quadratic
from ._envelope import (
    FAR,
    MOST_STEPS,
    TOLERANCE,
    advance,
    falling_root,
    has_settled,
    shrunk,
    within_a_leap,
)

_TOGETHER = 7  # steps that a whole block takes; the few events that need more go on alone
_FREE_STEPS, _HALVINGS = 14, 64
# Touching the face of a flat ellipsoid drives σ to 0 or ∞, where Ψ is too level to start from.
_WIDEST = 1e4
# An event is x1 and x2 of one leg, those of the other, the MET and χ.
_EVENT, _TERMS, _STATE = layout(23, 28, 3)
_STRIDED = ArrayOf(np.float64, 2, contiguous=False)
_CHI, _MASS_A, _MASS_B, _START, _RISE, _UNIT = range(22, 28)  # the terms after the pencil's
_Legs = tuple[Ellipsoid, Ellipsoid, Numbers, float, float, bool, Numbers, Numbers, Numbers]


def _mass_squared(a: Numbers, b: Numbers) -> float:
    return (a[3] + b[3]) ** 2 - (a[0] + b[0]) ** 2 - (a[1] + b[1]) ** 2 - (a[2] + b[2]) ** 2


@traced
def _legs(e: Numbers, exchange: bool) -> _Legs:
    """Return the ellipsoids A and B, d at their births, and what else `_prepare` needs."""
    chi = pick(e[22] < 0.0, 0.0, e[22])
    unit = e[3] + e[8] + e[13] + e[18] + abs(e[20]) + abs(e[21]) + chi + 1e-300
    f = 1.0 / unit
    l1, h1, l2, h2 = shrunk(e[:5], f), shrunk(e[5:10], f), shrunk(e[10:15], f), shrunk(e[15:20], f)
    swap = (_mass_squared(l1, h1) < _mass_squared(l2, h2)) != exchange
    low_a, low_b, high_b = either(swap, l2, l1), either(swap, l1, l2), either(swap, h1, h2)
    a, b = ellipsoid(low_a, either(swap, h2, h1), 1.0), ellipsoid(low_b, high_b, -1.0)
    a, b = shapes.not_both_in_one_plane(a, b)
    shift = e[20] * f, e[21] * f, 0.5 * (low_b[4] - low_a[4]) * (low_b[4] + low_a[4])
    birth = plus(shift, -chi * f, a[1])
    return a, b, plus(birth, chi * f, b[1]), chi * f, unit, swap, birth, low_b, high_b


def _energies(low: Numbers, high: Numbers, birth: Numbers, chi: float) -> Numbers:
    """Return V·q for the two momenta that B can take at A's birth, lower first; or NaN."""
    qx, qy = birth[0], birth[1]
    square = mad(low[4], low[4], mad(low[0], low[0], low[1] * low[1]))
    reach = mad(low[0], qx, low[1] * qy) - birth[2]
    room = sqrt(reach * reach - square * mad(chi, chi, mad(qx, qx, qy * qy)))
    room = (
        pick(reach >= 0.0, room, math.nan) * abs(mad(low[2], high[3], -low[3] * high[2])) / square
    )
    middle = mad(mad(low[3], high[3], -low[2] * high[2]) / square, reach, -birth[2])
    middle -= mad(high[0], qx, high[1] * qy)
    return middle - room, middle + room


@traced
def _usual_sigma(p: Numbers, rise: float) -> float:
    return 0.3 * sqrt(p[19] / p[20]) / rise


@traced
def _prepare(event: Numbers, exchange: bool, equal: bool) -> tuple[Numbers, Numbers]:
    """Return the terms, and the state (x, σ, 1 if it is final)."""
    a, b, offset, chi, unit, _, birth, low, high = _legs(event, exchange)
    p = shapes.pencil(a, b, offset)
    start = 0.5 * (a[0] - b[0]) * (a[0] + b[0] + chi + chi) / b[0]
    start = pick((start > 0.0) | exchange, start, 0.0)
    lower, upper = _energies(low, high, birth, chi)
    follows = lower <= b[0] * (start + chi)
    inside = follows & (upper > b[0] * (start + chi))
    rise = a[0] / b[0]
    sigma = pick(inside, -0.3 * p[18] / p[19], _usual_sigma(p, rise))
    unit += 0.0 * (p[6] + p[11] + p[19])  # NaN unless all is finite
    final = (follows & unless(equal)) | (unit != unit)
    terms = *p, chi, a[0], b[0], start, rise, unit
    return terms, (0.0, pick(final, 0.0, sigma), pick(final, 1.0, 0.0))


@traced
def _allowed(t: Numbers, x: float, steep: float) -> float:
    return TOLERANCE * steep * (x + 0.5 * (t[_MASS_A] + t[_CHI]) ** 2 / t[_MASS_A])


@traced
def _step(t: Numbers, state: Numbers, start: float, rise: float) -> Numbers:
    """Climb along the line y = start + rise·x. σ·D·Ψ is positive where either proof holds."""
    x, sigma, done = state
    f0, f1, f2 = on_line(quadratic(t, t[_CHI], sigma), x, mad(rise, x, start), rise)
    delta, steep = advance(f0, f1, f2)
    new = x + delta
    factor, slope = shapes.newton(t, t[_CHI], new, mad(rise, new, start), sigma, 0.0)
    factor = within_a_leap(factor)
    settled = has_settled(slope, factor, _allowed(t, new, steep)) | (new >= FAR)
    d, rising = shapes.determinant(t, sigma)
    # D has only real roots, so Newton's step never passes the first, where the proof would end.
    better, limit = sigma / factor, sigma - 0.9 * d / rising
    better = pick((sigma < 0.0) & (better < limit), limit, better)
    return (
        pick(done > 0.0, x, new),
        pick((done > 0.0) | settled, sigma, better),
        pick(settled, 1.0, done),
    )


@internal
def _climb(t: Numbers, state: Numbers, start: float, rise: float, steps: int) -> Numbers:
    for _ in range(steps):
        if state[2] > 0.0:
            break
        state = _step(t, state, start, rise)
    return state


@internal
def _prepared(event: Numbers, exchange: bool, equal: bool) -> tuple[Numbers, Numbers]:
    return _prepare(event, exchange, equal)


@internal
def _with_free_leg(t: Numbers, x: float, sigma: float) -> Numbers:
    """Return (x, y, σ) at the least x for any y, if B is then the lighter; or else x = FAR."""
    usual = _usual_sigma(t, t[_RISE])
    sigma = min(max(sigma, usual / _WIDEST), usual * _WIDEST)
    for _ in range(_FREE_STEPS):
        q = quadratic(t, t[_CHI], sigma)
        if not q[5] > 0.0:  # Ψ has no minimum in y
            sigma *= 0.5
            continue
        per = 1.0 / q[5]
        start, rise = -q[2] * per, -q[4] * per
        f0 = mad(q[2], start, q[0])
        root, steep = falling_root(f0, 2.0 * mad(q[2], rise, q[1]), mad(q[4], rise, q[3]))
        found = 0.0 < root < FAR
        x = root if found else 0.1 * x
        y = mad(rise, x, start)
        n0, n1 = t[2] + t[4] * x + t[5] * y, t[8] + t[10] * x + t[11] * y
        by_y = shapes.fall(t, n0, n1, t[14] + t[16] * x + t[17] * y, sigma)[0]
        d, rising = shapes.determinant(t, sigma)
        more = 2.0 * sigma * by_y * by_y * per / d
        factor, slope = shapes.newton(t, t[_CHI], x, y, sigma, more)
        if has_settled(slope, factor, _allowed(t, x, steep)) and found:
            return (x if 0.0 <= y <= mad(t[_RISE], x, t[_START]) else FAR), y, sigma
        falling = rising - mad(t[17] + t[17], sigma, t[11])  # q[5]/σ, as σ grows
        room = 0.7 * q[5] / (sigma * falling) if falling > 0.0 else FAR
        sigma = min(sigma / within_a_leap(factor), sigma + room)
    return FAR, 0.0, sigma


@internal
def _by_bisection(t: Numbers, sigma: float) -> Numbers:
    """Return (x, y, σ) with the least larger mass. The least x is a convex function of y."""
    best, least, low, high = (FAR, 0.0, sigma), math.inf, 0.0, math.inf
    y = t[_START] + t[_MASS_A] * t[_RISE]
    for step in range(2 * _HALVINGS):
        x, found, _ = _climb(t, (0.0, sigma, 0.0), y, 0.0, MOST_STEPS)
        larger, q = max(x, (y - t[_START]) / t[_RISE]), quadratic(t, t[_CHI], found)
        if larger < least and x < FAR:
            best, least = (x, y, found), larger
        if step % 3 == 2 and step < 12 and 0.0 < x < FAR:  # from here, Newton's method may do it
            nearby = _with_free_leg(t, x, found)
            if nearby[0] < FAR:
                return nearby
        lower = x < FAR and (larger > x or q[2] + q[4] * x + q[5] * y > 0.0)
        low, high = (low, y) if lower else (y, high)
        y = 0.5 * (low + high) if high < math.inf else 4.0 * y
        if y > FAR or high - low < TOLERANCE * y:
            break
    return best


@internal
def _finish(event: Numbers, t: Numbers, state: Numbers, equal: bool, taken: int) -> Numbers:
    """Return (M2, x, y, σ, 1 if the legs were exchanged)."""
    x, sigma, _ = _climb(t, state, t[_START], t[_RISE], MOST_STEPS - taken)
    y, exchanged, own = mad(t[_RISE], x, t[_START]), False, t
    on_the_line = x, y, sigma
    if not equal and sigma != 0.0:
        q, apart = quadratic(t, t[_CHI], sigma), not x < FAR
        free_b, free_a = q[2] + q[4] * x + q[5] * y > 0.0, q[1] + q[3] * x + q[4] * y > 0.0
        if apart or free_a or free_b:
            first = _usual_sigma(t, t[_RISE])
            from_x, from_y = (t[_MASS_A], t[_START] + t[_MASS_A]) if apart else (x, y)
            tried, x = first if apart else sigma, FAR
            if apart or free_b:
                x, y, sigma = _with_free_leg(t, from_x, tried)
            if not x < FAR and (apart or free_a):
                own = _prepared(event, True, equal)[0]
                x, y, sigma = _with_free_leg(own, from_y, 1.0 / tried)
                exchanged = x < FAR
            if not x < FAR:
                own = t
                x, y, sigma = _by_bisection(t, first)
                if max(x, (y - t[_START]) / t[_RISE]) > on_the_line[0]:  # CC's solution is XC's too
                    x, y, sigma = on_the_line
    larger = max(x, (y - own[_START]) / own[_RISE]) if not equal else x
    square = mad(2.0 * own[_MASS_A], larger, (own[_MASS_A] + t[_CHI]) ** 2)
    return t[_UNIT] * (math.sqrt(square) if x < FAR else math.inf), x, y, sigma, 1.0 * exchanged


@internal
def _meeting(event: Numbers, found: Numbers) -> Numbers:
    """Return the first leg's invisible px and py, and x1·q, at the point that was found."""
    _, x, y, sigma, exchanged = found
    a, b, offset, chi, unit, swap, _, _, _ = _legs(event, exchanged > 0.0)
    p = shapes.pencil(a, b, offset)
    for _ in range(3 if x > 0.0 else 0):  # the point is of first order in σ, unlike the mass
        factor = shapes.newton(p, chi, x, y, sigma, 0.0)[0]
        sigma /= factor if abs(factor - 1.0) < 0.1 else 1.0
    columns = (a[2], a[3], (0.0, 0.0, math.sqrt(a[4])), b[2], b[3], (0.0, 0.0, math.sqrt(b[4])))
    d, point = plus(plus(offset, -x, a[1]), y, b[1]), plus((0.0, 0.0, 0.0), x + chi, a[1])
    per = sigma / shapes.determinant(p, sigma)[0] if x > 0.0 else 0.0
    for i in range(6):
        for j in range(i):
            normal = cross(columns[i], columns[j])
            weight = per * dot(normal, d) * (sigma if i < 3 else 1.0) * (sigma if j < 3 else 1.0)
            for k in range(3):
                if k != i and k != j:
                    point = plus(point, weight * dot(normal, columns[k]), columns[k])
    qx, qy, product = point[0] * unit, point[1] * unit, point[2] * unit * unit
    if swap:
        return event[20] - qx, event[21] - qy, product + 0.5 * (event[14] ** 2 - event[4] ** 2)
    return qx, qy, product


@internal
def m2_of_one(event: Numbers, equal: bool) -> float:
    terms, state = _prepared(event, False, equal)
    return _finish(event, terms, state, equal, 0)[0]


@traced
def _block() -> Any:
    """Numba code sees the rows as a pointer."""
    return Rows.on_the_stack(_STATE.stop)


@traced
def _padded(n: int) -> int:
    return padded(n)


@traced
def _together(n: int, s: Rows, equal: bool) -> None:
    for at in lanes(n):
        s[at, _TERMS], s[at, _STATE] = _prepare(s[at, _EVENT], False, equal)
    for _ in counting(0, _TOGETHER):
        for at in lanes(n):
            t = s[at, _TERMS]
            s[at, _STATE] = _step(t, s[at, _STATE], t[_START], t[_RISE])


@traced
def _lane(s: Rows, i: int) -> tuple[Numbers, Numbers, Numbers]:
    return s[i, _EVENT], s[i, _TERMS], s[i, _STATE]


@compiled_loop(_STRIDED, int, bool, _STRIDED)
def m2_of_rows(events: Floats, size: int, equal: bool, out: Floats) -> None:
    """Set out[0] to M2; and if there are more rows, those to what `_meeting` returns."""
    s = _block()
    for start in range(0, size, BLOCK):
        n = min(BLOCK, size - start)
        for row in range(len(events)):
            for i in range(_padded(n)):
                s[row * BLOCK + i] = events[row, np.uintp(start + min(i, n - 1))]
        _together(n, s, equal)
        for i in range(n):
            event, terms, state = _lane(s, i)
            found = _finish(event, terms, state, equal, _TOGETHER)
            out[0, start + i] = found[0]
            if len(out) > 1:
                out[1, start + i], out[2, start + i], out[3, start + i] = _meeting(event, found)

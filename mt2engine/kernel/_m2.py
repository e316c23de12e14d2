"""M2CC and M2XC, from the ellipsoids of `_ellipsoids` and the climb of `_envelope`.

A leg's ellipsoid first appears, as a point, at its threshold M = m + χ (its "birth"). A is the leg
with the higher threshold. For CC the parents' masses are equal, so y is linear in x, and the answer
is where the two surfaces first meet: from outside, or from inside if A's first point lies in B.

For XC the pairs of parents' masses that have a solution make a convex set, and the answer is its
point with the smallest maximum. In a convex problem a local minimum is the global one, so each of
these points ends the search:

1. A's threshold, if B has a matching solution at a lower mass;
2. the answer of CC, if lowering either mass alone would separate the ellipsoids;
3. the least mass of one leg when the other's is free, if the other's turns out lower.

Where Newton's method does not find the third, a bisection in B's mass does.
"""

import functools
import math

from ..codegen._flow import (
    Address,
    Variable,
    Variables,
    break_unless,
    call,
    counting,
    load_doubles,
    on_the_stack,
    routine,
    stack,
    store_doubles,
    when,
)
from ..codegen._lanes import Columns, Rows, lanes, layout
from ..codegen._loop import BlockKernel
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX
from ..codegen._values import (
    Numbers,
    double,
    either,
    flag,
    larger,
    mad,
    pick,
    smaller,
    sqrt,
    unless,
)
from . import _ellipsoids as shapes
from ._ellipsoids import Ellipsoid, cross, dot, ellipsoid, on_line, plus, quadratic
from ._envelope import (
    FAR,
    MOST_STEPS,
    TOLERANCE,
    advance,
    clamped_factor,
    falling_root,
    has_settled,
    scaled,
)

_BLOCK_STEPS = 7  # vectorised steps for a whole block; events that need more continue singly
_FREE_STEPS, _HALVINGS = 14, 64
# Touching the face of a flat ellipsoid drives σ to 0 or ∞, where Ψ is too flat to start from. So
# the starting σ is kept within this factor of `_initial_sigma`.
_SIGMA_RANGE = 1e4
# An event is x1 and x2 of one leg, those of the other, the MET, χ, and 1 for CC or 0 for XC.
_EVENT = range(24)
_TERMS, _STATE = layout(28, 3)
_STATE_OFFSET = _STATE.start * BYTES[DOUBLE]
_CHI, _MASS_A, _MASS_B, _START, _RISE, _UNIT = range(22, 28)  # the terms after the pencil's
_Legs = tuple[Ellipsoid, Ellipsoid, Numbers, float, float, bool, Numbers, Numbers, Numbers]


def _has_equal_parents(event: Numbers) -> bool:
    return event[23] > 0.0


def _mass_squared(a: Numbers, b: Numbers) -> float:
    return (a[3] + b[3]) ** 2 - (a[0] + b[0]) ** 2 - (a[1] + b[1]) ** 2 - (a[2] + b[2]) ** 2


def _legs(event: Numbers, exchange: bool) -> _Legs:
    """Return the ellipsoids A and B, d at their thresholds, and the other inputs of `_prepare`."""
    chi = pick(event[22] < 0.0, 0.0, event[22])
    unit = (
        event[3] + event[8] + event[13] + event[18] + abs(event[20]) + abs(event[21]) + chi + 1e-300
    )
    per_unit = 1.0 / unit
    l1, h1, l2, h2 = (
        scaled(event[:5], per_unit),
        scaled(event[5:10], per_unit),
        scaled(event[10:15], per_unit),
        scaled(event[15:20], per_unit),
    )
    swap = (_mass_squared(l1, h1) < _mass_squared(l2, h2)) ^ exchange
    low_a, low_b, high_b = either(swap, l2, l1), either(swap, l1, l2), either(swap, h1, h2)
    a, b = ellipsoid(low_a, either(swap, h2, h1), 1.0), ellipsoid(low_b, high_b, -1.0)
    a, b = shapes.not_both_in_one_plane(a, b)
    shift = (
        event[20] * per_unit,
        event[21] * per_unit,
        0.5 * (low_b[4] - low_a[4]) * (low_b[4] + low_a[4]),
    )
    birth = plus(shift, -chi * per_unit, a[1])
    return a, b, plus(birth, chi * per_unit, b[1]), chi * per_unit, unit, swap, birth, low_b, high_b


def _energies(low: Numbers, high: Numbers, birth: Numbers, chi: float) -> Numbers:
    """Return V·q for the two momenta that B can take at A's threshold, lower first; or NaN."""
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


def _initial_sigma(p: Numbers, rise: float) -> float:
    return 0.3 * sqrt(p[19] / p[20]) / rise


def _prepare(event: Numbers, exchange: bool) -> tuple[Numbers, Numbers]:
    """Return the terms, and the state (x, σ, 1 if it is final)."""
    a, b, offset, chi, unit, _, birth, low, high = _legs(event, exchange)
    p = shapes.pencil(a, b, offset)
    start = 0.5 * (a[0] - b[0]) * (a[0] + b[0] + chi + chi) / b[0]
    start = pick((start > 0.0) | exchange, start, 0.0)
    lower, upper = _energies(low, high, birth, chi)
    follows = lower <= b[0] * (start + chi)
    inside = follows & (upper > b[0] * (start + chi))
    rise = a[0] / b[0]
    sigma = pick(inside, -0.3 * p[18] / p[19], _initial_sigma(p, rise))
    unit += 0.0 * (p[6] + p[11] + p[19])  # NaN unless every input is finite
    final = (follows & unless(_has_equal_parents(event))) | (unit != unit)
    terms = *p, chi, a[0], b[0], start, rise, unit
    return terms, (0.0, pick(final, 0.0, sigma), pick(final, 1.0, 0.0))


def _allowed_gain(t: Numbers, x: float, steep: float) -> float:
    return TOLERANCE * steep * (x + 0.5 * (t[_MASS_A] + t[_CHI]) ** 2 / t[_MASS_A])


def _step(t: Numbers, state: Numbers, start: float, rise: float) -> Numbers:
    """Take one step along the line y = start + rise·x.

    σ·D·Ψ is positive where the ellipsoids are proved disjoint (σ > 0) or nested (σ < 0).
    """
    x, sigma, done = state
    f0, f1, f2 = on_line(quadratic(t, t[_CHI], sigma), x, mad(rise, x, start), rise)
    delta, steep = advance(f0, f1, f2)
    new_x = x + delta
    factor, slope = shapes.newton(t, t[_CHI], new_x, mad(rise, new_x, start), sigma, 0.0)
    factor = clamped_factor(factor)
    settled = has_settled(slope, factor, _allowed_gain(t, new_x, steep)) | (new_x >= FAR)
    d, d_slope = shapes.determinant(t, sigma)
    # D has only real roots, so Newton's step never passes the first, beyond which the proof fails.
    next_sigma, limit = sigma / factor, sigma - 0.9 * d / d_slope
    next_sigma = pick((sigma < 0.0) & (next_sigma < limit), limit, next_sigma)
    return (
        pick(done > 0.0, x, new_x),
        pick((done > 0.0) | settled, sigma, next_sigma),
        pick(settled, 1.0, done),
    )


@routine(ADDRESS, ADDRESS, DOUBLE, DOUBLE, INDEX, name="m2_climb")
def _climb(terms: Address, state: Address, start: float, rise: float, steps: int) -> None:
    for _ in counting(0, steps):
        current = load_doubles(state, len(_STATE))
        break_unless(unless(current[2] > 0.0))
        store_doubles(state, _step(load_doubles(terms, len(_TERMS)), current, start, rise))


@routine(ADDRESS, INDEX, ADDRESS, name="m2_prepare")
def _prepare_one(event: Address, exchange: int, out: Address) -> None:
    terms, state = _prepare(load_doubles(event, len(_EVENT)), exchange != 0)
    store_doubles(out, (*terms, *state))


@routine(ADDRESS, DOUBLE, DOUBLE, ADDRESS, name="m2_with_free_leg")
def _with_free_leg(terms: Address, first_x: float, first_sigma: float, out: Address) -> None:
    """Write (x, y, σ) at the smallest x for any y. If B is not the lighter there, x is FAR."""
    t = load_doubles(terms, len(_TERMS))
    initial_sigma = _initial_sigma(t, t[_RISE])
    last_x, answer = Variable(first_x, DOUBLE), Variables((FAR, 0.0))
    next_sigma = Variable(
        smaller(initial_sigma * _SIGMA_RANGE, larger(initial_sigma / _SIGMA_RANGE, first_sigma)),
        DOUBLE,
    )
    for _ in counting(0, _FREE_STEPS):
        sigma = next_sigma.value
        q = quadratic(t, t[_CHI], sigma)
        next_sigma.value = sigma * 0.5
        with when(q[5] > 0.0):  # otherwise Ψ has no minimum in y
            per = 1.0 / q[5]
            start, rise = -q[2] * per, -q[4] * per
            f0 = mad(q[2], start, q[0])
            root, steep = falling_root(f0, 2.0 * mad(q[2], rise, q[1]), mad(q[4], rise, q[3]))
            has_a_root = (root > 0.0) & (root < FAR)
            x = last_x.value = pick(has_a_root, root, 0.1 * last_x.value)
            y = mad(rise, x, start)
            n0, n1 = t[2] + t[4] * x + t[5] * y, t[8] + t[10] * x + t[11] * y
            by_y = shapes.fall(t, n0, n1, t[14] + t[16] * x + t[17] * y, sigma)[0]
            d, d_slope = shapes.determinant(t, sigma)
            extra_slope = 2.0 * sigma * by_y * by_y * per / d
            factor, slope = shapes.newton(t, t[_CHI], x, y, sigma, extra_slope)
            with when(has_settled(slope, factor, _allowed_gain(t, x, steep)) & has_a_root):
                is_lighter = (y >= 0.0) & (y <= mad(t[_RISE], x, t[_START]))
                answer.value, next_sigma.value = (pick(is_lighter, x, FAR), y), sigma
                break_unless(flag(False))
            falling = d_slope - mad(t[17] + t[17], sigma, t[11])  # the rate at which q[5]/σ falls
            room = pick(falling > 0.0, 0.7 * q[5] / (sigma * falling), FAR)
            next_sigma.value = smaller(sigma + room, sigma / clamped_factor(factor))
    store_doubles(out, (*answer.value, next_sigma.value))


def _larger_leg(t: Numbers, x: float, y: float) -> float:
    """Return the x at which A would be as heavy as the heavier of the two legs."""
    return larger((y - t[_START]) / t[_RISE], x)


@routine(ADDRESS, DOUBLE, ADDRESS, name="m2_by_bisection")
def _by_bisection(terms: Address, sigma: float, best: Address) -> None:
    """Write the (x, y, σ) that minimises the larger mass. The smallest x is convex in y."""
    t = load_doubles(terms, len(_TERMS))
    store_doubles(best, (FAR, 0.0, sigma))
    least, bracket = Variable(math.inf, DOUBLE), Variables((0.0, math.inf))
    trial = Variable(t[_START] + t[_MASS_A] * t[_RISE], DOUBLE)
    for step in counting(0, 2 * _HALVINGS):
        y, state = trial.value, on_the_stack((0.0, sigma, 0.0))
        call(_climb, None, terms, state, y, 0.0, MOST_STEPS)
        x, new_sigma = load_doubles(state, 2)
        heavier, q = _larger_leg(t, x, y), quadratic(t, t[_CHI], new_sigma)
        with when((heavier < least.value) & (x < FAR)):
            store_doubles(best, (x, y, new_sigma))
            least.value = heavier
        tries_newton = (step == 2) | (step == 5) | (step == 8) | (step == 11)
        with when(tries_newton & (x > 0.0) & (x < FAR)):  # Newton's method may converge from here
            call(_with_free_leg, None, terms, x, new_sigma, state)
            with when((nearby := load_doubles(state, 3))[0] < FAR):
                store_doubles(best, nearby)
                break_unless(flag(False))
        is_too_high = (x < FAR) & ((heavier > x) | (q[2] + q[4] * x + q[5] * y > 0.0))
        low, high = bracket.value
        low, high = bracket.value = either(is_too_high, (low, y), (y, high))
        y = trial.value = pick(high < math.inf, 0.5 * (low + high), 4.0 * y)
        break_unless(unless((y > FAR) | (high - low < TOLERANCE * y)))


def _solve_xc(
    event: Address, terms: Address, point: Address, used: Variable, spare: Address
) -> None:
    """Move `point` from CC's (x, y, σ) to XC's, and set `used` to the terms that it refers to."""
    t, on_the_line = load_doubles(terms, len(_TERMS)), load_doubles(point, 3)
    x, y, sigma = on_the_line
    q, apart = quadratic(t, t[_CHI], sigma), unless(x < FAR)
    free_b, free_a = q[2] + q[4] * x + q[5] * y > 0.0, q[1] + q[3] * x + q[4] * y > 0.0

    def is_open() -> bool:
        return unless(load_doubles(point, 1)[0] < FAR)

    with when(apart | free_a | free_b):
        initial_sigma = _initial_sigma(t, t[_RISE])
        fresh_start = t[_MASS_A], t[_START] + t[_MASS_A], initial_sigma
        from_x, from_y, from_sigma = either(apart, fresh_start, on_the_line)
        store_doubles(point, (FAR,))
        with when(apart | free_b):
            call(_with_free_leg, None, terms, from_x, from_sigma, point)
        with when(is_open() & (apart | free_a)):
            used.value = spare
            call(_prepare_one, None, event, 1, used.value)
            call(_with_free_leg, None, used.value, from_y, 1.0 / from_sigma, point)
        with when(is_open()):
            used.value = terms
            call(_by_bisection, None, terms, initial_sigma, point)
            with when(_larger_leg(t, *load_doubles(point, 2)) > x):  # a CC solution also solves XC
                store_doubles(point, on_the_line)


@routine(ADDRESS, ADDRESS, INDEX, ADDRESS, result=DOUBLE, name="m2_finish")
def _finish(event: Address, terms: Address, steps_taken: int, point: Address) -> float:
    """Return M2, and write (x, y, σ, 1 if the legs were exchanged) to `point`.

    In memory, the state follows the terms.
    """
    t, state = load_doubles(terms, len(_TERMS)), terms + _STATE_OFFSET
    call(_climb, None, terms, state, t[_START], t[_RISE], MOST_STEPS - steps_taken)
    x, sigma = load_doubles(state, 2)
    store_doubles(point, (x, mad(t[_RISE], x, t[_START]), sigma, 0.0))
    is_equal, used = _has_equal_parents(load_doubles(event, len(_EVENT))), Variable(terms, ADDRESS)
    spare = stack(_STATE.stop * BYTES[DOUBLE])  # for the terms with the legs exchanged
    with when(unless(is_equal) & (sigma != 0.0)):
        _solve_xc(event, terms, point, used, spare)
    final, (x, y) = load_doubles(used.value, len(_TERMS)), load_doubles(point, 2)
    store_doubles(point + 3 * BYTES[DOUBLE], (pick(used.value != terms, 1.0, 0.0),))
    heavier = pick(is_equal, x, _larger_leg(final, x, y))
    square = mad(2.0 * final[_MASS_A], heavier, (final[_MASS_A] + t[_CHI]) ** 2)
    return t[_UNIT] * pick(x < FAR, sqrt(square), math.inf)


def _meeting_point(event: Numbers, solution: Numbers) -> Numbers:
    """Return the first leg's invisible px and py, and x1·q, at the solution."""
    x, y, sigma, exchanged = solution
    a, b, offset, chi, unit, swap, _, _, _ = _legs(event, exchanged > 0.0)
    p = shapes.pencil(a, b, offset)
    for _ in range(3):  # unlike the mass, the point has an error of first order in σ
        factor = shapes.newton(p, chi, x, y, sigma, 0.0)[0]
        sigma /= pick((x > 0.0) & (abs(factor - 1.0) < 0.1), factor, 1.0)
    zero = double(0.0)
    columns = (a[2], a[3], (zero, zero, sqrt(a[4])), b[2], b[3], (zero, zero, sqrt(b[4])))
    d, point = plus(plus(offset, -x, a[1]), y, b[1]), plus((0.0, 0.0, 0.0), x + chi, a[1])
    per = pick(x > 0.0, sigma / shapes.determinant(p, sigma)[0], 0.0)
    for i in range(6):
        for j in range(i):
            normal = cross(columns[i], columns[j])
            weight = per * dot(normal, d) * (sigma if i < 3 else 1.0) * (sigma if j < 3 else 1.0)
            for k in range(3):
                if k != i and k != j:
                    point = plus(point, weight * dot(normal, columns[k]), columns[k])
    qx, qy, product = point[0] * unit, point[1] * unit, point[2] * unit * unit
    other = event[20] - qx, event[21] - qy, product + 0.5 * (event[14] ** 2 - event[4] ** 2)
    return either(swap, other, (qx, qy, product))


def m2_of_one(event: Numbers) -> float:
    event_copy, terms = on_the_stack(event), stack(_STATE.stop * BYTES[DOUBLE])
    call(_prepare_one, None, event_copy, 0, terms)
    value: float = call(_finish, DOUBLE, event_copy, terms, 0, stack(4 * BYTES[DOUBLE]))
    return value


def _of_a_block(with_momenta: bool, n: int, events: Columns, out: Rows) -> None:
    scratch, point = Rows.on_the_stack(_STATE.stop), stack(4 * BYTES[DOUBLE])
    for at in lanes(n):
        scratch[at, _TERMS], scratch[at, _STATE] = _prepare(events[at, _EVENT], False)
    for _ in counting(0, _BLOCK_STEPS):
        for at in lanes(n):
            t = scratch[at, _TERMS]
            scratch[at, _STATE] = _step(t, scratch[at, _STATE], t[_START], t[_RISE])
    for i in counting(0, n):
        event, terms = events[i, _EVENT], on_the_stack(scratch[i, range(_STATE.stop)])
        out[i, [0]] = (call(_finish, DOUBLE, on_the_stack(event), terms, _BLOCK_STEPS, point),)
        if with_momenta:
            out[i, range(1, 4)] = _meeting_point(event, load_doubles(point, 4))


M2 = BlockKernel("m2", len(_EVENT), 1, functools.partial(_of_a_block, False))
# This kernel outputs M2, followed by the three results of `_meeting_point`.
M2_MEETING = BlockKernel("m2_meeting", len(_EVENT), 4, functools.partial(_of_a_block, True))

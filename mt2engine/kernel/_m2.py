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

import functools
import math

from ..codegen._flow import (
    Address,
    Variable,
    Variables,
    call,
    counting,
    leave_unless,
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
    falling_root,
    has_settled,
    shrunk,
    within_a_leap,
)

_TOGETHER = 7  # steps that a whole block takes; the few events that need more go on alone
_FREE_STEPS, _HALVINGS = 14, 64
# Touching the face of a flat ellipsoid drives σ to 0 or ∞, where Ψ is too level to start from.
_WIDEST = 1e4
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


def _legs(e: Numbers, exchange: bool) -> _Legs:
    """Return the ellipsoids A and B, d at their births, and what else `_prepare` needs."""
    chi = pick(e[22] < 0.0, 0.0, e[22])
    unit = e[3] + e[8] + e[13] + e[18] + abs(e[20]) + abs(e[21]) + chi + 1e-300
    f = 1.0 / unit
    l1, h1, l2, h2 = shrunk(e[:5], f), shrunk(e[5:10], f), shrunk(e[10:15], f), shrunk(e[15:20], f)
    swap = (_mass_squared(l1, h1) < _mass_squared(l2, h2)) ^ exchange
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


def _usual_sigma(p: Numbers, rise: float) -> float:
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
    sigma = pick(inside, -0.3 * p[18] / p[19], _usual_sigma(p, rise))
    unit += 0.0 * (p[6] + p[11] + p[19])  # NaN unless all is finite
    final = (follows & unless(_has_equal_parents(event))) | (unit != unit)
    terms = *p, chi, a[0], b[0], start, rise, unit
    return terms, (0.0, pick(final, 0.0, sigma), pick(final, 1.0, 0.0))


def _allowed(t: Numbers, x: float, steep: float) -> float:
    return TOLERANCE * steep * (x + 0.5 * (t[_MASS_A] + t[_CHI]) ** 2 / t[_MASS_A])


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


@routine(ADDRESS, ADDRESS, DOUBLE, DOUBLE, INDEX, name="m2_climb")
def _climb(terms: Address, state: Address, start: float, rise: float, steps: int) -> None:
    for _ in counting(0, steps):
        now = load_doubles(state, len(_STATE))
        leave_unless(unless(now[2] > 0.0))
        store_doubles(state, _step(load_doubles(terms, len(_TERMS)), now, start, rise))


@routine(ADDRESS, INDEX, ADDRESS, name="m2_prepare")
def _prepare_one(event: Address, exchange: int, out: Address) -> None:
    terms, state = _prepare(load_doubles(event, len(_EVENT)), exchange != 0)
    store_doubles(out, (*terms, *state))


@routine(ADDRESS, DOUBLE, DOUBLE, ADDRESS, name="m2_with_free_leg")
def _with_free_leg(terms: Address, first_x: float, first_sigma: float, out: Address) -> None:
    """Write (x, y, σ) at the least x for any y, if B is then the lighter; or else x = FAR."""
    t = load_doubles(terms, len(_TERMS))
    usual = _usual_sigma(t, t[_RISE])
    last_x, answer = Variable(first_x, DOUBLE), Variables((FAR, 0.0))
    next_sigma = Variable(smaller(usual * _WIDEST, larger(usual / _WIDEST, first_sigma)), DOUBLE)
    for _ in counting(0, _FREE_STEPS):
        sigma = next_sigma.value
        q = quadratic(t, t[_CHI], sigma)
        next_sigma.value = sigma * 0.5
        with when(q[5] > 0.0):  # or else Ψ has no minimum in y
            per = 1.0 / q[5]
            start, rise = -q[2] * per, -q[4] * per
            f0 = mad(q[2], start, q[0])
            root, steep = falling_root(f0, 2.0 * mad(q[2], rise, q[1]), mad(q[4], rise, q[3]))
            has_a_root = (root > 0.0) & (root < FAR)
            x = last_x.value = pick(has_a_root, root, 0.1 * last_x.value)
            y = mad(rise, x, start)
            n0, n1 = t[2] + t[4] * x + t[5] * y, t[8] + t[10] * x + t[11] * y
            by_y = shapes.fall(t, n0, n1, t[14] + t[16] * x + t[17] * y, sigma)[0]
            d, rising = shapes.determinant(t, sigma)
            more = 2.0 * sigma * by_y * by_y * per / d
            factor, slope = shapes.newton(t, t[_CHI], x, y, sigma, more)
            with when(has_settled(slope, factor, _allowed(t, x, steep)) & has_a_root):
                is_lighter = (y >= 0.0) & (y <= mad(t[_RISE], x, t[_START]))
                answer.value, next_sigma.value = (pick(is_lighter, x, FAR), y), sigma
                leave_unless(flag(False))
            falling = rising - mad(t[17] + t[17], sigma, t[11])  # q[5]/σ, as σ grows
            room = pick(falling > 0.0, 0.7 * q[5] / (sigma * falling), FAR)
            next_sigma.value = smaller(sigma + room, sigma / within_a_leap(factor))
    store_doubles(out, (*answer.value, next_sigma.value))


def _larger_leg(t: Numbers, x: float, y: float) -> float:
    """Return the x at which A would be as heavy as the heavier of the two legs."""
    return larger((y - t[_START]) / t[_RISE], x)


@routine(ADDRESS, DOUBLE, ADDRESS, name="m2_by_bisection")
def _by_bisection(terms: Address, sigma: float, best: Address) -> None:
    """Write (x, y, σ) with the least larger mass. The least x is a convex function of y."""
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
        is_due = (step == 2) | (step == 5) | (step == 8) | (step == 11)
        with when(is_due & (x > 0.0) & (x < FAR)):  # from here, Newton's method may do it
            call(_with_free_leg, None, terms, x, new_sigma, state)
            with when((nearby := load_doubles(state, 3))[0] < FAR):
                store_doubles(best, nearby)
                leave_unless(flag(False))
        is_too_high = (x < FAR) & ((heavier > x) | (q[2] + q[4] * x + q[5] * y > 0.0))
        low, high = bracket.value
        low, high = bracket.value = either(is_too_high, (low, y), (y, high))
        y = trial.value = pick(high < math.inf, 0.5 * (low + high), 4.0 * y)
        leave_unless(unless((y > FAR) | (high - low < TOLERANCE * y)))


def _free_the_masses(
    event: Address, terms: Address, point: Address, used: Variable, spare: Address
) -> None:
    """Move CC's (x, y, σ) to XC's. `used` becomes the terms that the new point refers to."""
    t, on_the_line = load_doubles(terms, len(_TERMS)), load_doubles(point, 3)
    x, y, sigma = on_the_line
    q, apart = quadratic(t, t[_CHI], sigma), unless(x < FAR)
    free_b, free_a = q[2] + q[4] * x + q[5] * y > 0.0, q[1] + q[3] * x + q[4] * y > 0.0

    def is_open() -> bool:
        return unless(load_doubles(point, 1)[0] < FAR)

    with when(apart | free_a | free_b):
        usual = _usual_sigma(t, t[_RISE])
        afresh = t[_MASS_A], t[_START] + t[_MASS_A], usual
        from_x, from_y, tried = either(apart, afresh, on_the_line)
        store_doubles(point, (FAR,))
        with when(apart | free_b):
            call(_with_free_leg, None, terms, from_x, tried, point)
        with when(is_open() & (apart | free_a)):
            used.value = spare
            call(_prepare_one, None, event, 1, used.value)
            call(_with_free_leg, None, used.value, from_y, 1.0 / tried, point)
        with when(is_open()):
            used.value = terms
            call(_by_bisection, None, terms, usual, point)
            with when(_larger_leg(t, *load_doubles(point, 2)) > x):  # CC's solution is XC's too
                store_doubles(point, on_the_line)


@routine(ADDRESS, ADDRESS, INDEX, ADDRESS, result=DOUBLE, name="m2_finish")
def _finish(event: Address, terms: Address, steps_taken: int, point: Address) -> float:
    """Return M2, and write (x, y, σ, 1 if the legs were exchanged). The state follows the terms."""
    t, state = load_doubles(terms, len(_TERMS)), terms + _STATE_OFFSET
    call(_climb, None, terms, state, t[_START], t[_RISE], MOST_STEPS - steps_taken)
    x, sigma = load_doubles(state, 2)
    store_doubles(point, (x, mad(t[_RISE], x, t[_START]), sigma, 0.0))
    is_equal, used = _has_equal_parents(load_doubles(event, len(_EVENT))), Variable(terms, ADDRESS)
    spare = stack(_STATE.stop * BYTES[DOUBLE])  # for the terms with the legs exchanged
    with when(unless(is_equal) & (sigma != 0.0)):
        _free_the_masses(event, terms, point, used, spare)
    final, (x, y) = load_doubles(used.value, len(_TERMS)), load_doubles(point, 2)
    store_doubles(point + 3 * BYTES[DOUBLE], (pick(used.value != terms, 1.0, 0.0),))
    heavier = pick(is_equal, x, _larger_leg(final, x, y))
    square = mad(2.0 * final[_MASS_A], heavier, (final[_MASS_A] + t[_CHI]) ** 2)
    return t[_UNIT] * pick(x < FAR, sqrt(square), math.inf)


def _meeting(event: Numbers, solution: Numbers) -> Numbers:
    """Return the first leg's invisible px and py, and x1·q, at the point that was found."""
    x, y, sigma, exchanged = solution
    a, b, offset, chi, unit, swap, _, _, _ = _legs(event, exchanged > 0.0)
    p = shapes.pencil(a, b, offset)
    for _ in range(3):  # the point is of first order in σ, unlike the mass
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
    given, terms = on_the_stack(event), stack(_STATE.stop * BYTES[DOUBLE])
    call(_prepare_one, None, given, 0, terms)
    value: float = call(_finish, DOUBLE, given, terms, 0, stack(4 * BYTES[DOUBLE]))
    return value


def _of_a_block(with_momenta: bool, n: int, events: Columns, out: Rows) -> None:
    s, point = Rows.on_the_stack(_STATE.stop), stack(4 * BYTES[DOUBLE])
    for at in lanes(n):
        s[at, _TERMS], s[at, _STATE] = _prepare(events[at, _EVENT], False)
    for _ in counting(0, _TOGETHER):
        for at in lanes(n):
            t = s[at, _TERMS]
            s[at, _STATE] = _step(t, s[at, _STATE], t[_START], t[_RISE])
    for i in counting(0, n):
        event, terms = events[i, _EVENT], on_the_stack(s[i, range(_STATE.stop)])
        out[i, [0]] = (call(_finish, DOUBLE, on_the_stack(event), terms, _TOGETHER, point),)
        if with_momenta:
            out[i, range(1, 4)] = _meeting(event, load_doubles(point, 4))


M2 = BlockKernel("m2", len(_EVENT), 1, functools.partial(_of_a_block, False))
# After M2, this gives what `_meeting` does.
M2_MEETING = BlockKernel("m2_meeting", len(_EVENT), 4, functools.partial(_of_a_block, True))

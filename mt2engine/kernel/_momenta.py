"""The invisible momenta at the M_T2 minimum, for an event whose M_T2 is known.

Where the conics of `_cubic` touch, A + λB is a pair of lines that cross at the point of contact, so
two linear equations give that point. The point is checked against the definition of M_T2, and the
few events that fail go to the search of `_support`.
"""

import math

from ..codegen._lanes import Columns, Rows, lanes
from ..codegen._loop import OPEN, BlockKernel, on_one_event, on_plain_arrays
from ..codegen._values import Numbers, cross, either, larger, mad, pick, sqrt
from ._cubic import coefficients, is_swapped, ordered, prepare
from ._support import Frame, State, reach, value_of
from ._tiers import EVENT, separate

_MOMENTA = range(4)


def _mt_squared(leg: Numbers, qx: float, qy: float) -> float:
    m, px, py, chi, *_ = leg
    esq, qsq = mad(px, px, mad(py, py, m * m)), mad(qx, qx, qy * qy)
    product, along = sqrt(esq * mad(chi, chi, qsq)), mad(px, qx, py * qy)
    rest = mad(esq, chi * chi, mad(m * m, qsq, cross(px, py, qx, qy) ** 2))
    excess = pick(along > 0.0, rest / (product + along), product - along)
    return mad(m, m, mad(chi, chi, excess + excess))


def _larger_mt_squared(one: Numbers, two: Numbers, w: Numbers, q: Numbers) -> float:
    """Return the larger M_T², or NaN if either is."""
    first, second = _mt_squared(one, q[0], q[1]), _mt_squared(two, w[0] - q[0], w[1] - q[1])
    return larger(first, mad(0.0, first, second))


def _contact(event: Numbers, value: float) -> tuple[float, float, bool]:
    """Return the first leg's invisible momentum in an ordered event, and whether it is valid."""
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    cubic, (twice_unit, floor, _, closed) = prepare(event)
    _, b, c, d = coefficients(cubic, (value - floor) * (value + floor) / twice_unit)
    root = sqrt(mad(c, c, 3.0 * b * d))
    esq1, esq2 = (mad(m, m, mad(x, x, y * y)) for m, x, y in (event[:3], event[3:6]))
    # The weights of the two conics, each of whose matrices in q is E² − p pᵀ.
    one, two = either(c > 0.0, (3.0 * d * esq2, (c + root) * esq1), ((root - c) * esq2, b * esq1))
    k1, k2 = (0.5 * mad(value, value, -mad(m, m, chi * chi)) for m, chi in ((m1, chi1), (m2, chi2)))
    k2 += mad(x2, wx, y2 * wy)
    xx = mad(one, mad(m1, m1, y1 * y1), two * mad(m2, m2, y2 * y2))
    yy = mad(one, mad(m1, m1, x1 * x1), two * mad(m2, m2, x2 * x2))
    xy = mad(one, x1 * y1, two * (x2 * y2))
    rx = mad(one * k1, x1, two * mad(esq2, wx, -k2 * x2))
    ry = mad(one * k1, y1, two * mad(esq2, wy, -k2 * y2))
    touching = mad(yy, rx, xy * ry), mad(xx, ry, xy * rx), mad(xx, yy, -xy * xy)
    numerator = cross(wx, wy, x2, y2)
    between = numerator * x1, numerator * y1, cross(x1, y1, x2, y2)
    at_floor = either(floor == 0.0, between, (chi1 * x1, chi1 * y1, m1))
    x, y, divisor = either(closed == OPEN, touching, at_floor)
    q = mad(x, per := 1.0 / divisor, 0.0), mad(y, per, 0.0)  # never −0
    larger_mt_sq = _larger_mt_squared((m1, x1, y1, chi1), (m2, x2, y2, chi2), (wx, wy), q)
    # With far larger momenta, rounding would keep their sum from matching the missing momentum.
    moderate = mad(q[0], q[0], q[1] * q[1]) < 1e8 * (esq1 + esq2)
    return *q, (larger_mt_sq < mad(1.0 + 1e-10, value * value, 1e-20 * twice_unit)) & moderate


def _both_momenta(event: Numbers, q: Numbers) -> Numbers:
    """Return both legs' invisible momenta in the event's order, from the first ordered leg's."""
    rest = event[6] - q[0], event[7] - q[1]
    return either(is_swapped(event), (*rest, *q), (*q, *rest))


def _best_candidate(f: Frame, state: State) -> Numbers:
    """Return the candidate momentum that minimises the larger M_T.

    Which construction is exact depends on the kind of event, so all of them are tried.
    """
    (one, two), z = f.legs, larger(state.z, 1e-24)
    a, b = (reach(leg, z, state.ux, state.uy) for leg in f.legs)
    c, d = (reach(leg, z, -leg[1], -leg[2]) for leg in f.legs)
    ratio = cross(f.wx, f.wy, f.x2, f.y2) / cross(f.x1, f.y1, f.x2, f.y2)
    slow1, slow2 = f.chi1 / f.m1, f.chi2 / f.m2
    candidates = (
        (f.x1 * slow1, f.y1 * slow1), (f.wx - f.x2 * slow2, f.wy - f.y2 * slow2),  # at rest
        (0.0 * f.wx, 0.0 * f.wy), (f.wx, f.wy), (ratio * f.x1, ratio * f.y1),  # along massless ones
        (a.x, a.y), (f.wx - b.x, f.wy - b.y),  # where the regions touch
        (c.x, c.y), (f.wx - d.x, f.wy - d.y),  # anywhere in one region, the other leg being empty
    )  # fmt: skip
    best: Numbers = ((value_of(f, state.z) / f.unit + 1e-7) ** 2, math.nan, math.nan)
    for q in candidates:
        larger_mt_sq = _larger_mt_squared(one, two, (f.wx, f.wy), q)
        best = either(
            (larger_mt_sq < best[0]) & (abs(q[0]) + abs(q[1]) < 1e7), (larger_mt_sq, *q), best
        )
    _, x, y = best
    return mad(f.cos, x, -f.sin * y) * f.unit, mad(f.sin, x, f.cos * y) * f.unit


def _at_the_contact(arguments: Numbers) -> Numbers:
    """Return both invisible momenta from an event and its M_T2, or OPEN first if unconfirmed."""
    event, value = arguments[:-1], arguments[-1]
    x, y, is_valid = _contact(ordered(event), value)
    first, *others = _both_momenta(event, (x, y))
    return pick(is_valid, first, OPEN), *others


def _fast(n: int, events: Columns, rows: Rows) -> None:
    for at in lanes(n):
        rows[at, _MOMENTA] = _at_the_contact(events[at, range(MOMENTA.inputs)])


def _fallback(n: int, rows: Rows) -> None:
    for at in lanes(n):
        q = _best_candidate(*separate(at, rows))
        rows[at, _MOMENTA] = _both_momenta(rows[at, EVENT], q)


MOMENTA = BlockKernel("momenta", len(EVENT) + 1, len(_MOMENTA), _fast, _fallback)
ONE_EVENT = on_one_event(MOMENTA, _at_the_contact, "momenta_of_one")
MANY_EVENTS = on_plain_arrays(MOMENTA, "momenta_of_many")

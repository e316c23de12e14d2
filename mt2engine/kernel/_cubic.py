"""The cubic of the Lester–Nachman overlap test for one event, free of branches.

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

OPEN = -1.0  # M_T2 is never negative; this marks an unfinished event inside the kernel only


@inline
def _clamped(mass: float) -> float:
    return pick(mass < 0.0, 0.0, mass)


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
def _rough_root(x: float) -> float:
    """Return √x to 6%, by halving the exponent."""
    return np.int64((np.float64(x).view(np.int64) >> 1) + (1023 << 51)).view(np.float64)


@inline
def _rough_lift(x: float) -> float:
    """Return 2²⁴/x to 13%. At that size, a coefficient's fourth power fits single precision."""
    return np.int64((1035 << 52) - np.float64(x).view(np.int64) + (1035 << 52)).view(np.float64)


@inline
def _mixed(own: Numbers, other: Numbers, dot: float, area: float, wsq: float) -> Numbers:
    """Return tr(adj(A) B) as a quadratic in z, less the term in A's own determinant at z = 0."""
    msq1, psq1, _, chisq1, k1, along1, _ = own
    msq2, _, esq2, chisq2, k2, along2, across2 = other
    lever = mad(k2, dot, mad(area, across2, -msq2 * along1))
    reach = mad(msq2, wsq, mad(across2, across2, chisq2 * esq2))
    spread, fat, far = mad(msq2, psq1, area * area), esq2 + msq2, along2 + k2
    b0 = mad(msq1, mad(-k2, along2 + far, reach), mad(k1 + k1, lever, chisq1 * spread))
    b1 = mad(k1, dot - fat, mad(-msq1, far, lever))
    return b0, b1 + b1, (dot - msq1) + (dot - fat)


@inline
def prepare(event: Numbers) -> Numbers:
    """Return the cubic, with z in a unit that bounds it, and what its root needs to become M_T2.

    That is (2·unit, floor, size of the terms that cancel in b and c, closed-form answer or OPEN).
    """
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    msq1, msq2, chisq1, chisq2 = m1 * m1, m2 * m2, chi1 * chi1, chi2 * chi2
    psq1, psq2, wsq = mad(x1, x1, y1 * y1), mad(x2, x2, y2 * y2), mad(wx, wx, wy * wy)
    esq1, esq2 = msq1 + psq1, msq2 + psq2
    seen, unseen, both = esq1 + esq2, wsq + (chisq1 + chisq2), esq1 * esq2
    unit, norm = _rough_root(seen * unseen), _rough_lift(mad(both, unseen, 1e-250))

    head = head_start(event)
    k1, k2 = m1 * chi1, mad(m2, chi2, head)
    gap = head * mad(m2, chi2, k2)
    area, dot = cross(x1, y1, x2, y2), mad(x1, x2, y1 * y2)
    across1, across2 = cross(x1, y1, wx, wy), cross(x2, y2, wx, wy)
    leg1 = (msq1, psq1, esq1, chisq1, k1, mad(x1, wx, y1 * wy), across1)
    leg2 = (msq2, psq2, esq2, chisq2, k2, mad(x2, wx, y2 * wy), across2)
    b0, b1, b2 = _mixed(leg1, leg2, dot, area, wsq)
    c0, c1, c2 = _mixed(leg2, leg1, dot, -area, wsq)
    c0, d0 = mad(-gap, esq1 + msq1, c0), gap * esq1
    size = mad(unseen, mad(msq1, esq2, msq2 * esq1), (chisq1 + chisq2) * (area * area))

    floor, scalesq = m1 + chi1, seen + unseen
    # Unbalanced: the heavier leg's own minimum already lies inside the other leg's region.
    unbalanced = b0 < -1e-14 * (size + d0)
    # All massless, with the missing momentum between the visibles: both M_T can vanish.
    left = (area > 0.0) & (across1 >= 0.0) & (across2 <= 0.0)
    right = (area < 0.0) & (across1 <= 0.0) & (across2 >= 0.0)
    closed = unbalanced | ((floor == 0.0) & (left | right))
    # Outside this range, powers of the scale leave the doubles; such events get rescaled.
    usable = (scalesq > 1e-20) & (scalesq < 1e40) & (both > 1e-60 * scalesq * scalesq)

    linear = norm * unit
    square = linear * unit
    a2, d2, twice = esq2 * linear, esq1 * linear, pick(usable, unit + unit, math.nan)
    cubic = (
        0.0, (k1 + k1) * a2, a2 * unit, b0 * norm, b1 * linear, b2 * square,
        c0 * norm, c1 * linear, c2 * square, d0 * norm, (k2 + k2) * d2, d2 * unit,
    )  # fmt: skip
    return cubic, (twice, floor, size * norm, pick(closed & usable, floor, OPEN))


@inline
def coefficients(q: Numbers, z: float) -> Numbers:
    return (
        mad(mad(q[2], z, q[1]), z, q[0]),
        mad(mad(q[5], z, q[4]), z, q[3]),
        mad(mad(q[8], z, q[7]), z, q[6]),
        mad(mad(q[11], z, q[10]), z, q[9]),
    )


@inline
def mirrored(q: Numbers, flip: bool) -> Numbers:
    """If `flip`, exchange the two conics: λ → 1/λ."""
    return (
        pick(flip, q[9], q[0]), pick(flip, q[10], q[1]), pick(flip, q[11], q[2]),
        pick(flip, q[6], q[3]), pick(flip, q[7], q[4]), pick(flip, q[8], q[5]),
        pick(flip, q[3], q[6]), pick(flip, q[4], q[7]), pick(flip, q[5], q[8]),
        pick(flip, q[0], q[9]), pick(flip, q[1], q[10]), pick(flip, q[2], q[11]),
    )  # fmt: skip

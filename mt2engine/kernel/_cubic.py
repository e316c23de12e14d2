"""The cubic of the Lester–Nachman overlap test for one event, computed without branches.

**The conics.** With E² = m² + p² and k = (M² − m² − χ²)/2, a leg has M_T ≤ M where
E √(χ² + q²) ≤ k + p·q. Squared, that is the conic E²(χ² + q²) − (k + p·q)² ≤ 0. Let A be the first
leg's 3 × 3 matrix in (q, 1), divided by E₁², and B the second's, with w − q in place of q, where w
is the missing momentum. The two regions are disjoint exactly when

    E₁² E₂² det(A + λB) = −a + bλ + cλ² − dλ³

has two positive roots, and they touch, at M = M_T2, when it has a double one (arXiv:1411.4312).

**The coefficients.** det(A + λB) = det A + λ tr(adj(A) B) + λ² tr(adj(B) A) + λ³ det B. With
s² = k² − m²χ², which is 0 where a region first appears as a point, adj(A) E₁² has the blocks
χ₁² p₁p₁ᵀ − s₁² 1, k₁ p₁ and m₁². So a = E₂² s₁² and d = E₁² s₂², and with ℓ = k₂ + p₂·w,

    b = χ₁² (m₂² p₁² + (p₁ × p₂)²) − s₁² (E₂² + m₂²)
        + 2 k₁ (ℓ p₁·p₂ − E₂² p₁·w) + m₁² (E₂² (χ₂² + w²) − ℓ²).

c is b with the legs exchanged. `_mixed_coefficient` computes b with its differences rewritten as
cross products.

**The unknown** is z = (M² − floor²)/2, where floor = max(m + χ), so that values near that bound
keep their precision. Each k is z plus a constant, so each of a, b, c, d is a quadratic in z. In the
code, a "cubic" is the tuple of those twelve coefficients.
"""

import math

from ..codegen._loop import OPEN
from ..codegen._values import Numbers, bits, cross, either, from_bits, larger, mad, pick


def is_swapped(event: Numbers) -> bool:
    """Return whether `ordered` exchanges the legs of this event."""
    m1, m2, chi1, chi2 = (larger(0.0, event[k]) for k in (0, 3, 8, 9))
    return (m1 - m2) + (chi1 - chi2) < 0.0


def ordered(event: Numbers) -> Numbers:
    """Clamp negative masses to 0, and put the leg with the larger m + χ first. NaN propagates."""
    clamped = tuple(larger(0.0, x) if k in (0, 3, 8, 9) else x for k, x in enumerate(event))
    return either(
        is_swapped(event),
        (*clamped[3:6], *clamped[:3], *clamped[6:8], clamped[9], clamped[8]),
        clamped,
    )


def head_start(event: Numbers) -> float:
    """Return how far the lighter leg of an ordered event is above its own minimum at z = 0."""
    m1, _, _, m2, _, _, _, _, chi1, chi2 = event
    return 0.5 * ((m1 - m2) + (chi1 - chi2)) * ((m1 + m2) + (chi1 + chi2))


def _rough_sqrt(x: float) -> float:
    """Return √x to 6%, by halving the exponent."""
    return from_bits((bits(x) >> 1) + (1023 << 51))


def _rough_normalisation(x: float) -> float:
    """Return 2²⁴/x to 13%. At that size, a coefficient's fourth power fits single precision."""
    return from_bits((1035 << 52) - bits(x) + (1035 << 52))


def _mixed_coefficient(
    leg: Numbers, other_leg: Numbers, dot: float, area: float, wsq: float
) -> Numbers:
    """Return tr(adj(A) B) as a quadratic in z, without the term in det A at z = 0."""
    msq1, psq1, _, chisq1, k1, along1, _ = leg
    msq2, _, esq2, chisq2, k2, along2, across2 = other_leg
    lever = mad(k2, dot, mad(area, across2, -msq2 * along1))
    reach = mad(msq2, wsq, mad(across2, across2, chisq2 * esq2))
    spread, fat, far = mad(msq2, psq1, area * area), esq2 + msq2, along2 + k2
    b0 = mad(msq1, mad(-k2, along2 + far, reach), mad(k1 + k1, lever, chisq1 * spread))
    b1 = mad(k1, dot - fat, mad(-msq1, far, lever))
    return b0, b1 + b1, (dot - msq1) + (dot - fat)


def prepare(event: Numbers) -> tuple[Numbers, Numbers]:
    """Return the cubic, with z in a unit that bounds it, and the constants to convert its root.

    The constants are (2·unit, floor, size of the terms that cancel in b and c, closed-form M_T2 or
    OPEN).
    """
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = event
    msq1, msq2, chisq1, chisq2 = m1 * m1, m2 * m2, chi1 * chi1, chi2 * chi2
    psq1, psq2, wsq = mad(x1, x1, y1 * y1), mad(x2, x2, y2 * y2), mad(wx, wx, wy * wy)
    esq1, esq2 = msq1 + psq1, msq2 + psq2
    visible_sq, invisible_sq, esq_product = esq1 + esq2, wsq + (chisq1 + chisq2), esq1 * esq2
    unit, norm = (
        _rough_sqrt(visible_sq * invisible_sq),
        _rough_normalisation(mad(esq_product, invisible_sq, 1e-250)),
    )

    head = head_start(event)
    k1, k2 = m1 * chi1, mad(m2, chi2, head)
    gap = head * mad(m2, chi2, k2)
    area, dot = cross(x1, y1, x2, y2), mad(x1, x2, y1 * y2)
    across1, across2 = cross(x1, y1, wx, wy), cross(x2, y2, wx, wy)
    leg1 = (msq1, psq1, esq1, chisq1, k1, mad(x1, wx, y1 * wy), across1)
    leg2 = (msq2, psq2, esq2, chisq2, k2, mad(x2, wx, y2 * wy), across2)
    b0, b1, b2 = _mixed_coefficient(leg1, leg2, dot, area, wsq)
    c0, c1, c2 = _mixed_coefficient(leg2, leg1, dot, -area, wsq)
    c0, d0 = mad(-gap, esq1 + msq1, c0), gap * esq1
    size = mad(invisible_sq, mad(msq1, esq2, msq2 * esq1), (chisq1 + chisq2) * (area * area))

    floor, scalesq = m1 + chi1, visible_sq + invisible_sq
    # Unbalanced: the heavier leg's own minimum already lies inside the other leg's region.
    unbalanced = b0 < -1e-14 * (size + d0)
    # All massless, with the missing momentum between the visibles: both M_T can vanish.
    left = (area > 0.0) & (across1 >= 0.0) & (across2 <= 0.0)
    right = (area < 0.0) & (across1 <= 0.0) & (across2 >= 0.0)
    closed = unbalanced | ((floor == 0.0) & (left | right))
    # Outside this range, powers of the scale overflow or underflow. The last tier rescales such
    # events.
    usable = (scalesq > 1e-20) & (scalesq < 1e40) & (esq_product > 1e-60 * scalesq * scalesq)

    linear = norm * unit
    square = linear * unit
    a2, d2, twice_unit = esq2 * linear, esq1 * linear, pick(usable, unit + unit, math.nan)
    cubic = (
        0.0, (k1 + k1) * a2, a2 * unit, b0 * norm, b1 * linear, b2 * square,
        c0 * norm, c1 * linear, c2 * square, d0 * norm, (k2 + k2) * d2, d2 * unit,
    )  # fmt: skip
    return cubic, (twice_unit, floor, size * norm, pick(closed & usable, floor, OPEN))


def coefficients(q: Numbers, z: float) -> Numbers:
    """Evaluate (a, b, c, d) of the cubic `q` at z."""
    return tuple(mad(mad(q[k + 2], z, q[k + 1]), z, q[k]) for k in (0, 3, 6, 9))


def mirrored(q: Numbers, flip: bool) -> Numbers:
    """If `flip`, exchange the two conics: λ → 1/λ."""
    return either(flip, (*q[9:], *q[6:9], *q[3:6], *q[:3]), q)

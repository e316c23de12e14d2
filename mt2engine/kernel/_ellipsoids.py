"""The two legs of M2 (Cho et al., arXiv:1401.1449) as ellipsoids, and one iteration on them.

In the rest frame of a leg's visibles V, of mass m, the parent's mass fixes the invisible's energy
χ + x, by M² = (m + χ)² + 2 m x. So its momentum lies on a sphere, with P² = x (x + 2χ). The legs
must agree on three numbers that are linear in that momentum: its two transverse components, through
the MET, and the intermediate mass squared. In their space each sphere is an ellipsoid, c + L z with
|z| = P, whose centre c moves in a line and whose shape S = L Lᵀ is fixed.

Call the legs A and B, with x and y for their energies, and d = c_B − c_A. With σ = 1/τ,

    Ψ = d·(S_B + σ S_A)⁻¹ d − P_B² − P_A²/σ

is the least value anywhere of (|z_B|² − P_B²) + (|z_A|² − P_A²)/σ, for σ > 0. So Ψ > 0 shows that
the ellipsoids are disjoint. For σ < 0, as long as S_B + σ S_A stays positive, Ψ is the greatest
value, and Ψ < 0 shows that A lies inside B. Either way their surfaces have no common point.

The first term is N/D, with N of degree 2 in σ and D = det(S_B + σ S_A) of degree 3. By the
Cauchy–Binet formula each coefficient is a sum of squared determinants of the columns of L_A, L_B
and d. So they stay precise when an ellipsoid is flat, as it is when x1 and x2 have equal pz/E.
"""

from ..codegen._values import Numbers, mad, pick, sqrt
from ._envelope import rest_frame

Ellipsoid = tuple[float, Numbers, Numbers, Numbers, float]

_THINNEST = 1e-28  # the minimum squared thickness, so that D is never zero
# For flat ellipsoids in parallel planes, adding a thickness t causes an error of order t, while the
# rounding error is 1e-16/t².
_PARALLEL = 1e-11  # t², relative to x1's squared energy in the rest frames


def ellipsoid(low: Numbers, high: Numbers, sign: float) -> Ellipsoid:
    """Return m, the centre's velocity, two columns of L, and the square of the third, (0, 0, ·)."""
    mass, cos, sin, gamma, boost, energy, along, across, beam = rest_frame(low, high)
    cos, sin = sign * cos, sign * sin
    velocity, first = (boost * cos, boost * sin, energy), (gamma * cos, gamma * sin, -along)
    return mass, velocity, first, (-sin, cos, -across), mad(beam, beam, _THINNEST)


def cross(a: Numbers, b: Numbers) -> Numbers:
    return (
        mad(a[1], b[2], -a[2] * b[1]),
        mad(a[2], b[0], -a[0] * b[2]),
        mad(a[0], b[1], -a[1] * b[0]),
    )


def dot(a: Numbers, b: Numbers) -> float:
    return mad(a[0], b[0], mad(a[1], b[1], a[2] * b[2]))


def plus(a: Numbers, factor: float, b: Numbers) -> Numbers:
    return mad(factor, b[0], a[0]), mad(factor, b[1], a[1]), mad(factor, b[2], a[2])


def not_both_in_one_plane(a: Ellipsoid, b: Ellipsoid) -> tuple[Ellipsoid, Ellipsoid]:
    """Thicken both ellipsoids if they are flat and parallel, as for mirrored legs with no pz."""
    aa, bb = cross(a[2], a[3]), cross(b[2], b[3])
    tilt, areas = cross(aa, bb), (aa[2] * bb[2]) ** 2
    least = _PARALLEL * mad(a[1][2], a[1][2], b[1][2] * b[1][2])
    thickening = pick(
        mad(tilt[0], tilt[0], tilt[1] * tilt[1]) < (least - a[4] - b[4]) * areas, least, 0.0
    )
    return (a[0], a[1], a[2], a[3], a[4] + thickening), (b[0], b[1], b[2], b[3], b[4] + thickening)


def _with_square(q: Numbers, weight: float, c: float, x: float, y: float) -> Numbers:
    """Add weight·(c + x·X + y·Y)² to the coefficients of 1, 2X, 2Y, X², 2XY and Y²."""
    wc, wx, wy = weight * c, weight * x, weight * y
    return (
        mad(wc, c, q[0]),
        mad(wc, x, q[1]),
        mad(wc, y, q[2]),
        mad(wx, x, q[3]),
        mad(wx, y, q[4]),
        mad(wy, y, q[5]),
    )


def _along(q: Numbers, normal: Numbers, d: tuple[Numbers, ...]) -> Numbers:
    return _with_square(q, 1.0, dot(normal, d[0]), -dot(normal, d[1]), dot(normal, d[2]))


def _across(q: Numbers, weight: float, column: Numbers, d: tuple[Numbers, ...]) -> Numbers:
    return _with_square(
        q, weight, cross(column, d[0])[2], -cross(column, d[1])[2], cross(column, d[2])[2]
    )


def _pair(q: Numbers, weight: float, one: Numbers, two: Numbers, d: tuple[Numbers, ...]) -> Numbers:
    return _across(_across(q, weight, one, d), weight, two, d)


def pencil(a: Ellipsoid, b: Ellipsoid, offset: Numbers) -> Numbers:
    """Return the coefficients of N (3 × 6) and D (4), where d = offset − x·v_A + y·v_B."""
    _, va, a1, a2, a3 = a
    _, vb, b1, b2, b3 = b
    d, zero = (offset, va, vb), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    aa, bb = cross(a1, a2), cross(b1, b2)
    m1, m2, m3, m4 = cross(a1, b1), cross(a1, b2), cross(a2, b1), cross(a2, b2)
    n0 = _pair(_along(zero, bb, d), b3, b1, b2, d)
    n1 = _along(_along(_along(_along(zero, m1, d), m2, d), m3, d), m4, d)
    n1 = _pair(_pair(n1, b3, a1, a2, d), a3, b1, b2, d)
    n2 = _pair(_along(zero, aa, d), a3, a1, a2, d)
    mixed = mad(m1[2], m1[2], m2[2] * m2[2]) + mad(m3[2], m3[2], m4[2] * m4[2])
    area_a, area_b = aa[2] * aa[2], bb[2] * bb[2]
    d1 = mad(a3, area_b, b3 * mixed) + dot(bb, a1) ** 2 + dot(bb, a2) ** 2
    d2 = mad(b3, area_a, a3 * mixed) + dot(aa, b1) ** 2 + dot(aa, b2) ** 2
    return *n0, *n1, *n2, b3 * area_b, d1, d2, a3 * area_a


def determinant(p: Numbers, sigma: float) -> Numbers:
    """Return D and its derivative."""
    value = mad(mad(mad(p[21], sigma, p[20]), sigma, p[19]), sigma, p[18])
    return value, mad(mad(3.0 * p[21], sigma, p[20] + p[20]), sigma, p[19])


def _at(p: Numbers, k: int, sigma: float) -> float:
    return mad(mad(p[12 + k], sigma, p[6 + k]), sigma, p[k])


def quadratic(p: Numbers, chi: float, sigma: float) -> Numbers:
    """Return σ·D·Ψ, as coefficients of 1, 2x, 2y, x², 2xy and y². It has Ψ's sign for σ > 0."""
    d = determinant(p, sigma)[0]
    return (
        sigma * _at(p, 0, sigma),
        mad(sigma, _at(p, 1, sigma), -d * chi),
        sigma * mad(-d, chi, _at(p, 2, sigma)),
        mad(sigma, _at(p, 3, sigma), -d),
        sigma * _at(p, 4, sigma),
        sigma * (_at(p, 5, sigma) - d),
    )


def on_line(q: Numbers, x: float, y: float, rise: float) -> Numbers:
    """Return the quadratic as f0 + f1·δ + f2·δ², at (x + δ, y + rise·δ)."""
    by_x, by_y = mad(q[3], x, mad(q[4], y, q[1])), mad(q[4], x, mad(q[5], y, q[2]))
    f0 = mad(by_x + q[1], x, mad(by_y + q[2], y, q[0]))
    return f0, 2.0 * mad(by_y, rise, by_x), mad(mad(q[5], rise, q[4] + q[4]), rise, q[3])


def _value(p: Numbers, k: int, x: float, y: float) -> float:
    by_x = mad(p[k + 3], x, 2.0 * mad(p[k + 4], y, p[k + 1]))
    return mad(by_x, x, mad(mad(p[k + 5], y, p[k + 2] + p[k + 2]), y, p[k]))


def fall(p: Numbers, n0: float, n1: float, n2: float, sigma: float) -> Numbers:
    """Return W = N D′ − N′ D and W′, expanded in powers of σ so that cancelling terms drop out."""
    d0, d1, d2, d3 = p[18], p[19], p[20], p[21]
    w0, w1 = mad(n0, d1, -n1 * d0), 2.0 * mad(n0, d2, -n2 * d0)
    w2, w3, w4 = mad(3.0 * n0, d3, mad(n1, d2, -n2 * d1)), 2.0 * n1 * d3, n2 * d3
    value = mad(mad(mad(mad(w4, sigma, w3), sigma, w2), sigma, w1), sigma, w0)
    return value, mad(mad(mad(4.0 * w4, sigma, 3.0 * w3), sigma, w2 + w2), sigma, w1)


def newton(p: Numbers, chi: float, x: float, y: float, sigma: float, extra_slope: float) -> Numbers:
    """Return the factor on τ that leads to |z_A| = P_A, and the slope of σ·D·Ψ in ln τ.

    Here |z_A|² = σ² W/D², and Newton's method is applied to 1/|z_A|, which is nearly linear in τ.
    `extra_slope` is added to W′ when y moves with σ.
    """
    w, slope = fall(p, _value(p, 0, x, y), _value(p, 6, x, y), _value(p, 12, x, y), sigma)
    d, d_slope = determinant(p, sigma)
    length, radius = sigma * sigma * pick(w > 0.0, w, 0.0), x * (x + chi + chi) * d * d
    inverse = 1.0 / (w * d)
    linear = mad(sigma * inverse, mad(0.5 * (slope + extra_slope), d, -d_slope * w), 1.0)
    factor = 1.0 + (sqrt(length / radius) - 1.0) / pick(linear > 1e-9, linear, 1e-9)
    return factor, (length - radius) / d

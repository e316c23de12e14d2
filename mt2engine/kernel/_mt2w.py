"""M_T2^W (Bai, Cheng, Gallicchio and Gu, arXiv:1203.4813), by the climb of `_envelope`.

In the rest frame of ℓ + b1, whose mass is m, the neutrino has the energy E = (M² − m²)/2m. The W's
mass fixes its angle to the lepton, so it lies on a circle of radius P. The circle first appears at
E = E₀, and x = E − E₀. Its centre is linear in x, and P² is quadratic. With z on that circle, the
other W has the transverse momentum q = q₀(x) − L z, for a fixed 2 × 2 matrix L.

That W can make the mass M with b2 exactly when their transverse mass is at most M:

    Q = (k + b2·q)² − E_T2² (m_W² + q²) ≥ 0,  where k = (M² − m_W² − m_b2²)/2.

So Q = Q₀(x) + 2 g(x)·z − z·Kz, with K fixed. Rotate z so that K = diag(K₁, K₁ + κ), with κ ≥ 0.
Adding (τ − K₁)(P² − z²), which is 0 on the circle, and completing the squares gives, for any τ > 0,

    −Q ≥ Ψ = −Q₀ − g₁²/τ − g₂²/(τ + κ) − (τ − K₁) P².

Since z stays on the circle, this covers a region that lies inside the circle's image too. Nothing
is divided by a mass of b2 or by det L, which vanishes when ℓ and b1 have equal pz/E.
"""

import math

from ..codegen._flow import Variables, break_unless, counting, repeat
from ..codegen._lanes import Columns, Rows, lanes, layout, while_any
from ..codegen._loop import OPEN, BlockKernel
from ..codegen._values import Numbers, either, mad, pick, sqrt
from . import _envelope as envelope
from ._envelope import FAR, advance, clamped_factor, has_settled, rest_frame, scaled

_BLOCK_STEPS = 6  # steps that every event takes; the few that need more restart in new blocks
*_EVENT, _TERMS, _STATE = layout(5, 5, 5, 3, 14, 4)  # ℓ, b1, b2, and (MET x, MET y, m_W)
_RESULT = range(1)


def _bilinear_form(b: Numbers, mass: float, one: Numbers, two: Numbers) -> float:
    """Return E_T² (u·v) − (b·u)(b·v), written with no cancellation."""
    crosses = mad(b[0], one[1], -b[1] * one[0]) * mad(b[0], two[1], -b[1] * two[0])
    return mad(mass * mass, mad(one[0], two[0], one[1] * two[1]), crosses)


def _dot(one: Numbers, two: Numbers) -> float:
    return mad(one[0], two[0], one[1] * two[1])


def _prepare(
    lepton: Numbers, b1: Numbers, b2: Numbers, met_and_mw: Numbers
) -> tuple[Numbers, Numbers]:
    """Return the terms of Ψ and of M², and the state (x, τ, 1 if it is final, steps taken)."""
    w = pick(met_and_mw[2] < 0.0, 0.0, met_and_mw[2])
    unit = lepton[3] + b1[3] + b2[3] + abs(met_and_mw[0]) + abs(met_and_mw[1]) + w + 1e-300
    per_unit = 1.0 / unit
    lepton, (bx, by, _, _, bm), w = scaled(lepton, per_unit), scaled(b2, per_unit), w * per_unit
    mass, cos, sin, gamma, boost, energy, l1, l2, l3 = rest_frame(lepton, scaled(b1, per_unit))
    # From here on, the first transverse axis lies along ℓ + b1.
    b = mad(bx, cos, by * sin), mad(by, cos, -bx * sin)
    met = (
        mad(met_and_mw[0], cos, met_and_mw[1] * sin) * per_unit,
        mad(met_and_mw[1], cos, -met_and_mw[0] * sin) * per_unit,
    )

    l1 = pick(abs(l1) + abs(l2) > 1e-30, l1, 1e-30)
    flat = sqrt(mad(l1, l1, l2 * l2))
    size = sqrt(mad(l3, l3, flat * flat))
    per_size, c, s = 1.0 / size, l1 / flat, l2 / flat
    forward, sideways, tilt = gamma * l1 * per_size, l2 * per_size, l3 * per_size
    one, two = (gamma * s, -c), (gamma * c * tilt, s * tilt)  # the columns of L
    plus, alpha = energy + size, 0.5 * (w - lepton[4]) * (w + lepton[4])  # α = ℓ·ν
    threshold_energy, speed = alpha / plus, energy * per_size
    q0 = mad(threshold_energy, forward - boost, met[0]), mad(threshold_energy, sideways, met[1])
    q1 = -mad(speed, forward, boost), -speed * sideways
    p1, p2 = 2.0 * alpha * per_size, -((lepton[4] * per_size) ** 2)  # P² = p1·x + p2·x²

    lowest = mass * mad(2.0, threshold_energy, mass)
    k0, k1 = 0.5 * (lowest - w * w - bm * bm), mass
    a0, a1 = _dot(b, q0), _dot(b, q1)
    c0 = mad(k0, k0 + a0 + a0, -_bilinear_form(b, bm, q0, q0)) - mad(bm, bm, _dot(b, b)) * (w * w)
    c1 = 2.0 * (mad(k0, k1 + a1, k1 * a0) - _bilinear_form(b, bm, q0, q1))
    c2 = mad(k1, k1 + a1 + a1, -_bilinear_form(b, bm, q1, q1))

    k11, k12, k22 = (
        _bilinear_form(b, bm, one, one),
        _bilinear_form(b, bm, one, two),
        _bilinear_form(b, bm, two, two),
    )
    half = 0.5 * (k11 - k22)
    spread = sqrt(mad(half, half, k12 * k12))
    u, v = pick(half > 0.0, half + spread, k12), pick(half > 0.0, k12, spread - half + 1e-150)
    norm = 1.0 / sqrt(mad(u, u, v * v))
    u, v = u * norm, v * norm
    stiff = mad(u, one[0], v * two[0]), mad(u, one[1], v * two[1])
    soft = mad(u, two[0], -v * one[0]), mad(u, two[1], -v * one[1])
    least = _bilinear_form(b, bm, soft, soft)
    g1 = (
        mad(-k0, _dot(b, soft), _bilinear_form(b, bm, soft, q0)),
        mad(-k1, _dot(b, soft), _bilinear_form(b, bm, soft, q1)),
    )
    g2 = (
        mad(-k0, _dot(b, stiff), _bilinear_form(b, bm, stiff, q0)),
        mad(-k1, _dot(b, stiff), _bilinear_form(b, bm, stiff, q1)),
    )

    x = ((w + bm) ** 2 - lowest) / (mass + mass)  # b2's leg may have the higher threshold
    closed = (x <= 0.0) & (c0 >= 0.0)
    x = pick(alpha < 0.0, FAR, pick(x > 0.0, x, 0.0))
    tau = mad(
        0.25, spread, 0.5 * sqrt(mad(g1[0], g1[0], g2[0] * g2[0]) / (p1 * threshold_energy + 1e-60))
    )
    terms = (
        -c0,
        mad(least, p1, -c1),
        mad(least, p2, -c2),
        g1[0],
        g1[1],
        g2[0],
        g2[1],
        spread + spread,
        p1,
        p2,
        lowest,
        mass + mass,
        unit,
        0.0 * (c0 + c2 + spread),
    )
    return terms, (
        x,
        tau + 1e-100,
        pick(closed | (alpha < 0.0) | (terms[13] != 0.0), 1.0, 0.0),
        0.0,
    )


def _step(terms: Numbers, state: Numbers) -> Numbers:
    """Take (x, τ, steps taken), and return the whole new state."""
    c0, c1, c2, g10, g11, g20, g21, kappa, p1, p2, lowest, rate, _, _ = terms
    x, tau, steps = state
    inverse = 1.0 / (tau * (tau + kappa))
    w1, w2 = inverse * (tau + kappa), inverse * tau
    g1, g2 = mad(g11, x, g10), mad(g21, x, g20)
    c1, c2 = mad(-tau, p1, c1), mad(-tau, p2, c2)
    f0 = mad(mad(c2, x, c1), x, c0) - mad(g1 * w1, g1, g2 * w2 * g2)
    f1 = mad(c2 + c2, x, c1) - 2.0 * mad(g1 * w1, g11, g2 * w2 * g21)
    delta, steep = advance(f0, f1, c2 - mad(g11 * w1, g11, g21 * w2 * g21))
    new_x = x + delta

    # The best τ has |z| = P. Newton's method is applied to 1/|z|, which is nearly linear in τ.
    z1, z2, radius = (
        mad(g11, new_x, g10) * w1,
        mad(g21, new_x, g20) * w2,
        mad(p2, new_x, p1) * new_x,
    )
    length, shrinking = mad(z1, z1, z2 * z2), mad(z1, z1, z2 * z2 * (w2 * tau))
    factor = mad(sqrt(length / radius) - 1.0, length / (shrinking + 1e-300), 1.0)
    factor = clamped_factor(pick(length > 0.0, factor, 0.0))
    allowed = envelope.TOLERANCE * steep * (new_x + lowest / rate)
    new_x = pick(radius < 0.0, FAR, new_x)  # a massive lepton's circle shrinks again, and vanishes
    settled = has_settled(tau * (length - radius), factor, allowed) | (new_x >= FAR)
    settled |= steps >= envelope.MOST_STEPS
    return new_x, tau * factor, pick(settled, 1.0, 0.0), steps + 1.0


def _step_unless_done(terms: Numbers, state: Numbers) -> Numbers:
    x, tau, done, steps = state
    return either(done > 0.0, state, _step(terms, (x, tau, steps)))


def _value(terms: Numbers, x: float) -> float:
    return pick(x < FAR, sqrt(mad(terms[11], x, terms[10])) * terms[12], math.inf) + terms[13]


def mt2w_of_one(event: Numbers) -> float:
    terms, first = _prepare(*(event[rows.start : rows.stop] for rows in _EVENT))
    state = Variables(first)
    with repeat():
        x, tau, done, steps = state.value
        break_unless(done == 0.0)
        state.value = _step(terms, (x, tau, steps))
    return _value(terms, state.value[0])


def _fast(n: int, events: Columns, scratch: Rows) -> None:
    for at in lanes(n):
        scratch[at, _TERMS], scratch[at, _STATE] = _prepare(*(events[at, rows] for rows in _EVENT))
    for _ in counting(0, _BLOCK_STEPS):
        for at in lanes(n):
            scratch[at, _STATE] = _step_unless_done(scratch[at, _TERMS], scratch[at, _STATE])
    for at in lanes(n):
        x, done = scratch[at, _STATE][::2]
        scratch[at, _RESULT] = (pick(done > 0.0, _value(scratch[at, _TERMS], x), OPEN),)


def _fallback(n: int, scratch: Rows) -> None:
    def step() -> bool:
        scratch[at, _STATE] = state = _step_unless_done(scratch[at, _TERMS], scratch[at, _STATE])
        return state[2] == 0.0

    for at in lanes(n):
        scratch[at, _TERMS], scratch[at, _STATE] = _prepare(*(scratch[at, rows] for rows in _EVENT))
        while_any(step)
        scratch[at, _RESULT] = (_value(scratch[at, _TERMS], scratch[at, _STATE][0]),)


MT2W = BlockKernel("mt2w", _TERMS.start, 1, _fast, _fallback)

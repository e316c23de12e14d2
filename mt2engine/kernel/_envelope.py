"""What M_T2^W and M2 share: a leg's rest frame, and the climb to the least solution.

In both, a multiplier τ gives a function Ψ(τ, x) with two properties. Where it is positive, there is
no solution at x, which measures the parent's mass; and where there is none, it is positive for some
τ (the S-lemma). For each τ it is a quadratic in x. So from an x below which all is ruled out:

1. move x to the next root of that quadratic, or to infinity if it has none;
2. move τ towards the maximum of Ψ at the new x, and repeat.

No step can pass a solution, however narrow or broken up the allowed range is, so the climb ends at
the least one. Near it, Ψ is stationary in τ, and the error is squared at each step.
"""

from ..codegen._values import Numbers, mad, pick, sqrt

TOLERANCE = 1e-13  # on the parent's mass squared, relative
MOST_STEPS = 150
FAR = 1e24  # times the event's scale: no solution is told from one this far away
_LEAP = 16.0  # the most by which one step changes τ
_LIGHTEST = 1e-11  # m²/E_T² of a leg's visibles; rounding errors grow as its inverse


def shrunk(vector: Numbers, factor: float) -> Numbers:
    x, y, z, energy, mass = vector
    return factor * x, factor * y, factor * z, factor * energy, factor * mass


def rest_frame(low: Numbers, high: Numbers) -> Numbers:
    """Describe the rest frame of V = x1 + x2, reached by a boost along the beam and then across it.

    Return V's mass; (cos, sin) of its azimuth; γ and γβ of the second boost; and x1 in that frame,
    as its energy and its momenta along V_T, across it, and along the beam.
    """
    lx, ly, lz, le, lm = low
    bx, by, bz, be, bm = high
    vx, vy = lx + bx, ly + by
    product = mad(le, be, -mad(lx, bx, mad(ly, by, lz * bz)))
    product = pick(product < lm * bm, lm * bm, product)
    ptsq, square = mad(vx, vx, vy * vy), mad(lm, lm, mad(bm, bm, product + product))
    least = mad(_LIGHTEST, ptsq, 1e-30)
    square = pick(square < least, least, square)
    mass, pt, et = sqrt(square), sqrt(ptsq), sqrt(square + ptsq)
    per_pt, per_mass, per_et = 1.0 / pt, 1.0 / mass, 1.0 / et
    cos, sin = pick(ptsq > 1e-100, vx * per_pt, 1.0), pick(ptsq > 1e-100, vy * per_pt, 0.0)
    energy = mad(lm, lm, product) * per_mass
    along = mad(mass, mad(lx, cos, ly * sin), -energy * pt) * per_et
    across, beam = mad(ly, cos, -lx * sin), mad(lz, be, -le * bz) * per_et
    return mass, cos, sin, et * per_mass, pt * per_mass, energy, along, across, beam


def falling_root(f0: float, f1: float, f2: float) -> Numbers:
    """Return where f0 + f1·δ + f2·δ² falls through zero, or NaN, and how steeply it does."""
    steep = sqrt(mad(f1, f1, -4.0 * f0 * f2))
    return pick(f1 > 0.0, f1 + steep, f0 + f0) / pick(f1 > 0.0, -2.0 * f2, steep - f1), steep


def advance(f0: float, f1: float, f2: float) -> Numbers:
    """Return how far the quadratic stays positive, and its slope there."""
    root, steep = falling_root(f0, f1, f2)
    root = pick((root >= 0.0) & (root < FAR), root, FAR)
    return pick(f0 > 0.0, root, 0.0), pick(f0 > 0.0, steep, abs(f1))


def within_a_leap(factor: float) -> float:
    return pick(factor < _LEAP, pick(factor > 1.0 / _LEAP, factor, 1.0 / _LEAP), _LEAP)


def has_settled(slope: float, factor: float, allowed: float) -> bool:
    """Whether Ψ, with this slope in ln τ, would gain no more than is allowed from a better τ."""
    return abs(slope) * pick(abs(factor - 1.0) < 1.0, abs(factor - 1.0), 1.0) <= allowed

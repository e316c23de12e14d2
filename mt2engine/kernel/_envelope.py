"""What M_T2^W and M2 share: a leg's rest frame, and the iteration to the smallest solution.

In both, a multiplier τ gives a function Ψ(τ, x) with two properties, where x measures the parent's
mass. If Ψ is positive, there is no solution at x; and if there is no solution, Ψ is positive for
some τ (the S-lemma). For each τ, Ψ is a quadratic in x. The iteration, called the "climb", starts
from an x below which there is no solution:

1. move x to the next root of that quadratic, or to infinity if it has none;
2. move τ towards the maximum of Ψ at the new x, and repeat.

No step can pass a solution, however narrow or disconnected the allowed range is, so the climb ends
at the smallest solution. Near it, Ψ is stationary in τ, and convergence is quadratic.
"""

from ..codegen._values import Numbers, mad, pick, sqrt

TOLERANCE = 1e-13  # relative, on the parent's mass squared
MOST_STEPS = 150
FAR = 1e24  # in units of the event's scale; an x this large counts as no solution
_LARGEST_FACTOR = 16.0  # the largest factor by which one step changes τ
_LIGHTEST = 1e-11  # the minimum m²/E_T² of a leg's visibles; rounding errors grow as its inverse


def scaled(vector: Numbers, factor: float) -> Numbers:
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
    """Return the δ at which f0 + f1·δ + f2·δ² falls through zero, or NaN, and |slope| there."""
    steep = sqrt(mad(f1, f1, -4.0 * f0 * f2))
    return pick(f1 > 0.0, f1 + steep, f0 + f0) / pick(f1 > 0.0, -2.0 * f2, steep - f1), steep


def advance(f0: float, f1: float, f2: float) -> Numbers:
    """Return how far the quadratic stays positive, and its slope there."""
    root, steep = falling_root(f0, f1, f2)
    root = pick((root >= 0.0) & (root < FAR), root, FAR)
    return pick(f0 > 0.0, root, 0.0), pick(f0 > 0.0, steep, abs(f1))


def clamped_factor(factor: float) -> float:
    return pick(
        factor < _LARGEST_FACTOR,
        pick(factor > 1.0 / _LARGEST_FACTOR, factor, 1.0 / _LARGEST_FACTOR),
        _LARGEST_FACTOR,
    )


def has_settled(slope: float, factor: float, allowed: float) -> bool:
    """Return whether a better τ would raise Ψ by at most `allowed`, given Ψ's slope in ln τ."""
    return abs(slope) * pick(abs(factor - 1.0) < 1.0, abs(factor - 1.0), 1.0) <= allowed

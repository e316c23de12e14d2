"""The kinematics of production and two-body decays, compiled.

A four-vector is four arguments: px, py, pz, E.
"""

import math

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, pick, smaller, sqrt
from ..kernel._coordinate_conversion import cos_sin, cosh_sinh

# Limits far beyond the reach of any collider, which keep extreme parameters from overflowing.
_MAX_LOGARITHM, _MAX_RAPIDITY = 12.0, 5.0


@on_arrays(1)
def breit_wigner(variate: float, pole: float, half_width: float, max_angle: float) -> Numbers:
    """Turn a uniform variate into a mass within tan(max_angle) half widths of the pole."""
    cos, sin = cos_sin(2.0 * max_angle * variate - max_angle)
    return (pole + half_width * (sin / cos),)


@on_arrays(4)
def four_momentum(mass: float, pt: float, phi: float, rapidity: float) -> Numbers:
    mt, (cos, sin), (cosh, sinh) = sqrt(mass * mass + pt * pt), cos_sin(phi), cosh_sinh(rapidity)
    return pt * cos, pt * sin, mt * sinh, mt * cosh


def _exp(x: float) -> float:
    growth = sum(cosh_sinh(abs(x)))
    return pick(x < 0.0, 1.0 / growth, growth)


@on_arrays(2)
def parent_momentum(*arguments: float) -> Numbers:
    """Return a parent's p_T and p_z in the frame of the pair.

    The arguments are the parent's pole mass, the logarithm of an exponential variate, a normal
    variate, the event's quantile in ISR, and the fields of a `Production`.
    """
    pole, log_variate, normal, isr_rank, hardness, shape, spread, narrowing, with_isr = arguments
    exponent = shape * log_variate + with_isr * (isr_rank - 0.5)
    logarithm = smaller(hardness * _exp(exponent), _MAX_LOGARITHM)  # ln(mT²/M²)
    rapidity = spread * normal * _exp(-narrowing * logarithm)
    rapidity = smaller(larger(rapidity, -_MAX_RAPIDITY), _MAX_RAPIDITY)
    cosh, sinh = cosh_sinh(0.5 * logarithm)
    mt = pole * (cosh + sinh)
    return sqrt(2.0 * pole * sinh * mt), mt * cosh_sinh(rapidity)[1]


def _emitted(
    parent: Numbers, mass: float, azimuth: float, pt: float, pz: float, energy: float
) -> Numbers:
    """Boost a child from its parent's rest frame, and return the four-momenta of both children.

    The azimuth is a fraction of a full circle.
    """
    cos, sin = cos_sin(2.0 * math.pi * azimuth)
    at_rest = pt * cos, pt * sin, pz
    product = parent[0] * at_rest[0] + parent[1] * at_rest[1] + parent[2] * at_rest[2]
    boosted_energy = (parent[3] * energy + product) / mass
    boost_factor = (energy + boosted_energy) / (parent[3] + mass)
    child = *(x + boost_factor * p for x, p in zip(at_rest, parent, strict=False)), boosted_energy
    return *child, *(p - x for p, x in zip(parent, child, strict=True))


@on_arrays(8)
def emit(*arguments: float) -> Numbers:
    """Return both children's four-momenta, given the first child's in the parent's rest frame.

    The arguments are the parent, its mass, the azimuth, and the first child's p_T, p_z and energy.
    """
    return _emitted(arguments[:4], *arguments[4:])


@on_arrays(8)
def decay(*arguments: float) -> Numbers:
    """Return both children's four-momenta for an isotropic two-body decay.

    The arguments are the parent, its mass, the azimuth, a uniform variate that sets the polar
    angle, and the two children's masses.
    """
    parent, (mass, azimuth, variate, first, second) = arguments[:4], arguments[4:]
    square, cos = mass * mass, 2.0 * variate - 1.0
    product = (square - (first + second) ** 2) * (square - (first - second) ** 2)
    momentum = sqrt(larger(product, 0.0) / (4.0 * square))
    pt, energy = momentum * sqrt(1.0 - cos * cos), sqrt(momentum * momentum + first * first)
    return _emitted(parent, mass, azimuth, pt, momentum * cos, energy)

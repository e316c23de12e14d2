"""The kinematics of two-body decays, compiled. A four-vector is four arguments: px, py, pz, E."""

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, sqrt


def _emitted(
    parent: Numbers, mass: float, azimuth: Numbers, pt: float, pz: float, energy: float
) -> Numbers:
    """Boost a child from its parent's rest frame, and return the four-momenta of both children.

    The azimuth is a cosine and a sine in single precision, so it is normalised here.
    """
    pt = pt / sqrt(azimuth[0] ** 2 + azimuth[1] ** 2)
    at_rest = pt * azimuth[0], pt * azimuth[1], pz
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
    return _emitted(arguments[:4], arguments[4], arguments[5:7], *arguments[7:])


@on_arrays(8)
def decay(*arguments: float) -> Numbers:
    """Return both children's four-momenta for an isotropic two-body decay.

    The arguments are the parent, its mass, the azimuth, a uniform variate that sets the polar
    angle, and the two children's masses.
    """
    parent, mass, azimuth, (variate, first, second) = (
        arguments[:4], arguments[4], arguments[5:7], arguments[7:]
    )  # fmt: skip
    square, cos = mass * mass, 2.0 * variate - 1.0
    product = (square - (first + second) ** 2) * (square - (first - second) ** 2)
    momentum = sqrt(larger(product, 0.0) / (4.0 * square))
    pt, energy = momentum * sqrt(1.0 - cos * cos), sqrt(momentum * momentum + first * first)
    return _emitted(parent, mass, azimuth, pt, momentum * cos, energy)

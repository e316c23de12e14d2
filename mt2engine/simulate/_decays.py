"""The kinematics of two-body decays, compiled. A four-vector is four arguments: px, py, pz, E."""

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, sqrt


def _emitted(
    parent: Numbers, mass: float, azimuth: Numbers, across: float, along: float, energy: float
) -> Numbers:
    """Boost a momentum from the parent's frame. Return it, and what is left of the parent.

    The azimuth is a cosine and a sine in single precision, so it is normalised here.
    """
    across = across / sqrt(azimuth[0] ** 2 + azimuth[1] ** 2)
    at_rest = across * azimuth[0], across * azimuth[1], along
    product = parent[0] * at_rest[0] + parent[1] * at_rest[1] + parent[2] * at_rest[2]
    boosted_energy = (parent[3] * energy + product) / mass
    share = (energy + boosted_energy) / (parent[3] + mass)
    child = *(x + share * p for x, p in zip(at_rest, parent, strict=False)), boosted_energy
    return *child, *(p - x for p, x in zip(parent, child, strict=True))


@on_arrays(8)
def emit(*arguments: float) -> Numbers:
    """Take the parent, its mass, the azimuth, and the child's p_T, p_z and energy at rest."""
    return _emitted(arguments[:4], arguments[4], arguments[5:7], *arguments[7:])


@on_arrays(8)
def decay(*arguments: float) -> Numbers:
    """Take the parent, its mass, the azimuth, a uniform variate, and the two children's masses."""
    parent, mass, azimuth, (variate, first, second) = (
        arguments[:4], arguments[4], arguments[5:7], arguments[7:]
    )  # fmt: skip
    square, cos = mass * mass, 2.0 * variate - 1.0
    product = (square - (first + second) ** 2) * (square - (first - second) ** 2)
    momentum = sqrt(larger(product, 0.0) / (4.0 * square))
    across, energy = momentum * sqrt(1.0 - cos * cos), sqrt(momentum * momentum + first * first)
    return _emitted(parent, mass, azimuth, across, momentum * cos, energy)

"""Weights that give cascades by phase space the angles and the line shapes of real particles."""

import numpy as np

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, smaller, sqrt
from ..common._chain import on_shell
from ..common._types import Floats
from ..kernel._four_vectors import minkowski_product, momentum_squared
from ._cascade import Cascade, Events


def decay_weights(model: Cascade, visibles: Floats, k: int, linear: float, square: float) -> Floats:
    """Weigh events by Legendre polynomials in the mass² of x_k and x_k+1, scaled to ±1.

    For an on-shell X_k that is the cosine of its decay angle, whose distribution its spin sets.
    For an off-shell one it tilts the phase space, as a matrix element does.
    """
    real = on_shell(model.masses)
    child = model.masses[max(j for j in real if j < k)]
    parent, middle = model.masses[min(j for j in real if j > k)], model.masses[k]
    edge = (parent - child) ** 2
    if {k - 1, k, k + 1} <= set(real):
        edge = (parent**2 - middle**2) * (1.0 - (child / middle) ** 2)
    lower, upper = (visibles[step, :, :4].swapaxes(0, 1) for step in (k - 1, k))
    weights: Floats = _legendre_weight(*lower, *upper, 4.0 / edge, linear, square)
    return weights[0] * weights[1]  # type: ignore[no-any-return]


@on_arrays(1)
def _legendre_weight(*arguments: float) -> Numbers:
    per_product, linear, square = arguments[8:]
    cos = smaller(per_product * minkowski_product(arguments[:4], arguments[4:8]) - 1.0, 1.0)
    return (larger(1.0 + linear * cos + square * (1.5 * cos * cos - 0.5), 0.0),)


def line_shape_weights(model: Cascade, events: Events, produced: float, others: float) -> Floats:
    """Tilt the tails by these powers of the mass, as phase space and the partons' luminosity do."""
    *inner, last = on_shell(model.masses)[1:]
    tilts = (
        power * ((events.masses[k][0] + events.masses[k][1]) / model.masses[k] - 2.0)
        for k, power in [(last, produced), *((k, others) for k in inner)]
    )
    return np.asarray(np.exp(sum(tilts)))


def pair_weights(events: Events, polarised: float, together: float, along_beam: float) -> Floats:
    """Weigh events by the directions of the two x1 in the rest frames of the produced particles.

    Those directions follow the particles' spins, which may lie along their flight, or be correlated
    with each other: in every direction, as for top pairs from gluons, or along the beam.
    """
    legs = (
        (*events.visibles[0, leg, :4], *events.parents[:, leg], events.masses[-1][leg])
        for leg in range(2)
    )
    weights: Floats = _spin_weight(*next(legs), *next(legs), polarised, together, along_beam)
    return weights


def _direction(leg: Numbers) -> Numbers:
    """Take x1, the parent and its mass. Return x1's velocity there, and along its flight."""
    visible, parent, mass = leg[:4], leg[4:8], leg[8]
    per_energy = mass / minkowski_product(visible, parent)
    share = (visible[3] * per_energy + 1.0) / (parent[3] + mass)
    velocity = [x * per_energy - p * share for x, p in zip(visible[:3], parent, strict=False)]
    along = velocity[0] * parent[0] + velocity[1] * parent[1] + velocity[2] * parent[2]
    return *velocity, along / sqrt(momentum_squared(parent) + 1e-300)


@on_arrays(1)
def _spin_weight(*arguments: float) -> Numbers:
    first, second = _direction(arguments[:9]), _direction(arguments[9:18])
    polarised, together, along_beam = arguments[18:]
    x, y, z = (first[axis] * second[axis] for axis in range(3))
    weight = 1.0 + polarised * (first[3] + second[3]) + together * (x + y + z) + along_beam * z
    return (larger(weight, 0.0),)

"""Event weights that give phase-space decays realistic angular distributions and line shapes."""

import numpy as np

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, smaller, sqrt
from ..common._chain import on_shell
from ..common._types import Floats
from ..kernel._four_vectors import minkowski_product, momentum_squared
from ._cascade import Cascade, Events


def decay_weights(model: Cascade, visibles: Floats, k: int, linear: float, square: float) -> Floats:
    """Return weights from Legendre polynomials in the mass² of x_k and x_k+1, scaled to [−1, 1].

    If X_k is on shell, the scaled mass² is the cosine of its decay angle, whose distribution
    depends on its spin. If X_k is off shell, the weights reshape the phase space as a matrix
    element would.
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
    """Return weights that skew the line shapes, as phase space and the parton luminosity do.

    The weights approximate a power of the mass: `produced` for the produced particle, and `others`
    for the intermediate particles.
    """
    *inner, last = on_shell(model.masses)[1:]
    tilts = (
        power * ((events.masses[k][0] + events.masses[k][1]) / model.masses[k] - 2.0)
        for k, power in [(last, produced), *((k, others) for k in inner)]
    )
    return np.asarray(np.exp(sum(tilts)))


def pair_weights(events: Events, polarised: float, together: float, along_beam: float) -> Floats:
    """Return spin weights from the directions of the two x1 in the produced particles' frames.

    These directions follow the produced particles' spins. The spins may be polarised along the
    direction of flight (`polarised`), or correlated with each other, either along every axis as for
    top pairs from gluon fusion (`together`) or along the beam (`along_beam`).
    """
    legs = (
        (*events.visibles[0, leg, :4], *events.parents[:, leg], events.masses[-1][leg])
        for leg in range(2)
    )
    weights: Floats = _spin_weight(*next(legs), *next(legs), polarised, together, along_beam)
    return weights


def _direction(leg: Numbers) -> Numbers:
    """Return x1's velocity in the parent's rest frame, and its component along the parent's flight.

    `leg` holds the four-momenta of x1 and the parent, and then the parent's mass.
    """
    visible, parent, mass = leg[:4], leg[4:8], leg[8]
    per_energy = mass / minkowski_product(visible, parent)
    boost_factor = (visible[3] * per_energy + 1.0) / (parent[3] + mass)
    velocity = [
        x * per_energy - p * boost_factor for x, p in zip(visible[:3], parent, strict=False)
    ]
    along = velocity[0] * parent[0] + velocity[1] * parent[1] + velocity[2] * parent[2]
    return *velocity, along / sqrt(momentum_squared(parent) + 1e-300)


@on_arrays(1)
def _spin_weight(*arguments: float) -> Numbers:
    first, second = _direction(arguments[:9]), _direction(arguments[9:18])
    polarised, together, along_beam = arguments[18:]
    x, y, z = (first[axis] * second[axis] for axis in range(3))
    weight = 1.0 + polarised * (first[3] + second[3]) + together * (x + y + z) + along_beam * z
    return (larger(weight, 0.0),)

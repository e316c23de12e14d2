"""Weights that give cascades by phase space the angles and the line shapes of real particles."""

import numpy as np

from ..common._chain import on_shell
from ..common._types import Floats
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
    a, b = visibles[k - 1], visibles[k]
    product = a[:, 3] * b[:, 3] - a[:, 0] * b[:, 0] - a[:, 1] * b[:, 1] - a[:, 2] * b[:, 2]
    cos = np.minimum(4.0 / edge * product - 1.0, 1.0)
    weights: Floats = np.maximum(1.0 + linear * cos + square * (1.5 * cos * cos - 0.5), 0.0)
    return weights[0] * weights[1]  # type: ignore[no-any-return]


def line_shape_weights(model: Cascade, events: Events, produced: float, others: float) -> Floats:
    """Tilt the tails by these powers of the mass, as phase space and the partons' luminosity do."""
    *inner, last = on_shell(model.masses)[1:]
    tilts = (
        power * (events.masses[k] / model.masses[k] - 1.0)
        for k, power in [(last, produced), *((k, others) for k in inner)]
    )
    return np.exp(np.sum(list(tilts), axis=(0, 1)))


def pair_weights(events: Events, polarised: float, together: float, along_beam: float) -> Floats:
    """Weigh events by the directions of the two x1 in the rest frames of the produced particles.

    Those directions follow the particles' spins, which may lie along their flight, or be correlated
    with each other: in every direction, as for top pairs from gluons, or along the beam.
    """
    own, parents, masses = events.visibles[0].swapaxes(0, 1), events.parents, events.masses[-1]
    product = (own[:3] * parents[:3]).sum(axis=0)
    energy = (own[3] * parents[3] - product) / masses
    direction = own[:3] / energy - parents[:3] * ((own[3] / energy + 1.0) / (parents[3] + masses))
    flight = (direction * parents[:3]).sum(axis=0) / np.sqrt(
        (parents[:3] ** 2).sum(axis=0) + 1e-300
    )
    x, y, z = direction[:, 0] * direction[:, 1]
    weights = 1.0 + polarised * flight.sum(axis=0) + together * (x + y + z) + along_beam * z
    return np.maximum(weights, 0.0)

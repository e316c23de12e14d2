"""Step 3 of the forward model: prediction(M) = simulation × model(M) / model(M_simulation).

Whatever the cascades lack cancels in the ratio. Several simulations are weighed so that their mean
lies near M, which cancels an error in the model's slope as well.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...common import _error_model as tuned
from ...common._types import Floats
from ...variables._histograms import PROBED_SCALE
from ._likelihood import FitPoint, Likelihood, Workers
from ._summaries import errors, summarise


@dataclass(frozen=True, eq=False)
class Calibration:
    """Rows are simulations, and columns summaries. With no simulation, it changes nothing."""

    coordinates: Floats
    offsets: Floats  # simulation − model
    errors: Floats
    events: Floats
    scale_slopes: Mapping[str, Floats]  # by kind

    def weights(self, at: Floats) -> Floats:
        """Return the weights, of sum 1, that leave the least error from size and distance."""
        away = self.coordinates - at
        curved = tuned.SLOPE_ERROR * np.sum(away**2, axis=1)
        cost = tuned.SLOPE_ERROR**2 * away @ away.T + np.diag(
            tuned.MASS_PER_EVENT**2 / self.events + curved**2
        )
        weights = np.linalg.solve(cost, np.ones(len(cost)))
        return weights / (weights.sum() or 1.0)

    def distance(self, at: Floats) -> Floats:
        """Return how far the model has to carry the simulations, in each coordinate."""
        weights, away = self.weights(at), at - self.coordinates
        return np.asarray(np.hypot(weights @ away, np.abs(weights) @ away**2))


def calibrate(likelihood: Likelihood, pieces: int, workers: Workers) -> Calibration:
    """The model must have the same `pieces` as for the data, so that its noise cancels."""
    bands, simulations = likelihood.bands, likelihood.sample.simulations
    shape = len(simulations), sum(map(len, bands))
    places = [likelihood.hypothesis.coordinates(simulation.masses) for simulation in simulations]

    def modelled(k: int) -> Floats:
        point = likelihood.reachable(FitPoint(places[k], {}, np.zeros(0)))
        return likelihood.summaries(likelihood.model(simulations[k].data), point, pieces)

    seen = np.reshape([summarise(bands, s.data.spectrum) for s in simulations], shape)
    slopes = {
        kind: (seen - [summarise(bands, s.scaled[kind].spectrum) for s in simulations])
        / (1.0 - PROBED_SCALE)
        for kind in (simulations[0].scaled if simulations else ())
    }
    return Calibration(
        np.reshape(places, (len(simulations), len(likelihood.hypothesis.real))),
        seen - np.reshape(workers.map(modelled, range(len(simulations))), shape),
        np.reshape([errors(bands, s.data.spectrum) for s in simulations], shape),
        np.array([s.data.events for s in simulations]),
        slopes,
    )

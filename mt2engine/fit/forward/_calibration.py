"""Step 3 of the forward model: prediction(M) = simulation × model(M) / model(M_simulation).

Effects that the toy Monte Carlo lacks cancel in the ratio. Several simulations are weighted so that
their mean lies near M, which also cancels an error in the model's slope.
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
    """Corrections with a row per simulation and a column per summary. There may be no rows."""

    coordinates: Floats
    offsets: Floats  # simulation − model
    errors: Floats
    events: Floats
    scale_slopes: Mapping[str, Floats]  # by kind

    def weights(self, at: Floats) -> Floats:
        """Return the simulations' weights, which sum to 1.

        They minimise the uncertainty from finite statistics and from extrapolation to `at`.
        """
        displacement = self.coordinates - at
        curved = tuned.SLOPE_ERROR * np.sum(displacement**2, axis=1)
        cost = tuned.SLOPE_ERROR**2 * displacement @ displacement.T + np.diag(
            tuned.MASS_PER_EVENT**2 / self.events + curved**2
        )
        weights = np.linalg.solve(cost, np.ones(len(cost)))
        return weights / (weights.sum() or 1.0)

    def distance(self, at: Floats) -> Floats:
        """Return how far the model must extrapolate from the simulations, in each coordinate."""
        weights, displacement = self.weights(at), at - self.coordinates
        return np.asarray(np.hypot(weights @ displacement, np.abs(weights) @ displacement**2))


def calibrate(likelihood: Likelihood, pieces: int, workers: Workers) -> Calibration:
    """Compare each simulation with the model at that simulation's masses.

    `pieces` must be the same as in the fit to the data, so that the toy's fluctuations cancel.
    """
    bands, simulations = likelihood.bands, likelihood.sample.simulations
    shape = len(simulations), sum(map(len, bands))
    coordinates = [
        likelihood.hypothesis.coordinates(simulation.masses) for simulation in simulations
    ]

    def modelled(k: int) -> Floats:
        point = likelihood.reachable(FitPoint(coordinates[k], {}, np.zeros(0)))
        return likelihood.summaries(likelihood.model(simulations[k].data), point, pieces)

    simulated = np.reshape([summarise(bands, s.data.spectrum) for s in simulations], shape)
    slopes = {
        kind: (simulated - [summarise(bands, s.scaled[kind].spectrum) for s in simulations])
        / (1.0 - PROBED_SCALE)
        for kind in (simulations[0].scaled if simulations else ())
    }
    return Calibration(
        np.reshape(coordinates, (len(simulations), len(likelihood.hypothesis.real))),
        simulated - np.reshape(workers.map(modelled, range(len(simulations))), shape),
        np.reshape([errors(bands, s.data.spectrum) for s in simulations], shape),
        np.array([s.data.events for s in simulations]),
        slopes,
    )

"""From a minimum of the forward model to masses with intervals, and to what it predicts."""

import math
from dataclasses import dataclass

import numpy as np

from ...common._types import Floats
from ...edges._spectrum import Spectrum
from ...masses._profile import Profile
from ...masses._results import Interval, Solution
from .._data import Distribution
from ._descent import Minimum, derivatives, inflation
from ._search import full_toy_size
from ._summaries import rows_of

_LEAST_VARIANCE = 1e-12  # a floor for a fixed mass's variance, which may round below zero


@dataclass(frozen=True, eq=False)
class Comparison:
    """One spectrum of the data against the prediction."""

    view: Distribution
    data: Spectrum
    signal: Spectrum  # as predicted; its bins are not the data's
    background: Spectrum
    boundaries: Floats  # of the bands that were fitted, from the top
    residuals: Floats  # data / prediction − 1, for each band
    errors: Floats


def _errors(minimum: Minimum) -> Floats:
    return np.sqrt(sum(matrix.diagonal() for matrix in minimum.linear.noise.values()))


def solution_of(minimum: Minimum) -> Solution:
    """Return the masses. Each interval spans the mass's range on the 1σ ellipsoid."""
    likelihood, best = minimum.likelihood, minimum.point.coordinates
    hypothesis, scale = likelihood.hypothesis, inflation(minimum)
    covariance, real = scale**2 * minimum.covariance, list(hypothesis.real)
    point, gradients = hypothesis.point(best), derivatives(hypothesis.point, best)
    intervals = {}
    for k in real:
        if k in likelihood.fixed:
            gradients[k] = 0.0
            intervals[k] = Interval(*[likelihood.fixed[k] ** (1 if k else 2)] * 3)
            continue
        reach = covariance @ gradients[k] / math.sqrt(gradients[k] @ covariance @ gradients[k])
        # The valley is curved, so along it a mass may reach farther than its slope says.
        along = covariance[0] / math.sqrt(covariance[0, 0])
        ends = [float(hypothesis.point(best + x)[k]) for x in (reach, -reach, along, -along)]
        intervals[k] = Interval(float(point[k]), min(ends), max(ends))
    square = intervals[0]
    # For a negative M0² the limit is set from the best physical spectrum.
    limit = square.value + math.hypot(min(square.value, 0.0), square.high - square.value)
    intervals[0] = Interval(*(math.sqrt(max(x, 0.0)) for x in (square.value, square.low, limit)))

    parts = {}
    for k in set(real) - set(likelihood.fixed):
        variances = {
            cause: abs(gradients[k] @ part @ gradients[k]) for cause, part in minimum.parts.items()
        }
        variances["misfit"] = (scale**2 - 1.0) * sum(variances.values())
        unit = intervals[k].error / math.sqrt(sum(variances.values()))
        parts[f"M{k}"] = {
            cause: unit * math.sqrt(variance) for cause, variance in variances.items() if variance
        }
    residuals = (minimum.linear.seen - minimum.predicted) / _errors(minimum)
    constraint_names = {measurement.name for measurement in likelihood.constraints}
    pulls = {
        band.view.name + "_shape" * (band.view.name in constraint_names): float(
            residuals[rows].mean()
        )
        for band, rows in zip(likelihood.bands, rows_of(likelihood.bands), strict=True)
    }
    pulls |= {x.name: float(x.pull(point.tolist())) for x in likelihood.constraints}
    return Solution(
        {f"M{k}": interval for k, interval in intervals.items()},
        square,
        *minimum.goodness,
        pulls,
        (gradients[real] @ covariance @ gradients[real].T).tolist(),
        tuple(f"M{k}" for k in hypothesis.off_shell),
        dict(sorted(parts.items())),
        {
            name: Interval(x, x - error, x + error)
            for name, (x, error) in minimum.terms.items()
            if error
        },
        by_model=True,
    )


def profile_of(minimum: Minimum) -> Profile:
    """Return the χ² profile, which is quadratic in the coordinates, as in `solution_of`."""
    hypothesis, best = minimum.likelihood.hypothesis, minimum.point.coordinates
    spreads, directions = np.linalg.eigh(inflation(minimum) ** 2 * minimum.covariance)
    whitening = (directions / np.sqrt(np.maximum(spreads, _LEAST_VARIANCE))).T

    def pulls(point: Floats) -> Floats:
        return np.asarray(whitening @ (hypothesis.coordinates_of(point) - best))

    return Profile(solution_of(minimum), pulls)


def comparisons(minimum: Minimum) -> list[Comparison]:
    """Return each fitted spectrum of the data, together with its prediction.

    The prediction is the nearest simulation, or else the toy Monte Carlo, stretched to match the
    fitted summaries.
    """
    likelihood, at = minimum.likelihood, minimum.linear.at
    sample, hypothesis = likelihood.sample, likelihood.hypothesis
    signal = sample.signal(at.fractions)
    if sample.simulations:
        displacements = [
            hypothesis.coordinates(s.masses) - at.coordinates for s in sample.simulations
        ]
        source = sample.simulations[
            int(np.argmin(np.linalg.norm(displacements, axis=1)))
        ].data.spectrum
    else:
        pieces = range(full_toy_size(likelihood, at).value)
        source = likelihood.toy(likelihood.model(signal), at, pieces).spectrum
    compared, errors = [], _errors(minimum)
    for band, rows in zip(likelihood.bands, rows_of(likelihood.bands), strict=True):
        data, subtracted, base = (
            spectrum_of(band.view)
            for spectrum_of in (sample.data.spectrum, signal.spectrum, source)
        )
        before = band.means(base) - band.cushion
        after, seen = (
            np.exp(x[rows]) - band.cushion for x in (minimum.predicted, minimum.linear.seen)
        )
        stretch = np.interp(base.edges, before[::-1], (after / np.maximum(before, 1e-9))[::-1])
        normalisation = subtracted.counts.sum() / base.counts.sum()
        edges = np.maximum.accumulate(base.edges * stretch)
        compared.append(
            Comparison(
                band.view,
                data,
                Spectrum(edges, normalisation * base.counts, normalisation**2 * base.variances),
                Spectrum(
                    data.edges,
                    data.counts - subtracted.counts,
                    subtracted.variances - data.variances,
                ),
                band.boundaries(subtracted),
                seen / after - 1.0,
                errors[rows] * (1.0 + band.cushion / after),
            )
        )
    return compared

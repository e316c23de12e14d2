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
from ._search import careful_effort
from ._summaries import rows_of

_LEAST_VARIANCE = 1e-12  # that of a fixed mass, which rounding may have made negative


@dataclass(frozen=True, eq=False)
class Comparison:
    """One spectrum of the data against the prediction."""

    view: Distribution
    data: Spectrum
    signal: Spectrum  # as predicted; its bins are not the data's
    background: Spectrum
    boundaries: Floats  # of the bands that were fitted, from the top
    residuals: Floats  # by band, data over prediction less 1
    errors: Floats


def _errors(minimum: Minimum) -> Floats:
    return np.sqrt(sum(matrix.diagonal() for matrix in minimum.linear.noise.values()))


def solution_of(minimum: Minimum) -> Solution:
    """Each interval ends where the mass is extreme on the ellipsoid of one error."""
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
        sizes = {
            cause: abs(gradients[k] @ part @ gradients[k]) for cause, part in minimum.parts.items()
        }
        sizes["misfit"] = (scale**2 - 1.0) * sum(sizes.values())
        unit = intervals[k].error / math.sqrt(sum(sizes.values()))
        parts[f"M{k}"] = {cause: unit * math.sqrt(size) for cause, size in sizes.items() if size}
    residuals = (minimum.linear.seen - minimum.predicted) / _errors(minimum)
    taken = {measurement.name for measurement in likelihood.constraints}
    pulls = {
        band.view.name + "_shape" * (band.view.name in taken): float(residuals[rows].mean())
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
    """The χ² is quadratic in the coordinates, as `solution_of` takes it."""
    hypothesis, best = minimum.likelihood.hypothesis, minimum.point.coordinates
    spreads, directions = np.linalg.eigh(inflation(minimum) ** 2 * minimum.covariance)
    whitening = (directions / np.sqrt(np.maximum(spreads, _LEAST_VARIANCE))).T

    def pulls(point: Floats) -> Floats:
        return np.asarray(whitening @ (hypothesis.coordinates_of(point) - best))

    return Profile(solution_of(minimum), pulls)


def comparisons(minimum: Minimum) -> list[Comparison]:
    """Stretch the nearest simulation, or else the toy, to the summaries that the fit predicts."""
    likelihood, at = minimum.likelihood, minimum.linear.at
    sample, hypothesis = likelihood.sample, likelihood.hypothesis
    signal = sample.signal(at.shares)
    if sample.simulations:
        away = [hypothesis.coordinates(s.masses) - at.coordinates for s in sample.simulations]
        source = sample.simulations[int(np.argmin(np.linalg.norm(away, axis=1)))].data.spectrum
    else:
        pieces = range(careful_effort(likelihood, at).value)
        source = likelihood.toy(likelihood.model(signal), at, pieces).spectrum
    found, errors = [], _errors(minimum)
    for band, rows in zip(likelihood.bands, rows_of(likelihood.bands), strict=True):
        data, left, base = (of(band.view) for of in (sample.data.spectrum, signal.spectrum, source))
        before = band.means(base) - band.cushion
        after, seen = (
            np.exp(x[rows]) - band.cushion for x in (minimum.predicted, minimum.linear.seen)
        )
        stretch = np.interp(base.edges, before[::-1], (after / np.maximum(before, 1e-9))[::-1])
        size = left.counts.sum() / base.counts.sum()
        edges = np.maximum.accumulate(base.edges * stretch)
        found.append(
            Comparison(
                band.view,
                data,
                Spectrum(edges, size * base.counts, size**2 * base.variances),
                Spectrum(data.edges, data.counts - left.counts, left.variances - data.variances),
                band.boundaries(left),
                seen / after - 1.0,
                errors[rows] * (1.0 + band.cushion / after),
            )
        )
    return found

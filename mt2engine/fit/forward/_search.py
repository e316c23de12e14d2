"""Finding every mass spectrum that fits: a coarse grid, quick fits, and then precise fits."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common._types import Floats
from ...variables._assignments import subsystem_masks
from ._descent import Minimum, constrained, descend, has_outgrown_its_slopes, inflation, stride_for
from ._likelihood import FitPoint, Likelihood, Workers
from ._linear import ToySize
from ._summaries import rows_of, summarise
from ._toy import PIECE, pieces_for

_VALLEY = (0.02, 0.2, 0.8, 2.0)  # first coordinates to try: M0/M1 from 0.14 to 0.93
_RATIOS = (-1.5, -0.7, 0.0, 0.7, 1.5)  # of the steps' energies to the first one's, as logarithms
_MOST_TRIED, _MOST_STARTS = 40, 3
_MAX_MISFIT_RATIO = 1.6  # a start is followed if its misfit is within this factor of the best one's
_BASIN_SIZE = 0.12  # spectra nearer than this in each step's energy share a basin
_MAX_DELTA_CHI2 = 60.0  # a minimum this far above the best χ² is not worth a precise fit
_QUICK_STEPS, _CAREFUL_STEPS = 4, 3
_MOST_DESCENTS = 3  # bounds the time; by then the slopes of a resolution change little
_QUICK = ToySize(3, 1, 1)
# The toy Monte Carlo has a few times as many events as the data, within these limits. The kernel
# takes about a second for this many evaluations.
_MOST_EVENTS, _MOST_EVALUATIONS, _FEWEST_EVENTS = 300_000, 25e6, 60_000
# The fractions of that toy that are used for the derivatives in the nuisances. A small change in
# the data can resample their fluctuations, so the main fit uses enough events to keep the effect
# near a tenth of its uncertainty.
_FOR_NUISANCES, _FOR_THE_ANSWERS_NUISANCES = 0.12, 0.36


def quick_toy_size(likelihood: Likelihood, start: FitPoint) -> ToySize:
    more = pieces_for(PIECE, _efficiency(likelihood, start) + 0.15)
    return ToySize(_QUICK.value * more, _QUICK.masses * more, _QUICK.nuisances * more)


def full_toy_size(likelihood: Likelihood, start: FitPoint, size_factor: float = 1.0) -> ToySize:
    data = likelihood.sample.data
    evaluations = sum(
        len(subsystem_masks(data.chain, *o.indices[1:], data.given)) if o.kind != "minv" else 1
        for o in {band.view.observable for band in likelihood.bands}
    )
    events = min(
        max(5.0 * data.events, _FEWEST_EVENTS), _MOST_EVENTS, _MOST_EVALUATIONS / evaluations
    )
    efficiency = _efficiency(likelihood, start)
    # A calibrated fit has no free nuisances.
    is_answer = size_factor == 1.0 and likelihood.tuned is None
    parts = 1.0, 0.25, _FOR_THE_ANSWERS_NUISANCES if is_answer else _FOR_NUISANCES
    return ToySize(*(pieces_for(size_factor * events * part, efficiency) for part in parts))


def _efficiency(likelihood: Likelihood, point: FitPoint) -> float:
    model = likelihood.model(likelihood.sample.data)
    return len(likelihood.toy(model, likelihood.reachable(point), range(1)).weights) / PIECE


def _misfit(likelihood: Likelihood, start: FitPoint) -> tuple[float, FitPoint]:
    """Scale a mass spectrum to the data. Return the remaining misfit, and the scaled point."""
    signal, size = likelihood.sample.signal(start.fractions), len(start.coordinates)
    seen, model = summarise(likelihood.bands, signal.spectrum), likelihood.model(signal)
    energies = np.eye(size)[1:]
    for _ in range(2):
        coordinates = constrained(likelihood, start.coordinates, energies, np.zeros(size - 1))[0]
        start = replace(start, coordinates=coordinates)
        residual = seen - likelihood.summaries(model, likelihood.reachable(start), 1)
        by_view = np.array([residual[rows].mean() for rows in rows_of(likelihood.bands)])
        shift = float(np.median(by_view))
        start = replace(start, coordinates=coordinates + shift * energies.sum(axis=0))
    coordinates = constrained(likelihood, start.coordinates, energies, np.zeros(size - 1))[0]
    # The part of the scaling that the constraints undid.
    undone = np.abs(coordinates - start.coordinates)[1:].mean()
    return float(np.std(residual) + undone), replace(start, coordinates=coordinates)


def _is_new(coordinates: Floats, others: Sequence[Floats], distance: float) -> bool:
    return all(
        len(other) != len(coordinates) or np.abs(other - coordinates)[1:].max() > distance
        for other in others
    )


def starts(likelihood: Likelihood, fractions: Floats, workers: Workers) -> list[FitPoint]:
    """Start at the simulations' masses, or else at the best spectra of a coarse grid."""
    steps = len(likelihood.hypothesis.real) - 1
    if likelihood.sample.simulations:
        grid = [likelihood.hypothesis.coordinates(s.masses) for s in likelihood.sample.simulations]
    else:
        height = max(10.0 * band.cushion for band in likelihood.bands)
        shapes = list(itertools.product(_VALLEY, [0.0], *[_RATIOS] * (steps - 1)))
        order = np.random.default_rng(0).permutation(len(shapes))[:_MOST_TRIED]
        grid = [np.array(shapes[k]) for k in order]
        for shape in grid:
            shape[1:] += math.log(height / np.exp(shape[1:]).sum())
    tried = workers.map(lambda x: _misfit(likelihood, FitPoint(x, {}, fractions)), grid)
    tried.sort(key=lambda pair: pair[0])
    chosen: list[FitPoint] = []
    for misfit, point in tried:
        taken = [start.coordinates for start in chosen]
        if misfit <= _MAX_MISFIT_RATIO * tried[0][0] and _is_new(
            point.coordinates, taken, 3.0 * _BASIN_SIZE
        ):
            chosen.append(point)
    return chosen[: 1 if likelihood.sample.simulations else _MOST_STARTS]


def _improved(minimum: Minimum, effort: ToySize, iterations: int, workers: Workers) -> Minimum:
    """Descend from a minimum, and again for as long as a resolution outgrows its slopes."""
    for _ in range(_MOST_DESCENTS):
        stride = stride_for(minimum)
        minimum = descend(minimum.likelihood, minimum.point, effort, iterations, workers, stride)
        if not has_outgrown_its_slopes(minimum):
            break
    return minimum


def explore(likelihood: Likelihood, points: Sequence[FitPoint], workers: Workers) -> list[Minimum]:
    """Fit roughly from each start, and from the best minimum's mirrors if they are plausible."""

    def rough_fit(start: FitPoint) -> Minimum:
        effort = quick_toy_size(likelihood, start)
        first = descend(likelihood, start, effort, _QUICK_STEPS, workers)
        return _improved(first, effort, _QUICK_STEPS, workers)

    minima = sorted(map(rough_fit, points), key=lambda minimum: minimum.chi2)
    best = likelihood.reachable(minima[0].point)
    for coordinates in likelihood.hypothesis.mirrors(best.coordinates):
        if _is_new(coordinates, [m.point.coordinates for m in minima], _BASIN_SIZE):
            misfit, mirror = _misfit(likelihood, replace(best, coordinates=coordinates))
            if misfit < 4.0 * _MAX_MISFIT_RATIO * _misfit(likelihood, best)[0]:
                minima.append(rough_fit(mirror))
    return minima


def distinct(minima: Sequence[Minimum]) -> list[Minimum]:
    """Return the best minimum of each basin, best first."""
    kept: list[Minimum] = []
    for minimum in sorted(minima, key=lambda minimum: minimum.chi2):
        hypothesis = minimum.likelihood.hypothesis
        others = [m.point.coordinates for m in kept if m.likelihood.hypothesis == hypothesis]
        if _is_new(minimum.point.coordinates, others, _BASIN_SIZE):
            kept.append(minimum)
    return kept


def refine(minima: Sequence[Minimum], size_factor: float, workers: Workers) -> list[Minimum]:
    """Fit precisely from the minima that may prove best. `size_factor` scales the toy.

    Any other minimum keeps the result of its quick fit, or is dropped if that result would now look
    competitive.
    """
    ranked = distinct(minima)
    limit = ranked[0].chi2 + _MAX_DELTA_CHI2 * inflation(ranked[0]) ** 2
    hopeful = [minimum for minimum in ranked[:_MOST_STARTS] if minimum.chi2 < limit]
    refined = []
    for start in hopeful:
        effort = full_toy_size(start.likelihood, start.point, size_factor)
        refined.append(_improved(start, effort, _CAREFUL_STEPS, workers))
    least = min(minimum.chi2 for minimum in refined) + _MAX_DELTA_CHI2
    return distinct([*refined, *(m for m in ranked[len(hopeful) :] if m.chi2 > max(least, limit))])

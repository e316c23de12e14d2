"""Finding every spectrum that fits: rough starts, a quick descent from each, then a careful one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common._types import Floats
from ...variables._assignments import subsystem_masks
from ._descent import Minimum, constrained, descend, inflation, stride_for
from ._likelihood import FitPoint, Likelihood, Workers
from ._linear import ToySize
from ._summaries import rows_of, summarise
from ._toy import PIECE, pieces_for

_VALLEY = (0.02, 0.2, 0.8, 2.0)  # first coordinates to try: M0/M1 from 0.14 to 0.93
_RATIOS = (-1.5, -0.7, 0.0, 0.7, 1.5)  # of the steps' energies to the first one's, as logarithms
_MOST_TRIED, _MOST_STARTS = 40, 3
_CLOSE = 1.6  # a start is followed if its misfit is within this factor of the best one's
_APART = 0.12  # spectra nearer than this in each step's energy share a basin
_HOPELESS = 60.0  # χ² above the best, beyond which a careful descent will not make a rival
_QUICK_STEPS, _CAREFUL_STEPS = 4, 3
_QUICK = ToySize(3, 1, 1)
# The toy has a few times the data's events, but no more than this many, nor than the kernel can
# evaluate in about a second.
_MOST_EVENTS, _MOST_EVALUATIONS, _FEWEST_EVENTS = 300_000, 25e6, 60_000
# Of that toy, for the slopes by the nuisances. Their noise is what a small change to the data can
# draw anew, so the answer takes enough to keep that near a tenth of its error.
_FOR_NUISANCES, _FOR_THE_ANSWERS_NUISANCES = 0.12, 0.36


def quick_effort(likelihood: Likelihood, start: FitPoint) -> ToySize:
    more = pieces_for(PIECE, _efficiency(likelihood, start) + 0.15)
    return ToySize(_QUICK.value * more, _QUICK.masses * more, _QUICK.nuisances * more)


def careful_effort(likelihood: Likelihood, start: FitPoint, share: float = 1.0) -> ToySize:
    data = likelihood.sample.data
    evaluations = sum(
        len(subsystem_masks(data.chain, *o.indices[1:], data.given)) if o.kind != "minv" else 1
        for o in {band.view.observable for band in likelihood.bands}
    )
    events = min(
        max(5.0 * data.events, _FEWEST_EVENTS), _MOST_EVENTS, _MOST_EVALUATIONS / evaluations
    )
    efficiency = _efficiency(likelihood, start)
    is_answer = share == 1.0 and likelihood.tuned is None  # a calibrated one fits no nuisances
    parts = 1.0, 0.25, _FOR_THE_ANSWERS_NUISANCES if is_answer else _FOR_NUISANCES
    return ToySize(*(pieces_for(share * events * part, efficiency) for part in parts))


def _efficiency(likelihood: Likelihood, point: FitPoint) -> float:
    model = likelihood.model(likelihood.sample.data)
    return len(likelihood.toy(model, likelihood.reachable(point), range(1)).weights) / PIECE


def _misfit(likelihood: Likelihood, start: FitPoint) -> tuple[float, FitPoint]:
    """Scale a spectrum to the data, and return how far its summaries are then off."""
    signal, size = likelihood.sample.signal(start.shares), len(start.coordinates)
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
    undone = np.abs(coordinates - start.coordinates)[1:].mean()  # by the constraints
    return float(np.std(residual) + undone), replace(start, coordinates=coordinates)


def _is_new(coordinates: Floats, others: Sequence[Floats], distance: float) -> bool:
    return all(
        len(other) != len(coordinates) or np.abs(other - coordinates)[1:].max() > distance
        for other in others
    )


def starts(likelihood: Likelihood, shares: Floats, workers: Workers) -> list[FitPoint]:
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
    tried = workers.map(lambda x: _misfit(likelihood, FitPoint(x, {}, shares)), grid)
    tried.sort(key=lambda pair: pair[0])
    chosen: list[FitPoint] = []
    for misfit, point in tried:
        known = [start.coordinates for start in chosen]
        if misfit <= _CLOSE * tried[0][0] and _is_new(point.coordinates, known, 3.0 * _APART):
            chosen.append(point)
    return chosen[: 1 if likelihood.sample.simulations else _MOST_STARTS]


def explore(likelihood: Likelihood, points: Sequence[FitPoint], workers: Workers) -> list[Minimum]:
    """Descend quickly from each start, and from the mirror of the best if that looks alike."""

    def quickly(start: FitPoint) -> Minimum:
        effort = quick_effort(likelihood, start)
        first = descend(likelihood, start, effort, _QUICK_STEPS, workers)
        return descend(likelihood, first.point, effort, _QUICK_STEPS, workers, stride_for(first))

    found = sorted(map(quickly, points), key=lambda minimum: minimum.chi2)
    best = likelihood.reachable(found[0].point)
    for coordinates in likelihood.hypothesis.mirrors(best.coordinates):
        if _is_new(coordinates, [m.point.coordinates for m in found], _APART):
            misfit, mirror = _misfit(likelihood, replace(best, coordinates=coordinates))
            if misfit < 4.0 * _CLOSE * _misfit(likelihood, best)[0]:
                found.append(quickly(mirror))
    return found


def distinct(minima: Sequence[Minimum]) -> list[Minimum]:
    """Return the best minimum of each basin, best first."""
    kept: list[Minimum] = []
    for minimum in sorted(minima, key=lambda minimum: minimum.chi2):
        own = minimum.likelihood.hypothesis
        others = [m.point.coordinates for m in kept if m.likelihood.hypothesis == own]
        if _is_new(minimum.point.coordinates, others, _APART):
            kept.append(minimum)
    return kept


def refine(minima: Sequence[Minimum], share: float, workers: Workers) -> list[Minimum]:
    """Descend carefully from those that may turn out the best. `share` scales the toy.

    A hopeless one stays as its quick descent left it, unless that would now flatter it.
    """
    ranked = distinct(minima)
    limit = ranked[0].chi2 + _HOPELESS * inflation(ranked[0]) ** 2
    hopeful = [minimum for minimum in ranked[:_MOST_STARTS] if minimum.chi2 < limit]
    refined = []
    for own in hopeful:
        effort, stride = careful_effort(own.likelihood, own.point, share), stride_for(own)
        refined.append(descend(own.likelihood, own.point, effort, _CAREFUL_STEPS, workers, stride))
    least = min(minimum.chi2 for minimum in refined) + _HOPELESS
    return distinct([*refined, *(m for m in ranked[len(hopeful) :] if m.chi2 > max(least, limit))])

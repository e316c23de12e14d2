"""The forward model near one point, where it is linear, with every source of error by its cause."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common._chain import kinds_of
from ...common._types import Floats
from .._data import ChainHistograms, Distribution
from . import _backgrounds as backgrounds
from ._calibration import SLOPE_ERROR, Calibration
from ._hypothesis import Hypothesis
from ._likelihood import FitPoint, Likelihood, Workers
from ._nuisances import resolution_of
from ._summaries import Bands, alike, centred, errors, summarise
from ._toy import ToyEvents, toys_near

MASS_STEP = 0.04  # for derivatives by the coordinates
_UNCORRELATED = 0.04  # added to the correlation's diagonal, so that no fit leans on near-copies
# How far real events may lie from the best cascades, as a share of a summary: at parton level,
_MISMATCH = 0.002
_MISMATCH_DEEP = 0.02  # more where the production matters, times √(share of the events above),
_MISMATCH_PER_BLUR = 0.08  # more for each unit of the worst resolution,
_MISMATCH_CALIBRATED = 0.0005  # and from the user's own simulation.
_MIMICRY = 3.0  # times a resolution squared: about what showers do to top pairs' b jets
_LINE_SHAPE = 80.0  # times (Γ/M)², on M0²/M1²: about what the tails of the W do
_RECOIL = 0.05  # times M0²/M1²: about how far other spectra of boosts move a compressed chain
_DRIFT = 0.5  # of its prior's width, by which a nuisance changes when the masses change by e
_UNBOUNDED = 1.0  # the width of the prior on a background's share, if nothing is expected


@dataclass(frozen=True)
class ToySize:
    """The size of the toy, in pieces."""

    value: int
    masses: int
    nuisances: int


@dataclass(frozen=True, eq=False)
class Slopes:
    """The costly part, which holds over a wider range than the prediction itself."""

    at: FitPoint
    masses: Floats  # [summary, coordinate]
    nuisances: Mapping[str, Floats]
    correlation: Floats  # of the summaries' statistical errors


@dataclass(frozen=True, eq=False)
class LinearNuisance:
    """A parameter on which the prediction depends linearly."""

    name: str
    column: Floats
    now: float
    centre: float
    width: float
    cause: str


@dataclass(frozen=True, eq=False)
class Linearisation:
    at: FitPoint
    seen: Floats
    predicted: Floats
    slopes: Floats  # [summary, coordinate]
    terms: Sequence[LinearNuisance]
    noise: Mapping[str, Floats]  # covariances by cause, besides those of the terms


def _correlation(bands: Sequence[Bands], toy: ToyEvents) -> Floats:
    """Histograms do not say how their events are related, so that is taken from the toy's."""
    rows = []
    for band in bands:
        weights = toy.weights_in(band.view) + 1e-300
        moves = band.influence(toy.spectrum(band.view), toy.values(band.view))
        rows.append(centred(moves, weights) * np.sqrt(weights))
    moves = np.vstack(rows)
    moves /= np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
    matrix: Floats = moves @ moves.T
    np.fill_diagonal(matrix, 1.0 + _UNCORRELATED)
    return matrix


def slopes_at(
    likelihood: Likelihood, point: FitPoint, stride: float, effort: ToySize, workers: Workers
) -> Slopes:
    """`stride` is the step along the valley, which is the first coordinate."""
    at, model = (
        likelihood.reachable(point),
        likelihood.model(likelihood.sample.signal(point.shares)),
    )
    free = [n for n in likelihood.nuisances(point) if n.width > 0.0]
    steps = [n.step if at.values[n.name] + n.step <= n.high else -n.step for n in free]
    moved = [
        {**at.values, n.name: at.values[n.name] + step} for n, step in zip(free, steps, strict=True)
    ]
    shifts = np.diag([stride, *[MASS_STEP] * (len(at.coordinates) - 1)])
    ups = [replace(at, coordinates=at.coordinates + shift) for shift in shifts]
    downs = [likelihood.reachable(replace(at, coordinates=at.coordinates - s)) for s in shifts]
    up, down = np.split(
        np.array(workers.map(lambda p: likelihood.summaries(model, p, effort.masses), ups + downs)),
        2,
    )
    spans = [np.sum(a.coordinates - b.coordinates) for a, b in zip(ups, downs, strict=True)]
    masses = likelihood.hypothesis.cascade(at.coordinates)
    toy = toys_near(model, masses, at.values, range(effort.nuisances))
    correlation = _correlation(likelihood.bands, toy(at.values))
    base, *found = workers.map(
        lambda values: summarise(likelihood.bands, toy(values).spectrum), [at.values, *moved]
    )
    nuisances = {n.name: (x - base) / step for n, step, x in zip(free, steps, found, strict=True)}
    return Slopes(at, (up - down).T / spans, nuisances, correlation)


def _family(view: Distribution) -> object:
    """The spectra of one subsystem at several test masses are wrong in much the same way."""
    return view.observable[:2], view.largest, view.isr


def _depths(bands: Sequence[Bands]) -> Floats:
    return np.concatenate([np.convolve(band.shares, [0.5, 0.5], "valid") for band in bands])


def _loosely(bands: Sequence[Bands], sizes: Floats) -> Floats:
    """Return a covariance in which neighbouring bands, and spectra of a family, err together."""
    depth = np.log(_depths(bands))
    near = np.exp(-0.5 * (np.subtract.outer(depth, depth) / 2.0) ** 2)
    family, own = alike(bands, _family), alike(bands, lambda view: view)
    return np.outer(sizes, sizes) * (near * (0.9 * family + 0.08 * own) + 0.02 * np.eye(len(sizes)))


def _mimicry(hypothesis: Hypothesis, at: FitPoint) -> Floats:
    """Return the error of each coordinate from effects that look just like other masses.

    Radiation from the decays is one, and it shifts the scale of the masses most. The pair's mass is
    another: the heavier X0, the more that scale is read from the pair's recoil against the ISR. No
    fit of the data can constrain them.
    """
    steps = (kinds_of(hypothesis.chain[a:b]) for a, b in itertools.pairwise(hypothesis.real))
    blurs = [max(resolution_of(kind, at.values) for kind in kinds) for kinds in steps]
    valley = math.hypot(
        2.0 * _MIMICRY * max(blurs) ** 2,
        _LINE_SHAPE * at.values["width"] ** 2,
        _RECOIL * math.expm1(-at.coordinates[0]),
    )
    return np.append(valley, _MIMICRY * np.square(blurs))


def linearise(
    likelihood: Likelihood, point: FitPoint, slopes: Slopes, calibration: Calibration, pieces: int
) -> Linearisation:
    at, sample, bands = likelihood.reachable(point), likelihood.sample, likelihood.bands
    signal = sample.signal(at.shares)
    toy = likelihood.toy(likelihood.model(signal), at, range(pieces))
    spectra = {band.view: toy.spectrum(band.view) for band in bands}
    weights = calibration.weights(at.coordinates)
    predicted = summarise(bands, spectra.__getitem__) + weights @ calibration.offsets

    def statistical(sizes: Floats) -> Floats:
        return np.outer(sizes, sizes) * slopes.correlation

    toy_errors = errors(bands, spectra.__getitem__)
    noise = {"statistics": statistical(_signal_errors(bands, sample.data, signal))}
    nuisances = [n for n in likelihood.nuisances(point) if n.name in slopes.nuisances]
    if sample.simulations:
        distance = calibration.distance(at.coordinates)
        far = float(np.abs(distance).max())
        shifts = SLOPE_ERROR * slopes.masses * distance
        noise["simulation"] = statistical(np.sqrt(weights**2 @ calibration.errors**2))
        noise["distance"] = shifts @ shifts.T + _loosely(
            bands, 0.5 * np.linalg.norm(shifts, axis=1)
        )
        noise["distance"] += statistical(toy_errors) * min(10.0 * far, 2.0)  # events part company
        noise["model"] = _loosely(bands, np.full(len(predicted), _MISMATCH_CALIBRATED))
        nuisances = [replace(n, width=_DRIFT * far * n.width, cause="distance") for n in nuisances]
    else:
        blur = max(resolution_of(kind, at.values) for kind in kinds_of(signal.chain))
        mismatch = np.hypot(
            _MISMATCH + _MISMATCH_DEEP * np.sqrt(_depths(bands)), _MISMATCH_PER_BLUR * blur
        )
        noise["model"] = _loosely(bands, mismatch) + statistical(toy_errors)
        # With every mass known, the nuisances must explain all: none may hide behind the masses.
        if len(likelihood.options.fix) < len(likelihood.hypothesis.real):
            shifts = slopes.masses * _mimicry(likelihood.hypothesis, at)
            noise["detector"] = shifts @ shifts.T
    if 0 not in likelihood.fixed:
        shift = slopes.masses[:, 0] * likelihood.hypothesis.unseen(at.coordinates)
        noise["model"] += np.outer(shift, shift)
    terms = [
        LinearNuisance(
            n.name, slopes.nuisances[n.name], at.values[n.name], n.centre, n.width, n.cause
        )
        for n in nuisances
    ]
    for kind, columns in calibration.scale_slopes.items():
        error = likelihood.options.scale_error[kind]
        terms.append(
            LinearNuisance(f"{kind} scale shift", weights @ columns, 0.0, 0.0, error, "scale")
        )
    for term, covariance in _background_terms(likelihood, signal, at.shares, slopes.correlation):
        terms.append(term)
        noise["background"] = noise.get("background", 0.0) + covariance
    return Linearisation(
        at, summarise(bands, signal.spectrum), predicted, slopes.masses, terms, noise
    )


def _signal_errors(
    bands: Sequence[Bands], data: ChainHistograms, signal: ChainHistograms
) -> Floats:
    """Leave out the noise of what was subtracted, which belongs to the background."""
    if signal.total == data.total:
        return errors(bands, data.spectrum)
    weight = data.total / data.events
    spectra = {band.view: signal.spectrum(band.view) for band in bands}
    plain = {view: replace(s, variances=weight * s.counts) for view, s in spectra.items()}
    return errors(bands, plain.__getitem__)


def share_name(number: int) -> str:
    return f"background {number} share"


def _background_terms(
    likelihood: Likelihood, signal: ChainHistograms, shares: Floats, correlation: Floats
) -> Iterator[tuple[LinearNuisance, Floats]]:
    sample, bands = likelihood.sample, likelihood.bands
    for k, (background, share) in enumerate(zip(sample.backgrounds, shares.tolist(), strict=True)):
        effect = backgrounds.subtraction(bands, sample.data, signal, background, share)
        centre, width = backgrounds.prior(sample, background) or (share, _UNBOUNDED)
        covariance = np.outer(effect.noise, effect.noise) * correlation
        for shift in (backgrounds.STRETCH * effect.stretch, backgrounds.TAIL * effect.tail):
            covariance += np.outer(shift, shift) + _loosely(bands, 0.5 * shift)
        yield (
            LinearNuisance(share_name(k), -effect.slope, share, centre, width, "background"),
            covariance,
        )

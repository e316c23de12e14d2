"""The forward model near one point, where it is linear, with every source of error by its cause."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common import _error_model as tuned
from ...common._chain import kinds_of
from ...common._types import Floats
from .._data import ChainHistograms, Distribution
from . import _backgrounds as backgrounds
from ._calibration import Calibration
from ._likelihood import FitPoint, Likelihood, Workers
from ._nuisances import resolution_of
from ._summaries import Bands, alike, centred, errors, summarise
from ._toy import ToyEvents, toys_near

MASS_STEP = 0.04  # for derivatives by the coordinates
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
    statistical: Floats  # the part of their sum that is chance
    loosening: Floats  # and the part that only keeps the fit from leaning on near-copies
    scale_doubt: float  # by which carrying a simulation this far may seem to change an energy scale


class _Noise:
    """Collects covariances by cause, and keeps count of how much of them is chance."""

    def __init__(self, correlation: Floats) -> None:
        self._correlation = correlation
        self.chance, self.loosening = np.zeros((2, *correlation.shape))
        self.causes: dict[str, Floats] = {}

    def allow(self, cause: str, covariance: Floats) -> None:
        self.causes[cause] = self.causes.get(cause, 0.0) + covariance

    def add_roughly(self, cause: str, sizes: Floats) -> None:
        """For other events than the chain's, whose correlation is only borrowed from it."""
        loosened = self._correlation + tuned.UNCORRELATED * np.eye(len(sizes))
        self.allow(cause, np.outer(sizes, sizes) * loosened)

    def add_chance(self, cause: str, sizes: Floats) -> None:
        self.chance += np.outer(sizes, sizes) * self._correlation
        self.loosening += np.diag(tuned.UNCORRELATED * sizes**2)
        self.add_roughly(cause, sizes)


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
    np.fill_diagonal(matrix, 1.0)
    return matrix


def slopes_at(
    likelihood: Likelihood,
    point: FitPoint,
    names: Collection[str],
    stride: float,
    effort: ToySize,
    workers: Workers,
) -> Slopes:
    """By the masses and these nuisances. `stride` is the step in the first coordinate."""
    at, model = (
        likelihood.reachable(point),
        likelihood.model(likelihood.sample.signal(point.shares)),
    )
    free = [own for own in likelihood.nuisances(point) if own.name in names]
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
    near = np.exp(-0.5 * (np.subtract.outer(depth, depth) / tuned.MISMATCH_REACH) ** 2)
    family, own = alike(bands, _family), alike(bands, lambda view: view)
    shared, alone = tuned.MISMATCH_OF_FAMILY, tuned.MISMATCH_OF_BAND
    together = near * (shared * family + (1.0 - shared - alone) * own)
    return np.outer(sizes, sizes) * (together + alone * np.eye(len(sizes)))


def _mimicry(likelihood: Likelihood, at: FitPoint) -> Floats:
    """Return the error of each coordinate from effects that look just like other masses.

    Radiation from the decays is one, and it shifts the scale of the masses most. The pair's mass is
    another: the heavier X0, the more that scale is read from the pair's recoil against the ISR. No
    fit of the data can constrain them.
    """
    hypothesis = likelihood.hypothesis
    steps = (kinds_of(hypothesis.chain[a:b]) for a, b in itertools.pairwise(hypothesis.real))
    blurs = [max(resolution_of(kind, at.values) for kind in kinds) for kinds in steps]
    valley = math.hypot(
        2.0 * tuned.MIMICRY * max(blurs) ** 2,
        tuned.LINE_SHAPE * at.values["width"] ** 2,
        tuned.RECOIL * math.expm1(-at.coordinates[0]),
        tuned.AMONG_JETS if likelihood.among_jets else 0.0,
    )
    of_energies = tuned.AMONG_JETS_ENERGY if likelihood.among_jets else 0.0
    return np.append(valley, np.hypot(tuned.MIMICRY * np.square(blurs), of_energies))


def linearise(
    likelihood: Likelihood, point: FitPoint, slopes: Slopes, calibration: Calibration, pieces: int
) -> Linearisation:
    at, sample, bands = likelihood.reachable(point), likelihood.sample, likelihood.bands
    signal = sample.signal(at.shares)
    toy = likelihood.toy(likelihood.model(signal), at, range(pieces))
    spectra = {band.view: toy.spectrum(band.view) for band in bands}
    weights = calibration.weights(at.coordinates)
    predicted = summarise(bands, spectra.__getitem__) + weights @ calibration.offsets

    noise = _Noise(slopes.correlation)
    noise.add_chance("statistics", _signal_errors(bands, sample.data, signal))
    toy_errors, scale_doubt = errors(bands, spectra.__getitem__), 0.0
    if sample.simulations:
        distance = calibration.distance(at.coordinates)
        slope_error = tuned.SLOPE_ERROR_AMONG_JETS if likelihood.among_jets else tuned.SLOPE_ERROR
        shifts = slope_error * slopes.masses * distance
        shape = _loosely(bands, tuned.SLOPE_SHAPE * np.linalg.norm(shifts, axis=1))
        scale_doubt = slope_error * float(np.abs(distance[1:]).max())
        parted = min(tuned.TOYS_PART * float(np.abs(distance).max()), 2.0)
        noise.add_chance("simulation", np.sqrt(weights**2 @ calibration.errors**2))
        noise.add_chance("distance", toy_errors * math.sqrt(parted))
        noise.allow("distance", shifts @ shifts.T + shape)
    else:
        blur = max(resolution_of(kind, at.values) for kind in kinds_of(signal.chain))
        deep = tuned.MISMATCH + tuned.MISMATCH_DEEP * np.sqrt(_depths(bands))
        noise.add_chance("model", toy_errors)
        noise.allow("model", _loosely(bands, np.hypot(deep, tuned.MISMATCH_PER_BLUR * blur)))
        if not likelihood.is_simulated:  # there the nuisances must explain all, and cannot hide
            shifts = slopes.masses * _mimicry(likelihood, at)
            noise.allow("detector", shifts @ shifts.T)
    shift = slopes.masses[:, 0] * likelihood.hypothesis.unseen(at.coordinates)
    noise.allow("model", np.outer(shift, shift))
    for step, error in likelihood.edges.shared_steps.items():
        shift = slopes.masses[:, step] * tuned.SHARED_WITH_EDGES * error
        noise.allow("edges", np.outer(shift, shift))
    terms = [
        LinearNuisance(n.name, column, at.values[n.name], n.centre, n.width, n.cause)
        for n in likelihood.nuisances(point)
        if (column := slopes.nuisances.get(n.name)) is not None
    ]
    for kind, columns in calibration.scale_slopes.items():
        error = likelihood.options.scale_error.get(kind, 0.0)
        terms.append(LinearNuisance(scale_name(kind), weights @ columns, 0.0, 0.0, error, "scale"))
    terms += _background_terms(likelihood, signal, at.shares, noise)
    seen = summarise(bands, signal.spectrum)
    return Linearisation(
        at,
        seen,
        predicted,
        slopes.masses,
        terms,
        noise.causes,
        noise.chance,
        noise.loosening,
        scale_doubt,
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


def scale_name(kind: str) -> str:
    return f"{kind} scale shift"


def _background_terms(
    likelihood: Likelihood, signal: ChainHistograms, shares: Floats, noise: _Noise
) -> Iterator[LinearNuisance]:
    sample, bands = likelihood.sample, likelihood.bands
    for k, (background, share) in enumerate(zip(sample.backgrounds, shares.tolist(), strict=True)):
        effect = backgrounds.subtraction(bands, sample.data, signal, background, share)
        centre, width = backgrounds.prior(sample, background) or (share, _UNBOUNDED)
        noise.add_roughly("background", effect.noise)
        stretch, tail = (
            tuned.BACKGROUND_STRETCH * effect.stretch,
            tuned.BACKGROUND_TAIL * effect.tail,
        )
        for shift in (stretch, tail):
            shape = _loosely(bands, tuned.BACKGROUND_SHAPE * shift)
            noise.allow("background", np.outer(shift, shift) + shape)
        yield LinearNuisance(share_name(k), -effect.slope, share, centre, width, "background")

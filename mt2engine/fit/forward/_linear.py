"""The forward model linearised at one point, with its uncertainties broken down by cause."""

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
from ._summaries import Bands, centred, errors, same_key_matrix, summarise
from ._toy import ToyEvents, toys_near

MASS_STEP = 0.04  # the finite-difference step in the coordinates
_UNBOUNDED = 1.0  # the width of the prior on a background's fraction, if no yield is given


@dataclass(frozen=True)
class ToySize:
    """The sizes of the toy Monte Carlo, in batches of `PIECE` events.

    They are for the prediction, and for its derivatives in the masses and in the nuisances.
    """

    value: int
    masses: int
    nuisances: int


@dataclass(frozen=True, eq=False)
class Slopes:
    """The prediction's derivatives: costly, but valid over a wider range than the prediction."""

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
    statistical: Floats  # the statistical part of their sum
    loosening: Floats  # the part that only regularises nearly duplicate summaries
    # The apparent shift of an energy scale that extrapolating from the simulation may cause.
    scale_doubt: float


class _Covariances:
    """Collects covariances by cause, and tracks their statistical and regularising parts."""

    def __init__(self, correlation: Floats) -> None:
        self._correlation = correlation
        self.statistical, self.loosening = np.zeros((2, *correlation.shape))
        self.causes: dict[str, Floats] = {}

    def add(self, cause: str, covariance: Floats) -> None:
        self.causes[cause] = self.causes.get(cause, 0.0) + covariance

    def add_regularised(self, cause: str, sizes: Floats) -> None:
        """Add uncertainties with the signal's correlation, regularised on the diagonal.

        Used directly for background events, whose correlation is only approximated by the signal's.
        """
        loosened = self._correlation + tuned.UNCORRELATED * np.eye(len(sizes))
        self.add(cause, np.outer(sizes, sizes) * loosened)

    def add_statistical(self, cause: str, sizes: Floats) -> None:
        self.statistical += np.outer(sizes, sizes) * self._correlation
        self.loosening += np.diag(tuned.UNCORRELATED * sizes**2)
        self.add_regularised(cause, sizes)


def _correlation(bands: Sequence[Bands], toy: ToyEvents) -> Floats:
    """Return the summaries' correlation, from toy events: histograms do not record it."""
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
    """Return the derivatives with respect to the coordinates and the nuisances in `names`.

    `stride` is the finite-difference step in the first coordinate.
    """
    at, model = (
        likelihood.reachable(point),
        likelihood.model(likelihood.sample.signal(point.fractions)),
    )
    free = [nuisance for nuisance in likelihood.nuisances(point) if nuisance.name in names]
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
    base, *varied = workers.map(
        lambda values: summarise(likelihood.bands, toy(values).spectrum), [at.values, *moved]
    )
    nuisances = {
        n.name: (summaries - base) / step
        for n, step, summaries in zip(free, steps, varied, strict=True)
    }
    return Slopes(at, (up - down).T / spans, nuisances, correlation)


def _family(view: Distribution) -> object:
    """Return a key that groups one subsystem's test masses, which are mismodelled alike."""
    return view.observable[:2], view.largest, view.isr


def _depths(bands: Sequence[Bands]) -> Floats:
    return np.concatenate([np.convolve(band.fractions, [0.5, 0.5], "valid") for band in bands])


def _shape_covariance(bands: Sequence[Bands], sizes: Floats) -> Floats:
    """Return a covariance that correlates neighbouring bands, and the spectra of one family."""
    depth = np.log(_depths(bands))
    near = np.exp(-0.5 * (np.subtract.outer(depth, depth) / tuned.MISMATCH_REACH) ** 2)
    same_family = same_key_matrix(bands, _family)
    same_spectrum = same_key_matrix(bands, lambda view: view)
    shared, uncorrelated = tuned.MISMATCH_OF_FAMILY, tuned.MISMATCH_OF_BAND
    together = near * (shared * same_family + (1.0 - shared - uncorrelated) * same_spectrum)
    return np.outer(sizes, sizes) * (together + uncorrelated * np.eye(len(sizes)))


def _degenerate_errors(likelihood: Likelihood, at: FitPoint) -> Floats:
    """Return each coordinate's uncertainty from effects that are degenerate with the masses.

    One is radiation from the decays, which mostly shifts the mass scale. Another is the spectrum of
    the pair's mass: the heavier X0 is, the more the scale is read from the pair's recoil against
    the ISR. No fit to the data can constrain these effects.
    """
    hypothesis = likelihood.hypothesis
    steps = (kinds_of(hypothesis.chain[a:b]) for a, b in itertools.pairwise(hypothesis.real))
    resolutions = [max(resolution_of(kind, at.values) for kind in kinds) for kinds in steps]
    valley = math.hypot(
        2.0 * tuned.MIMICRY * max(resolutions) ** 2,
        tuned.LINE_SHAPE * at.values["width"] ** 2,
        tuned.RECOIL * math.expm1(-at.coordinates[0]),
        tuned.AMONG_JETS if likelihood.among_jets else 0.0,
    )
    of_energies = tuned.AMONG_JETS_ENERGY if likelihood.among_jets else 0.0
    return np.append(valley, np.hypot(tuned.MIMICRY * np.square(resolutions), of_energies))


def linearise(
    likelihood: Likelihood, point: FitPoint, slopes: Slopes, calibration: Calibration, pieces: int
) -> Linearisation:
    at, sample, bands = likelihood.reachable(point), likelihood.sample, likelihood.bands
    signal = sample.signal(at.fractions)
    toy = likelihood.toy(likelihood.model(signal), at, range(pieces))
    spectra = {band.view: toy.spectrum(band.view) for band in bands}
    weights = calibration.weights(at.coordinates)
    predicted = summarise(bands, spectra.__getitem__) + weights @ calibration.offsets

    noise = _Covariances(slopes.correlation)
    noise.add_statistical("statistics", _signal_errors(bands, sample.data, signal))
    toy_errors, scale_doubt = errors(bands, spectra.__getitem__), 0.0
    if sample.simulations:
        distance = calibration.distance(at.coordinates)
        slope_error = tuned.SLOPE_ERROR_AMONG_JETS if likelihood.among_jets else tuned.SLOPE_ERROR
        shifts = slope_error * slopes.masses * distance
        shape = _shape_covariance(bands, tuned.SLOPE_SHAPE * np.linalg.norm(shifts, axis=1))
        scale_doubt = slope_error * float(np.abs(distance[1:]).max())
        uncancelled = min(tuned.TOYS_PART * float(np.abs(distance).max()), 2.0)
        noise.add_statistical("simulation", np.sqrt(weights**2 @ calibration.errors**2))
        noise.add_statistical("distance", toy_errors * math.sqrt(uncancelled))
        noise.add("distance", shifts @ shifts.T + shape)
    else:
        resolution = max(resolution_of(kind, at.values) for kind in kinds_of(signal.chain))
        mismatch = tuned.MISMATCH + tuned.MISMATCH_DEEP * np.sqrt(_depths(bands))
        noise.add_statistical("model", toy_errors)
        noise.add(
            "model",
            _shape_covariance(bands, np.hypot(mismatch, tuned.MISMATCH_PER_BLUR * resolution)),
        )
        # When tuning to a simulation, the nuisances alone must explain any difference.
        if not likelihood.is_simulated:
            shifts = slopes.masses * _degenerate_errors(likelihood, at)
            noise.add("detector", shifts @ shifts.T)
    shift = slopes.masses[:, 0] * likelihood.hypothesis.unseen(at.coordinates)
    noise.add("model", np.outer(shift, shift))
    for step, error in likelihood.edges.shared_steps.items():
        shift = slopes.masses[:, step] * tuned.SHARED_WITH_EDGES * error
        noise.add("edges", np.outer(shift, shift))
    terms = [
        LinearNuisance(n.name, column, at.values[n.name], n.centre, n.width, n.cause)
        for n in likelihood.nuisances(point)
        if (column := slopes.nuisances.get(n.name)) is not None
    ]
    for kind, columns in calibration.scale_slopes.items():
        error = likelihood.options.scale_error.get(kind, 0.0)
        terms.append(LinearNuisance(scale_name(kind), weights @ columns, 0.0, 0.0, error, "scale"))
    terms += _background_terms(likelihood, signal, at.fractions, noise)
    seen = summarise(bands, signal.spectrum)
    return Linearisation(
        at,
        seen,
        predicted,
        slopes.masses,
        terms,
        noise.causes,
        noise.statistical,
        noise.loosening,
        scale_doubt,
    )


def _signal_errors(
    bands: Sequence[Bands], data: ChainHistograms, signal: ChainHistograms
) -> Floats:
    """Return the signal's statistical errors, without those of the subtracted background."""
    if signal.total == data.total:
        return errors(bands, data.spectrum)
    weight = data.total / data.events
    spectra = {band.view: signal.spectrum(band.view) for band in bands}
    plain = {view: replace(s, variances=weight * s.counts) for view, s in spectra.items()}
    return errors(bands, plain.__getitem__)


def fraction_name(number: int) -> str:
    return f"background {number} share"


def scale_name(kind: str) -> str:
    return f"{kind} scale shift"


def _background_terms(
    likelihood: Likelihood, signal: ChainHistograms, fractions: Floats, noise: _Covariances
) -> Iterator[LinearNuisance]:
    sample, bands = likelihood.sample, likelihood.bands
    for k, (background, fraction) in enumerate(
        zip(sample.backgrounds, fractions.tolist(), strict=True)
    ):
        effect = backgrounds.subtraction(bands, sample.data, signal, background, fraction)
        centre, width = backgrounds.prior(sample, background) or (fraction, _UNBOUNDED)
        noise.add_regularised("background", effect.noise)
        stretch, tail = (
            tuned.BACKGROUND_STRETCH * effect.stretch,
            tuned.BACKGROUND_TAIL * effect.tail,
        )
        for shift in (stretch, tail):
            shape = _shape_covariance(bands, tuned.BACKGROUND_SHAPE * shift)
            noise.add("background", np.outer(shift, shift) + shape)
        yield LinearNuisance(fraction_name(k), -effect.slope, fraction, centre, width, "background")

"""The shape of an edge, and its binned maximum-likelihood fit.

With u = 1 − x/E, the density is u^a times a positive polynomial below the endpoint E, convolved
with a Voigt profile (a Gaussian for the resolution, a Lorentzian for the widths), on top of a
falling background.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special

from ..common._types import Floats

_CELLS = 1024
_CELL = 2.0 / _CELLS
_NODES = np.linspace(-1.0, 1.0, _CELLS + 1)
_TAIL = 0.12  # Lorentzian tails fade beyond this: further out, the background describes them
_SLOPES = np.array([1e-3, 4.0, 10.0])[:, None]  # of the background's exponentials


def _smearing_generator(rates: Floats) -> Floats:
    """Return the Fourier-space generator of a random walk, from its jump rates.

    `rates` are for jumps of 1, 2, … cells in either direction. The exponential of the generator is
    a positive smearing kernel at any width, so a sharp edge shows no ringing.
    """
    generator: Floats = 2.0 * (rates.sum() - fft.rfft(np.append(0.0, rates), _CELLS).real)
    return generator


_JUMP = _CELL * np.arange(1, _CELLS // 2)
_GAUSS = _smearing_generator(np.array([0.5 / _CELL**2]))
_LORENTZ = _smearing_generator(_CELL * np.exp(-((_JUMP / _TAIL) ** 2)) / (np.pi * _JUMP**2))

END, VARIANCE, GAMMA = range(3)
MAX_RESOLUTION = 0.25


@dataclass(frozen=True)
class Window:
    """The fitted bins, in effective Poisson counts, with x measured from the spectrum's origin."""

    edges: Floats
    counts: Floats
    depth: float  # roughly how far below the endpoint the window starts, relative to the endpoint
    # Added to both data and model, so that empty and negative bins have a finite deviance.
    cushion: float = 0.05

    def deviance(self, expected: Floats) -> float:
        observed, mean = self.counts + self.cushion, expected + self.cushion
        return 2.0 * float(np.sum(mean - observed + observed * np.log(observed / mean)))

    @functools.cached_property
    def backgrounds(self) -> Floats:
        integrals: Floats = np.exp(_SLOPES * (1.0 - self.edges / self.edges[-1])) / _SLOPES
        return -np.diff(integrals)


@dataclass(frozen=True)
class Shape:
    exponent: float
    terms: int
    resolution: float | None = None  # relative to E; None to fit it


@dataclass(frozen=True)
class Fit:
    shape: Shape
    window: Window
    parameters: Floats  # E, the Gaussian's variance and the Lorentzian's half width, both relative
    amounts: Floats  # the coefficient of each background, then of each term of the polynomial
    jacobian: Floats  # derivatives of the expected counts by the parameters, then by the amounts
    expected: Floats
    deviance: float

    @property
    def end(self) -> float:
        return float(self.parameters[END])

    @property
    def resolution(self) -> float:
        return float(np.sqrt(self.parameters[VARIANCE]))

    @property
    def background(self) -> Floats:
        return self.amounts[: len(_SLOPES)] @ self.window.backgrounds

    @functools.cached_property
    def influence(self) -> Floats:
        """Return ∂E/∂(count in each bin). Parameters that are at a limit stay fixed."""
        free = np.append(self.parameters, self.amounts) > 0.0
        free[VARIANCE] &= self.shape.resolution is None
        weight = 1.0 / np.sqrt(self.expected + self.window.cushion)
        design = self.jacobian[free] * weight
        norms = np.linalg.norm(design, axis=1) + 1e-300
        derivatives: Floats = (
            np.linalg.pinv((design / norms[:, None]).T, 1e-7)[END] * weight / norms[END]
        )
        return derivatives

    @property
    def curvature_error(self) -> float:
        return float(np.sqrt(self.influence**2 @ self.expected))


@functools.lru_cache(256)
def _signal_transforms(exponent: float, terms: int, span: float) -> Floats:
    """Return the Fourier transform of u^a times each Bernstein polynomial on 0…span.

    In this basis, non-negative coefficients keep the density positive. That also holds below the
    window, where the density is held constant and still contributes through the smearing's tails.
    """
    u = np.maximum(_NODES, 0.0)
    middle, k = 0.5 * (u[1:] + u[:-1]), np.arange(terms)[:, None]
    power = np.diff(u ** (exponent + 1.0)) / (exponent + 1.0)
    power[middle > span] = span**exponent * _CELL
    t = np.minimum(middle / span, 1.0)
    transforms: Floats = fft.rfft(
        special.comb(terms - 1, k) * t**k * (1.0 - t) ** (terms - 1 - k) * power
    )
    return transforms


def _non_negative_solution(rows: Floats, target: Floats) -> Floats:
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-300
    coefficients: Floats = optimize.nnls(rows.T / norms, target, maxiter=1000)[0] / norms
    return coefficients


def _fit_amounts(shape: Shape, window: Window, parameters: Floats, guess: Floats) -> Fit:
    """Fit the linear coefficients (the amounts), with the non-linear parameters fixed."""
    terms = _signal_transforms(shape.exponent, shape.terms, min(round(window.depth + 0.06, 2), 1.0))
    terms = terms * np.exp(-parameters[VARIANCE] * _GAUSS - parameters[GAMMA] * _LORENTZ)
    ratio = window.edges / parameters[END]
    # The clip avoids the wrap-around of the periodic transform.
    position = np.clip((2.0 - ratio) / _CELL, 0.35 * _CELLS / 2, _CELLS - 1e-9)
    cell = position.astype(np.intp)

    def binned(spectra: Floats) -> tuple[Floats, Floats]:
        cells = fft.irfft(spectra)
        in_cell = cells[:, cell]
        below = cells.cumsum(axis=1)[:, cell] - (1.0 - position + cell) * in_cell
        return below[:, :-1] - below[:, 1:], in_cell

    signal, density = binned(terms)
    basis = np.vstack([window.backgrounds, np.maximum(signal, 0.0)])
    expected, deviance = guess, np.inf
    for _ in range(12):
        weight = 1.0 / np.sqrt(expected + window.cushion)
        amounts = _non_negative_solution(basis * weight, window.counts * weight)
        expected, previous_deviance = amounts @ basis, deviance
        deviance = window.deviance(expected)
        if abs(previous_deviance - deviance) < 0.01 + 1e-4 * deviance:
            break
    total = amounts[len(_SLOPES) :] @ terms
    flow = (amounts[len(_SLOPES) :] @ density) * ratio / (_CELL * parameters[END])
    widths = binned(np.array([-_GAUSS * total, -_LORENTZ * total]))[0]
    jacobian = np.vstack([flow[:-1] - flow[1:], widths, basis])
    return Fit(shape, window, parameters, amounts, jacobian, expected, deviance)


def fit(shape: Shape, window: Window, start: "float | Fit", fixed_end: float | None = None) -> Fit:
    """Maximise the Poisson likelihood, from a guess of E or from an earlier fit.

    This is Fisher scoring with the linear amounts projected out. It needs about ten evaluations
    where a general minimiser needs hundreds, and a job makes hundreds of fits.
    """
    low = np.array([max(window.edges[0], 0.5 * window.edges[-1]), 0.0, 0.0])
    high = np.array([window.edges[-1], MAX_RESOLUTION**2, 0.1])
    if shape.resolution is not None:
        low[VARIANCE] = high[VARIANCE] = shape.resolution**2
    if fixed_end is not None:
        low[END] = high[END] = fixed_end
    is_free = low < high
    parameters = start.parameters if isinstance(start, Fit) else np.array([start, 1e-4, 0.005])
    best = _fit_amounts(shape, window, np.clip(parameters, low, high), np.abs(window.counts) + 0.5)

    for _ in range(30):
        weight = 1.0 / np.sqrt(best.expected + window.cushion)
        rows = best.jacobian[np.append(is_free, np.ones(len(best.amounts), bool))]
        above_limit = (best.parameters - low)[is_free]
        target = window.counts + above_limit @ rows[: len(above_limit)]
        step = np.zeros(3)
        step[is_free] = (
            _non_negative_solution(rows * weight, target * weight)[: len(above_limit)] - above_limit
        )
        step *= min(1.0, 0.04 * best.end / (abs(step[END]) + 1e-300))
        for length in (1.0, 0.4, 0.1, 0.02):
            trial = _fit_amounts(
                shape, window, np.clip(best.parameters + length * step, low, high), best.expected
            )
            if trial.deviance < best.deviance:
                break
        else:
            break
        gain, best = best.deviance - trial.deviance, trial
        if gain < 0.005:
            break
    return best

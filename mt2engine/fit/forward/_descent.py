"""Step 4 of the forward model: minimise over masses and nuisances, by Gauss–Newton steps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...analysis._settings import FitSettings
from ...common._types import Floats
from ._backgrounds import capped_fractions
from ._calibration import calibrate
from ._goodness import Goodness, goodness_of
from ._likelihood import FitPoint, Likelihood, Workers
from ._linear import MASS_STEP, Linearisation, Slopes, ToySize, fraction_name, linearise, slopes_at
from ._nuisances import Nuisance

_EXACT = 1e-6  # the relative error with which a fixed mass is imposed
# The width of a weak prior around the current point, which regularises unconstrained directions.
_TETHER = 1.0
_MAX_STEP = 0.3  # the largest step in any coordinate, over which the model is roughly linear
# The largest finite-difference step along the valley; a fit with a larger uncertainty is refused.
_WIDEST_STRIDE = 0.5
# The fraction of each step that is taken, so that the fit converges even if the slopes are up to
# three times too small.
_DAMPING = 0.6
# The spacing of the resolutions at which slopes are taken, as a fraction of the prior. The first
# cell is wide enough that the fluctuations of unsmeared data seldom leave it.
_RESOLUTION_CELL = 0.25


@dataclass(frozen=True, eq=False)
class Minimum:
    likelihood: Likelihood
    linear: Linearisation
    point: FitPoint
    chi2: float  # including all systematic uncertainties
    ndof: int
    goodness: Goodness
    covariance: Floats  # of the coordinates
    parts: Mapping[str, Floats]  # of that covariance, by cause
    terms: Mapping[str, tuple[float, float]]  # the value and uncertainty of each linear nuisance
    predicted: Floats  # the summaries at the minimum
    moved: float  # the size of the last step, in standard deviations
    slopes: Slopes


def inflation(minimum: Minimum) -> float:
    """Return the PDG scale factor for the uncertainties: a poor fit implies mismodelling."""
    return math.sqrt(max(minimum.chi2 / max(minimum.ndof, 1), 1.0))


def derivatives(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Return the Jacobian [output, input] of a smooth, cheap function, by central differences."""
    return np.array([function(at + h) - function(at - h) for h in 1e-6 * np.eye(len(at))]).T / 2e-6


def constraint_pulls(likelihood: Likelihood, coordinates: Floats) -> Floats:
    """Return independent pulls for the edges and the priors, and then for the fixed masses."""
    if not (likelihood.constraints or likelihood.fixed):
        return np.empty(0)
    point = likelihood.hypothesis.point(coordinates).tolist()
    pulls = [measurement.pull(point) for measurement in likelihood.constraints]
    for k, mass in likelihood.fixed.items():
        miss = mass / point[k] - 1.0 if k else (mass**2 - point[0]) / point[1] ** 2
        pulls.append(miss / _EXACT)
    edges = len(likelihood.edges)
    return np.append(likelihood.edges.whitening @ pulls[:edges], pulls[edges:])


def constrained(
    likelihood: Likelihood, start: Floats, rows: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Minimise |targets − rows·(x − start)|² and the constraints' pulls. Return (x, design)."""
    x, tether = start, np.eye(len(start)) / _TETHER
    for _ in range(40):
        slopes = derivatives(lambda at: constraint_pulls(likelihood, at), x).reshape(-1, len(x))
        design = np.vstack([rows, -slopes, tether])
        away = [targets - rows @ (x - start), constraint_pulls(likelihood, x), tether @ (start - x)]
        step = np.linalg.lstsq(design, np.concatenate(away))[0]
        x = x + step / max(np.abs(step).max() / _MAX_STEP, 1.0)
        if np.abs(step).max() < 1e-9:
            break
    return x, design


def _solve(likelihood: Likelihood, linear: Linearisation, slopes: Slopes) -> Minimum:
    """Minimise the linearised χ².

    The nuisance terms are linear with Gaussian priors, so they are folded into the covariance.
    """
    causes = dict(linear.noise)
    residual = linear.seen - linear.predicted
    for term in linear.terms:
        residual = residual - term.column * (term.centre - term.now)
        term_covariance = term.width**2 * np.outer(term.column, term.column)
        causes[term.cause] = causes.get(term.cause, 0.0) + term_covariance
    cholesky = np.linalg.cholesky(sum(causes.values()) + 1e-14 * np.eye(len(residual)))
    whiten = linalg.solve_triangular(cholesky, np.eye(len(cholesky)), lower=True)
    rows, start = whiten @ linear.slopes, linear.at.coordinates
    best, design = constrained(likelihood, start, rows, whiten @ residual)
    postfit_residual = whiten @ residual - rows @ (best - start)
    gain = np.linalg.pinv(design, 1e-13)
    covariance, propagator = gain @ gain.T, gain[:, : len(rows)] @ whiten
    parts = {cause: propagator @ matrix @ propagator.T for cause, matrix in causes.items()}
    edges, priors, _ = np.split(
        gain[:, len(rows) :], [len(likelihood.edges), len(likelihood.constraints)], axis=1
    )
    for cause, block in (("edges", edges), ("priors", priors)):
        if block.size:
            parts[cause] = parts.get(cause, 0.0) + block @ block.T

    terms, predicted = {}, linear.predicted + linear.slopes @ (best - start)
    for term in linear.terms:
        column = term.width * whiten @ term.column
        variance_reduction = column @ column - (column @ rows) @ covariance @ (column @ rows)
        value = term.centre + term.width * float(column @ postfit_residual)
        terms[term.name] = value, term.width * float(np.sqrt(max(1.0 - variance_reduction, 0.0)))
        predicted = predicted + term.column * (value - term.now)
    values = {name: terms.get(name, (current,))[0] for name, current in linear.at.values.items()}
    fractions = np.array([terms[fraction_name(k)][0] for k in range(len(linear.at.fractions))])
    pulls = constraint_pulls(likelihood, best)
    chi2 = float(
        postfit_residual @ postfit_residual + np.sum(pulls[: len(likelihood.constraints)] ** 2)
    )
    point = FitPoint(best, values, fractions)
    ndof = len(postfit_residual) + len(pulls) - len(best)
    statistical = linalg.block_diag(whiten @ linear.statistical @ whiten.T, np.eye(len(pulls)))
    loosening = np.pad(whiten @ linear.loosening @ whiten.T, (0, len(pulls)))
    goodness = goodness_of(
        np.append(postfit_residual, pulls), design[: -len(best)], statistical, loosening
    )
    return Minimum(
        likelihood,
        linear,
        point,
        chi2,
        ndof,
        goodness,
        covariance,
        parts,
        terms,
        predicted,
        0.0,
        slopes,
    )


def solve_again(
    minimum: Minimum, options: FitSettings | None = None, widths: Mapping[str, float] | None = None
) -> Minimum:
    """Repeat the minimisation with other known masses or prior widths, without new toy events."""
    likelihood = replace(minimum.likelihood, options=options or minimum.likelihood.options)
    terms = [replace(t, width=(widths or {}).get(t.name, t.width)) for t in minimum.linear.terms]
    return _solve(likelihood, replace(minimum.linear, terms=terms), minimum.slopes)


def _damped_step(likelihood: Likelihood, old: FitPoint, new: FitPoint) -> FitPoint:
    """Step from `old` towards `new`, damped and kept in the range where the model is linear."""
    lengths = [1.0 / _DAMPING, np.abs(new.coordinates - old.coordinates).max() / _MAX_STEP]
    lengths.append(
        np.abs(new.fractions - old.fractions).sum() / (0.3 * (1.0 - old.fractions.sum()))
    )
    fraction, before = 1.0 / max(lengths), likelihood.reachable(old).values
    return FitPoint(
        old.coordinates + fraction * (new.coordinates - old.coordinates),
        {
            name: before[name] + fraction * (value - before[name])
            for name, value in new.values.items()
        },
        capped_fractions(old.fractions + fraction * (new.fractions - old.fractions)),
    )


def _variance_on_the_grid(nuisance: Nuisance, variance: float) -> float:
    """Round a squared resolution down to a grid in the resolution.

    The first smearing of a sharp edge moves it far more than further smearing does. Slopes that are
    taken far below the true resolution are too steep, so the fit stalls at too small a value, and
    claims a small error for it. Slopes from above it are too shallow, so the fit oscillates. Each
    descent therefore takes them just below the resolution that the previous one reached.
    """
    cell = _RESOLUTION_CELL * nuisance.unknown_resolution
    return (cell * math.floor(math.sqrt(max(variance, 0.0)) / cell)) ** 2


def _variances_on_the_grid(likelihood: Likelihood, point: FitPoint) -> dict[str, float]:
    """Return the rounded squares of the resolutions that may be anything from zero upwards."""
    # Real jets smear every edge from the start, and a three-body decay's spectra end softly. Such
    # fits never take slopes at a sharp edge.
    is_soft = likelihood.conditions.clustered or not likelihood.hypothesis.has_a_two_body_step
    if is_soft or likelihood.tuned is not None or likelihood.is_unsmeared:
        return {}
    return {
        nuisance.name: _variance_on_the_grid(nuisance, point.values.get(nuisance.name, 0.0))
        for nuisance in likelihood.nuisances(point)
        if nuisance.unknown_resolution
    }


def has_outgrown_its_slopes(minimum: Minimum) -> bool:
    """Return whether a fitted resolution lies in a higher cell than the one of its slopes."""
    variances = _variances_on_the_grid(minimum.likelihood, minimum.point)
    return any(variance > minimum.slopes.at.values[name] for name, variance in variances.items())


def _on_the_grid(likelihood: Likelihood, point: FitPoint) -> FitPoint:
    """Round the point to a grid, so that data which differ by a few events get the same point."""
    values = {}
    for nuisance in likelihood.nuisances(FitPoint(point.coordinates, {}, point.fractions)):
        cell = max(nuisance.width, nuisance.step)
        value = point.values.get(nuisance.name, nuisance.centre)
        values[nuisance.name] = nuisance.centre + cell * round((value - nuisance.centre) / cell)
    coordinates = MASS_STEP * np.round(point.coordinates / MASS_STEP)
    variances = _variances_on_the_grid(likelihood, point)
    return FitPoint(coordinates, values | variances, point.fractions)


def stride_for(minimum: Minimum) -> float:
    """Return the finite-difference step along the valley, which grows with the uncertainty.

    Where the valley is flat, the toy's fluctuations over a short step would be mistaken for a
    slope.
    """
    wanted = min(2.0 * math.sqrt(minimum.covariance[0, 0]), _WIDEST_STRIDE)
    return MASS_STEP * 3.0 ** max(math.floor(math.log(wanted / MASS_STEP + 1e-9, 3.0)), 0)


def descend(
    likelihood: Likelihood,
    start: FitPoint,
    effort: ToySize,
    iterations: int,
    workers: Workers,
    stride: float = MASS_STEP,
) -> Minimum:
    """Take damped steps with one set of slopes, so that the result is smooth in the data.

    The slopes come from a finite toy Monte Carlo. If they were recomputed at each iteration, their
    fluctuations would send two fits that differ by a few events to different points in a flat
    valley.
    """
    calibration, point = calibrate(likelihood, effort.value, workers), start
    anchor = start if likelihood.is_simulated else _on_the_grid(likelihood, start)
    # With a simulation, the nuisances keep their tuned values: their errors cancel in the ratio.
    free = [n.name for n in likelihood.nuisances(start) if n.width and likelihood.tuned is None]
    slopes = slopes_at(likelihood, anchor, free, stride, effort, workers)
    for _ in range(iterations):
        linear = linearise(likelihood, point, slopes, calibration, effort.value)
        minimum = _solve(likelihood, linear, slopes)
        change = minimum.point.coordinates - point.coordinates
        point = _damped_step(likelihood, point, minimum.point)
    moved = np.abs(change / np.sqrt(minimum.covariance.diagonal() + 1e-8)).max()
    return replace(minimum, moved=float(moved))

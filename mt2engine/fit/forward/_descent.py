"""Step 4 of the forward model: minimise over masses and nuisances, by Gauss–Newton steps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...analysis._settings import FitSettings
from ...common._types import Floats
from ._backgrounds import within_reason
from ._calibration import calibrate
from ._goodness import Goodness, goodness_of
from ._likelihood import FitPoint, Likelihood, Workers
from ._linear import MASS_STEP, Linearisation, Slopes, ToySize, linearise, share_name, slopes_at

_EXACT = 1e-6  # the relative error with which a fixed mass is imposed
_TETHER = 1.0  # a weak pull on each coordinate to where it is, for directions that nothing fixes
_LONGEST = 0.3  # step in any coordinate, over which the model is still roughly linear
_WIDEST_STRIDE = 0.5  # along the valley; a fit with a larger error than this is refused
_DAMPING = 0.6  # of a step, which then converges on slopes that are up to three times too small


@dataclass(frozen=True, eq=False)
class Minimum:
    likelihood: Likelihood
    linear: Linearisation
    point: FitPoint
    chi2: float  # with every allowance
    ndof: int
    goodness: Goodness
    covariance: Floats  # of the coordinates
    parts: Mapping[str, Floats]  # of that covariance, by cause
    terms: Mapping[str, tuple[float, float]]  # each one's value and error
    predicted: Floats  # the summaries at the minimum
    moved: float  # the last step, in errors
    slopes: Slopes


def inflation(minimum: Minimum) -> float:
    """A poor fit means that something is not modelled: its errors are scaled, as the PDG does."""
    return math.sqrt(max(minimum.chi2 / max(minimum.ndof, 1), 1.0))


def derivatives(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Return [output, input] for a smooth and cheap function."""
    return np.array([function(at + h) - function(at - h) for h in 1e-6 * np.eye(len(at))]).T / 2e-6


def constraint_pulls(likelihood: Likelihood, coordinates: Floats) -> Floats:
    """Return independent pulls for the edges and the priors, and then for the fixed masses."""
    point = likelihood.hypothesis.point(coordinates)
    pulls = [measurement.pull(point.tolist()) for measurement in likelihood.constraints]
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
        x = x + step / max(np.abs(step).max() / _LONGEST, 1.0)
        if np.abs(step).max() < 1e-9:
            break
    return x, design


def _solve(likelihood: Likelihood, linear: Linearisation, slopes: Slopes) -> Minimum:
    """The terms are linear with Gaussian priors, so they are folded into the covariance."""
    causes = dict(linear.noise)
    residual = linear.seen - linear.predicted
    for term in linear.terms:
        residual = residual - term.column * (term.centre - term.now)
        own = term.width**2 * np.outer(term.column, term.column)
        causes[term.cause] = causes.get(term.cause, 0.0) + own
    root = np.linalg.cholesky(sum(causes.values()) + 1e-14 * np.eye(len(residual)))
    whiten = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
    rows, start = whiten @ linear.slopes, linear.at.coordinates
    best, design = constrained(likelihood, start, rows, whiten @ residual)
    left = whiten @ residual - rows @ (best - start)
    gain = np.linalg.pinv(design, 1e-13)
    covariance, through = gain @ gain.T, gain[:, : len(rows)] @ whiten
    parts = {cause: through @ matrix @ through.T for cause, matrix in causes.items()}
    edges, priors, _ = np.split(
        gain[:, len(rows) :], [len(likelihood.edges), len(likelihood.constraints)], axis=1
    )
    for cause, x in (("edges", edges), ("priors", priors)):
        if x.size:
            parts[cause] = parts.get(cause, 0.0) + x @ x.T

    terms, predicted = {}, linear.predicted + linear.slopes @ (best - start)
    for term in linear.terms:
        column = term.width * whiten @ term.column
        known = column @ column - (column @ rows) @ covariance @ (column @ rows)
        value = term.centre + term.width * float(column @ left)
        terms[term.name] = value, term.width * float(np.sqrt(max(1.0 - known, 0.0)))
        predicted = predicted + term.column * (value - term.now)
    values = {name: terms.get(name, (now,))[0] for name, now in linear.at.values.items()}
    shares = np.array([terms[share_name(k)][0] for k in range(len(linear.at.shares))])
    pulls = constraint_pulls(likelihood, best)
    chi2 = float(left @ left + np.sum(pulls[: len(likelihood.constraints)] ** 2))
    point = FitPoint(best, values, shares)
    ndof = len(left) + len(pulls) - len(best)
    chance = linalg.block_diag(whiten @ linear.statistical @ whiten.T, np.eye(len(pulls)))
    loosening = np.pad(whiten @ linear.loosening @ whiten.T, (0, len(pulls)))
    goodness = goodness_of(np.append(left, pulls), design[: -len(best)], chance, loosening)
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
    """With other known masses, or other widths of some priors. It needs no new cascades."""
    likelihood = replace(minimum.likelihood, options=options or minimum.likelihood.options)
    terms = [replace(t, width=(widths or {}).get(t.name, t.width)) for t in minimum.linear.terms]
    return _solve(likelihood, replace(minimum.linear, terms=terms), minimum.slopes)


def _towards(likelihood: Likelihood, old: FitPoint, new: FitPoint) -> FitPoint:
    """Shorten a step that leaves the range in which the model is linear."""
    lengths = [1.0 / _DAMPING, np.abs(new.coordinates - old.coordinates).max() / _LONGEST]
    lengths.append(np.abs(new.shares - old.shares).sum() / (0.3 * (1.0 - old.shares.sum())))
    share, before = 1.0 / max(lengths), likelihood.reachable(old).values
    return FitPoint(
        old.coordinates + share * (new.coordinates - old.coordinates),
        {name: before[name] + share * (value - before[name]) for name, value in new.values.items()},
        within_reason(old.shares + share * (new.shares - old.shares)),
    )


def _on_the_grid(likelihood: Likelihood, point: FitPoint) -> FitPoint:
    """Round to a point nearby, which is then the same for data that differ by a few events."""
    values = {}
    for own in likelihood.nuisances(FitPoint(point.coordinates, {}, point.shares)):
        cell = max(own.width, own.step)
        value = point.values.get(own.name, own.centre)
        values[own.name] = own.centre + cell * round((value - own.centre) / cell)
    coordinates = MASS_STEP * np.round(point.coordinates / MASS_STEP)
    return FitPoint(coordinates, values, point.shares)


def stride_for(minimum: Minimum) -> float:
    """Where the valley is flat, the toy's noise over a short stride would pass for a slope."""
    wanted = min(2.0 * math.sqrt(minimum.covariance[0, 0]), _WIDEST_STRIDE)
    return MASS_STEP * 3.0 ** max(math.floor(math.log(wanted / MASS_STEP + 1e-9, 3.0)), 0)


def descend(
    likelihood: Likelihood,
    start: FitPoint,
    effort: ToySize,
    steps: int,
    workers: Workers,
    stride: float = MASS_STEP,
) -> Minimum:
    """Take damped steps, all on one set of slopes, so that the end is smooth in the data.

    Slopes come from a finite toy. Taken anew at each step, their noise would send two descents
    that differ by a few events to different places in a flat valley.
    """
    calibration, point = calibrate(likelihood, effort.value, workers), start
    anchor = start if likelihood.is_simulated else _on_the_grid(likelihood, start)
    # With a simulation the nuisances stay as they describe it: their errors cancel in the ratio.
    free = [n.name for n in likelihood.nuisances(start) if n.width and likelihood.tuned is None]
    slopes = slopes_at(likelihood, anchor, free, stride, effort, workers)
    for _ in range(steps):
        linear = linearise(likelihood, point, slopes, calibration, effort.value)
        found = _solve(likelihood, linear, slopes)
        change = found.point.coordinates - point.coordinates
        point = _towards(likelihood, point, found.point)
    moved = np.abs(change / np.sqrt(found.covariance.diagonal() + 1e-8)).max()
    return replace(found, moved=float(moved))

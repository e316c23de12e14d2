"""Solving one set of measurements for spectra with intervals, or explaining why that fails."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..common import _error_model as tuned
from ..common._types import Floats
from ..common._verdict import Finding
from ._measurement import Measurement
from ._problem import Problem
from ._results import Interval, Method, Solution
from ._significance import in_words, significance

_CONTRADICTION_P_VALUE = 1e-4  # a χ² probability of about four standard deviations
_AMBIGUOUS_CHI2 = 4.0  # another minimum within this χ² of the best is a solution too


def solve(problem: Problem) -> Method:
    names = ", ".join(measurement.name for measurement in problem.measurements)
    minima = problem.minima()
    if not minima:
        return _contradiction(f"no spectrum with rising masses gives {names}", None)
    best, chi2 = minima[0]
    flat = problem.flat_directions(best)
    ndof = problem.degrees_of_freedom(best)
    if special.chdtrc(max(ndof, 1), chi2) < _CONTRADICTION_P_VALUE:
        pulls = problem.pulls(best)
        worst = problem.measurements[int(np.argmax(np.abs(pulls)))].name
        note = f"the best χ² is {chi2:.1f} for {ndof} degrees of freedom"
        note += f"; {worst} is {np.abs(pulls).max():.1f} standard deviations off"
        return _contradiction(note, significance(chi2, ndof))
    if flat.size:
        notes = list(_what_is_missing(problem, best, flat, ndof))
        return Method(False, notes, [], [Finding("too_few_measurements", notes[0])])

    candidates = [(point, value) for point, value in minima if value < chi2 + 16.0]
    physical = [(point, problem.physical_chi2(point, value)) for point, value in candidates]
    min_chi2 = min(value for _, value in physical)
    if special.chdtrc(ndof + 1, min_chi2) < _CONTRADICTION_P_VALUE:
        note = f"{names} need M0² = {best[0] * problem.units[0]:.4g}"
        return _contradiction(note, significance(min_chi2, ndof + 1))
    solutions = [
        _solution(problem, point, value, physical_chi2, ndof)
        for (point, value), (_, physical_chi2) in sorted(
            zip(candidates, physical, strict=True), key=lambda pair: pair[1][1]
        )
        if physical_chi2 < min_chi2 + _AMBIGUOUS_CHI2
    ]
    findings = []
    if len(solutions) > 1:
        text = f"{len(solutions)} spectra fit equally well: another measurement must decide"
        findings.append(Finding("ambiguous", text))
    if (sigmas := significance(chi2, ndof)) > tuned.POOR_FIT:
        findings.append(Finding("poor_fit", f"a poor fit: {in_words(chi2, ndof)}", sigmas))
    bounded_above = all(math.isfinite(mass.high) for mass in solutions[0].masses.values())
    if not bounded_above:
        text = "the errors are too large to set an upper limit on the masses"
        findings.append(Finding("scale_not_fixed", text))
    notes = [finding.text for finding in findings]
    if solutions[0].m0_squared.value < 0.0:
        notes.append(f"M0² = {solutions[0].m0_squared}, so M0 is given as 0 with an upper limit")
    return Method(len(solutions) == 1 and bounded_above, notes, solutions, findings)


def _contradiction(cause: str, sigmas: float | None) -> Method:
    return Method.refused(Finding("contradictory", f"contradictory: {cause}", sigmas))


def _solution(
    problem: Problem, point: Floats, chi2: float, physical_chi2: float, ndof: int
) -> Solution:
    """Return the solution at a minimum, with the profile interval of each mass.

    M0² may be negative, which keeps the other masses unbiased when M0 is near 0.
    """
    covariance = problem.covariance(point)
    steps = np.sqrt(covariance.diagonal())
    intervals = []
    for k, unit in enumerate(problem.units):
        low = high = point[k]
        if k not in problem.fixed:
            low, high = (
                problem.crossing(point, k, sign, chi2 + 1.0, steps[k]) for sign in (-1.0, 1.0)
            )
        low = max(low, 0.0) if k else low
        intervals.append(Interval(*(float(x * unit) for x in (point[k], low, high))))
    square = intervals[0]
    limit = square.high
    if square.value < 0.0:  # the limit is then set from the best physical spectrum
        limit = problem.crossing(point, 0, 1.0, physical_chi2 + 1.0, steps[0]) * problem.units[0]
    intervals[0] = Interval(*(math.sqrt(max(x, 0.0)) for x in (square.value, square.low, limit)))
    pulls = {
        m.name: float(x) for m, x in zip(problem.measurements, problem.pulls(point), strict=True)
    }
    masses = {f"M{k}": interval for k, interval in enumerate(intervals)}
    scaled = covariance * np.outer(problem.units, problem.units)
    return Solution(masses, square, chi2, ndof, pulls, scaled.tolist())


def _what_is_missing(problem: Problem, point: Floats, flat: Floats, ndof: int) -> Iterator[str]:
    count, masses = len(problem.measurements), len(point) - len(problem.fixed)
    constrained = masses - flat.shape[1]
    yield f"too few measurements: they fix {constrained} combination(s) of {masses} masses"
    if ndof > 0:
        yield f"the {count} measurements are dependent: {ndof} of them follow(s) from the others"
    for measurement in problem.measurements:
        if formula := _formula(measurement):
            yield f"fixed: {formula} = {measurement.value:.6g} ± {measurement.error:.2g}"
    spectrum = point * problem.units
    errors = np.sqrt(problem.covariance(point, 1e-7).diagonal()) * problem.units
    for k in np.flatnonzero(np.abs(flat).max(axis=1) < 1e-5):
        if k not in problem.fixed:
            yield f"fixed: M{k}{'' if k else '²'} = {spectrum[k]:.6g} ± {errors[k]:.2g}"
    n = problem.steps
    candidates = [f"E{p}{p}{p - 1}" for p in range(1, n + 1)] + [
        f"E{p}{p}{p - 2}" for p in range(2, n + 1)
    ]
    composite = problem.measurements[0].composite
    candidates += [f"minv_{p - 1}{p}" if p > 2 or composite else "Eim" for p in range(2, n + 1)]
    candidates += [f"minv_{p}" for p in sorted(composite) if p <= n]
    helpful = [
        name
        for name in candidates
        if problem.flat_directions(point, [Measurement.named(name, (1.0, 1.0), composite)]).size
        < flat.size
    ]
    others = [*helpful, "an endpoint beyond a kink (with ISR, for one step)", "a known mass"]
    yield f"missing: {flat.shape[1]} more, from: {'; '.join(others)}"


def _formula(measurement: Measurement) -> str | None:
    kind, indices, test_mass = measurement.observable
    if kind == "minv" and len(indices) == 1:
        return f"M{indices[0]} − M{indices[0] - 1}"
    if kind == "minv" and len(indices) == 2 and measurement.composite.isdisjoint(indices):
        k = indices[0]
        return f"√((M{k + 1}² − M{k}²)(M{k}² − M{k - 1}²))/M{k}"
    if kind in ("minv", "mass") or test_mass or measurement.isr_pt:
        return None
    n, p, c = indices
    if kind == "mt2perp" or n == p:
        return f"(M{p}² − M{c}²)/M{p}"
    return "√((M2² − M0²)(M1² − M0²))/M2" if indices == (2, 1, 0) else None

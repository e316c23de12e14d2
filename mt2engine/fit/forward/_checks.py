"""The checks on the forward model's minima, and the findings that they give."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._chain import kinds_of
from ...common._verdict import Finding
from ...masses._measurement import Measurement
from ...masses._results import Method
from ...masses._significance import in_words, significance
from .._release import Refit, contradicted
from ._descent import Minimum, derivatives, inflation, solve_again
from ._linear import scale_name
from ._nuisances import resolution_of
from ._solution import solution_of

_MAX_LAST_STEP = 3.0  # a last step of this many standard deviations means no convergence
_LOOSEST_VALLEY = 0.5  # with a larger uncertainty, the first coordinate counts as not measured
_POOR_RESOLUTION = 0.06  # above this resolution, a simulation would improve the fit considerably
_FREE_SCALE = 0.1  # a prior so wide that the data alone decide
_HARD_CUTS = "hard cuts that shape the spectra are a likely cause, or a background or another chain"


def ask_for_simulation(
    code: str, cause: str, steps: int, sigmas: float | None = None, background: bool = False
) -> Finding:
    flags = f"--simulation FILE={','.join(f'M{k}' for k in range(steps + 1))}"
    text = f"{cause}; give a simulation ({flags})"
    if background:
        text += ", and any background (--background FILE)"
        flags += " --background FILE"
    return Finding(code, text, sigmas, rerun=flags)


def chi2_of(minimum: Minimum) -> float:
    """Return the χ², with a penalty for a negative M0²."""
    below_zero = min(minimum.point.coordinates[0], 0.0)
    return minimum.chi2 + below_zero**2 / max(minimum.covariance[0, 0], 1e-8)


def _worst_resolution(minimum: Minimum) -> float:
    kinds = kinds_of(minimum.likelihood.hypothesis.chain)
    return max(resolution_of(kind, minimum.point.values) for kind in kinds)


def _is_far_from_simulations(minimum: Minimum) -> bool:
    likelihood, at = minimum.likelihood, minimum.point.coordinates
    top = likelihood.hypothesis.masses(at)[-1]
    distances = [
        max(
            *np.abs(likelihood.hypothesis.coordinates(s.masses) - at)[1:],
            abs(math.log(s.masses[-1] / top)),
        )
        for s in likelihood.sample.simulations
    ]
    return min(distances, default=0.0) > tuned.FARTHEST


def _reason_to_refuse(minimum: Minimum) -> Finding | None:
    """Return the reason to give no masses, if there is one."""
    hypothesis, calibrated = minimum.likelihood.hypothesis, minimum.likelihood.sample.simulations
    chi2, ndof, steps = chi2_of(minimum), max(minimum.ndof, 1), len(hypothesis.chain)
    fit, sigmas = in_words(chi2, ndof), significance(chi2, ndof)
    if _is_far_from_simulations(minimum):
        near = ", ".join(f"{mass:.3g}" for mass in hypothesis.masses(minimum.point.coordinates))
        return Finding(
            "far_from_simulation",
            f"the simulation does not describe the data: the fit goes far from its masses, to"
            f" about {near} GeV ({fit}); check the files, and that the simulation has the"
            " data's spins and beam energy; or simulate nearer masses",
        )
    rejected = chi2 > tuned.REFUSED_RATIO * ndof and sigmas > tuned.REFUSED
    if rejected or minimum.moved > _MAX_LAST_STEP:
        code = "not_described" if rejected else "no_minimum"
        if not calibrated:
            cause = f"no cascade describes the data: {fit}; {_HARD_CUTS}"
            return ask_for_simulation(code, cause, steps, sigmas, background=True)
        return Finding(
            code,
            f"the simulation does not describe the data at any masses: {fit}; it may have other"
            " spins, another beam energy or other cuts than the data; else check its chain, its"
            " masses, any fixed mass, and whether a background is missing",
            sigmas,
        )
    if not calibrated and _worst_resolution(minimum) > tuned.BLURRIEST:
        cause = "the spectra have no edges, and look smeared by a resolution of"
        cause += f" {_worst_resolution(minimum):.0%}; {_HARD_CUTS}"
        return ask_for_simulation("no_edges", cause, steps)
    top = [*solution_of(minimum).masses.values()][-1]
    widest = max(top.high - top.value, top.value - top.low)
    if widest > tuned.LOOSEST * top.value or minimum.covariance[0, 0] > _LOOSEST_VALLEY**2:
        cause = "the data fix the energy released in each decay, but not the scale of the masses"
        finding = Finding("scale_not_fixed", f"{cause}: fix one (--fix M0=0)")
        if not calibrated:
            finding = ask_for_simulation(finding.code, finding.text, steps)
        return replace(finding, refit="--fix M0=0")
    return None


def _described(minimum: Minimum) -> str:
    hypothesis = minimum.likelihood.hypothesis
    if hypothesis.off_shell:
        return f"a step with several visibles ({hypothesis.as_chain})"
    if "+" in hypothesis.as_chain:
        return f"the chain {hypothesis.as_chain}"
    return "two-body steps"


def _remarks(ranked: Sequence[Minimum], rivals: Sequence[Minimum]) -> Iterator[str]:
    best = ranked[0]
    seen = {best.likelihood.hypothesis, *(rival.likelihood.hypothesis for rival in rivals)}
    for other in ranked[len(rivals) :]:
        hypothesis, gain = other.likelihood.hypothesis, chi2_of(other) - chi2_of(best)
        if hypothesis not in seen:
            seen.add(hypothesis)
            yield f"the data prefer {_described(best)} to {_described(other)}: Δχ² = {gain:.0f}"
        elif hypothesis == best.likelihood.hypothesis:
            masses = ", ".join(f"{m:.0f}" for m in hypothesis.masses(other.point.coordinates))
            yield f"the shapes of the spectra rule out the masses {masses}: Δχ² = {gain:.0f}"
    is_known = best.likelihood.sample.simulations or best.likelihood.edges.shared_steps
    if not is_known and _worst_resolution(best) > _POOR_RESOLUTION:
        yield (
            "the errors include the uncertainty of an unknown detector response, which a"
            " --simulation would reduce"
        )


def _not_modelled(best: Minimum) -> str:
    if best.likelihood.sample.simulations:
        return (
            "the simulation may have other spins or another beam energy, or a background is missing"
        )
    return "something is not modelled, such as hard cuts, a background or another chain"


def _fit_quality_findings(rivals: Sequence[Minimum]) -> Iterator[Finding]:
    best, advice = rivals[0], _not_modelled(rivals[0])
    if len(rivals) > 1:
        kinds = dict.fromkeys(map(_described, rivals))
        alike = f"the data cannot tell {' from '.join(kinds)}: " if len(kinds) > 1 else ""
        cause = f"{alike}{len(rivals)} spectra fit equally well, and the masses cover them all"
        yield Finding("ambiguous", f"{cause}; a known mass would decide")
    if (sigmas := significance(*best.goodness)) > tuned.POOR_FIT:
        yield Finding("poor_fit", f"a poor fit: {in_words(*best.goodness)}; {advice}", sigmas)
    if (sigmas := significance(best.chi2, best.ndof)) > tuned.POOR_FIT:
        yield Finding(
            "beyond_allowance",
            f"even with the model's systematic errors, {in_words(best.chi2, best.ndof)};"
            f" the errors are scaled by {inflation(best):.1f}, but {advice}",
            sigmas,
        )


def rivals_among(minima: Sequence[Minimum]) -> list[Minimum]:
    """Return the best minimum, and those that fit nearly as well."""
    ranked = sorted(minima, key=chi2_of)
    limit = chi2_of(ranked[0]) + tuned.RIVAL * inflation(ranked[0]) ** 2
    return [minimum for minimum in ranked if chi2_of(minimum) < limit]


def judge(minima: Sequence[Minimum]) -> Method:
    ranked = sorted(minima, key=chi2_of)
    if objection := _reason_to_refuse(ranked[0]):
        return Method.refused(objection)
    rivals = rivals_among(minima)
    findings = list(_fit_quality_findings(rivals))
    notes = [*_remarks(ranked, rivals), *(finding.text for finding in findings)]
    return Method(True, notes, [solution_of(minimum) for minimum in rivals], findings)


def of_known_masses(best: Minimum, descend: Callable[[Minimum], Minimum]) -> Iterator[Finding]:
    """Test the fixed masses and priors by releasing them in the model linearised at `best`.

    That understates the tension for a mass that is far off, because the nuisances have moved to
    absorb it. So at a hint of tension, `descend` refits without the constraints, and the test is
    repeated at the new minimum.
    """
    options = best.likelihood.options

    def seen_from(minimum: Minimum) -> list[Finding]:
        def refit(options: FitSettings) -> Refit:
            refitted = solve_again(minimum, options=options)
            return Refit(refitted.chi2, refitted.ndof, lambda: solution_of(refitted).masses)

        return list(contradicted(options, refit))

    yield from (findings := seen_from(best))
    if findings or not (options.fix or options.priors):
        return
    free = solve_again(best, options=options.model_copy(update={"fix": {}, "priors": {}}))
    is_hinted = significance(best.chi2 - free.chi2, best.ndof - free.ndof) > tuned.HINT
    if is_hinted and _reason_to_refuse(free := descend(free)) is None:
        yield from seen_from(free)


def of_energy_scales(best: Minimum) -> Iterator[Finding]:
    """Float each kind's energy scale relative to the simulation. Report the largest tension."""
    trials = []
    for kind in dict.fromkeys(kinds_of(best.likelihood.hypothesis.chain)):
        name, stated = scale_name(kind), best.likelihood.options.scale_error.get(kind, 0.0)
        free = solve_again(best, widths={name: _FREE_SCALE})
        held = solve_again(best, widths={name: math.hypot(stated, best.linear.scale_doubt)})
        delta_chi2 = (held.chi2 - free.chi2) / inflation(free) ** 2
        trials.append((significance(delta_chi2, 1), kind, *free.terms[name]))
    sigmas, kind, shift, error = max(trials)
    if sigmas > tuned.SCALE_CONTRADICTED:
        flags = f"--scale-error {kind}={max(abs(shift), 0.01):.2f}"
        yield Finding(
            "energy_scale_contradicted",
            f"the data put the energy scale of {kind} at {100 * shift:+.1f} ± {100 * error:.1f}% of"
            f" the simulation's: correct it, or give its error ({flags})",
            sigmas,
            refit=flags,
        )


def of_nuisances(best: Minimum) -> Iterator[Finding]:
    likelihood, steps = best.likelihood, len(best.likelihood.hypothesis.chain)
    ranges = {
        nuisance.name: (nuisance.low, nuisance.high)
        for nuisance in likelihood.nuisances(best.point)
    }
    scales = set(map(scale_name, kinds_of(likelihood.hypothesis.chain)))
    for term in (term for term in best.linear.terms if term.width and term.name not in scales):
        value, error = best.terms[term.name]
        low, high = ranges.get(term.name, (-math.inf, math.inf))
        outside = max(low - value, value - high, 0.0) / max(error, 1e-3 * term.width)
        sigmas = max(abs(value - term.centre) / term.width, outside)
        if sigmas <= tuned.DISAGREES:
            continue
        pulled = f"the fit takes {term.name} to {value:.3g}"
        cause = f"{pulled}, where {term.centre:.3g} ± {term.width:.2g} is expected"
        if sigmas == outside:
            cause = f"{pulled} ± {error:.2g}, outside its physical range of {low:.3g} to {high:.3g}"
        if term.name not in ranges:
            yield Finding("nuisance_pulled", f"{cause}: check the background's events", sigmas)
        else:
            cause += ", so it is absorbing something that is not modelled"
            yield ask_for_simulation("nuisance_pulled", cause, steps, sigmas)


def of_sharp_edges(best: Minimum, edges: Sequence[Measurement]) -> Iterator[Finding]:
    """Test the result against sharp edges that were not used in the fit."""
    hypothesis = best.likelihood.hypothesis
    if not edges or hypothesis.off_shell:
        return

    def pulls(at: np.ndarray) -> np.ndarray:
        return np.array([edge.pull(hypothesis.point(at).tolist()) for edge in edges])

    at = best.point.coordinates
    slopes = derivatives(pulls, at)
    covariance = np.eye(len(edges)) + inflation(best) ** 2 * slopes @ best.covariance @ slopes.T
    chi2 = float(pulls(at) @ np.linalg.solve(covariance, pulls(at)))
    if (sigmas := significance(chi2, len(edges))) > tuned.DISAGREES:
        yield Finding(
            "edges_contradict",
            f"the sharp edges contradict these masses: {in_words(chi2, len(edges))};"
            " the events may not all be of one chain",
            sigmas,
        )

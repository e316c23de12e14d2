"""Whether the minima of the forward model may be believed: its findings."""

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

_UNSETTLED = 3.0  # a last step of this many errors means that the descent has found no minimum
_LOOSEST_VALLEY = 0.5  # the error of the first coordinate, beyond which it is not measured
_ROUGH = 0.06  # a resolution from which a simulation would do much better
_FREE_SCALE = 0.1  # a prior so wide that the data alone decide
_HARD_CUTS = "hard cuts that shape the spectra are a likely cause, or a background or another chain"


def ask_for_simulation(
    code: str, cause: str, steps: int, size: float | None = None, background: bool = False
) -> Finding:
    flags = f"--simulation FILE={','.join(f'M{k}' for k in range(steps + 1))}"
    text = f"{cause}; give a simulation ({flags})"
    if background:
        text += ", and any background (--background FILE)"
        flags += " --background FILE"
    return Finding(code, text, size, rerun=flags)


def chi2_of(minimum: Minimum) -> float:
    """Count a negative M0² against the fit."""
    below_zero = min(minimum.point.coordinates[0], 0.0)
    return minimum.chi2 + below_zero**2 / max(minimum.covariance[0, 0], 1e-8)


def _blur(minimum: Minimum) -> float:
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


def _objection(minimum: Minimum) -> Finding | None:
    """Return the reason to give no masses, if there is one."""
    hypothesis, calibrated = minimum.likelihood.hypothesis, minimum.likelihood.sample.simulations
    chi2, ndof, steps = chi2_of(minimum), max(minimum.ndof, 1), len(hypothesis.chain)
    fit, size = in_words(chi2, ndof), significance(chi2, ndof)
    if _is_far_from_simulations(minimum):
        near = ", ".join(f"{mass:.3g}" for mass in hypothesis.masses(minimum.point.coordinates))
        return Finding(
            "far_from_simulation",
            f"the simulation does not describe the data: the fit goes far from its masses, to"
            f" about {near} GeV ({fit}); check the files, and that the simulation has the"
            " data's spins and beam energy; or simulate nearer masses",
        )
    rejected = chi2 > tuned.REFUSED_RATIO * ndof and size > tuned.REFUSED
    if rejected or minimum.moved > _UNSETTLED:
        code = "not_described" if rejected else "no_minimum"
        if not calibrated:
            cause = f"no cascade describes the data: {fit}; {_HARD_CUTS}"
            return ask_for_simulation(code, cause, steps, size, background=True)
        return Finding(
            code,
            f"the simulation does not describe the data at any masses: {fit}; it may have other"
            " spins, another beam energy or other cuts than the data; else check its chain, its"
            " masses, any fixed mass, and whether a background is missing",
            size,
        )
    if not calibrated and _blur(minimum) > tuned.BLURRIEST:
        cause = f"the spectra have no edges, and pass for a resolution of {_blur(minimum):.0%}"
        cause += f"; {_HARD_CUTS}"
        return ask_for_simulation("no_edges", cause, steps)
    top = [*solution_of(minimum).masses.values()][-1]
    widest = max(top.high - top.value, top.value - top.low)
    if widest > tuned.LOOSEST * top.value or minimum.covariance[0, 0] > _LOOSEST_VALLEY**2:
        cause = "the data fix the steps' energies, but not the scale of the masses"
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
    if not is_known and _blur(best) > _ROUGH:
        yield "the errors allow for an unknown detector, and a --simulation would make them smaller"


def _not_modelled(best: Minimum) -> str:
    if best.likelihood.sample.simulations:
        return (
            "the simulation may have other spins or another beam energy, or a background is missing"
        )
    return "something is not modelled, such as hard cuts, a background or another chain"


def _of_the_fit(rivals: Sequence[Minimum]) -> Iterator[Finding]:
    best, advice = rivals[0], _not_modelled(rivals[0])
    if len(rivals) > 1:
        kinds = dict.fromkeys(map(_described, rivals))
        alike = f"the data cannot tell {' from '.join(kinds)}: " if len(kinds) > 1 else ""
        cause = f"{alike}{len(rivals)} spectra fit equally well, and the masses cover them all"
        yield Finding("ambiguous", f"{cause}; a known mass would decide")
    if (size := significance(*best.goodness)) > tuned.POOR_FIT:
        yield Finding("poor_fit", f"a poor fit: {in_words(*best.goodness)}; {advice}", size)
    if (size := significance(best.chi2, best.ndof)) > tuned.POOR_FIT:
        yield Finding(
            "beyond_allowance",
            f"even with the allowance for the model's faults, {in_words(best.chi2, best.ndof)};"
            f" the errors are scaled by {inflation(best):.1f}, but {advice}",
            size,
        )


def rivals_among(minima: Sequence[Minimum]) -> list[Minimum]:
    """Return the best minimum, and those that fit nearly as well."""
    ranked = sorted(minima, key=chi2_of)
    limit = chi2_of(ranked[0]) + tuned.RIVAL * inflation(ranked[0]) ** 2
    return [minimum for minimum in ranked if chi2_of(minimum) < limit]


def judge(minima: Sequence[Minimum]) -> Method:
    ranked = sorted(minima, key=chi2_of)
    if objection := _objection(ranked[0]):
        return Method.refused(objection)
    rivals = rivals_among(minima)
    findings = list(_of_the_fit(rivals))
    notes = [*_remarks(ranked, rivals), *(finding.text for finding in findings)]
    return Method(True, notes, [solution_of(minimum) for minimum in rivals], findings)


def of_known_masses(best: Minimum, descend: Callable[[Minimum], Minimum]) -> Iterator[Finding]:
    """Release them where the model is linear about the answer. That understates a mass which is
    far off, since the nuisances have moved to hide it; so on a hint, `descend` and look from there.
    """
    options = best.likelihood.options

    def seen_from(minimum: Minimum) -> list[Finding]:
        def refit(options: FitSettings) -> Refit:
            found = solve_again(minimum, options=options)
            return Refit(found.chi2, found.ndof, lambda: solution_of(found).masses)

        return list(contradicted(options, refit))

    yield from (findings := seen_from(best))
    if findings or not (options.fix or options.priors):
        return
    free = solve_again(best, options=options.model_copy(update={"fix": {}, "priors": {}}))
    is_hinted = significance(best.chi2 - free.chi2, best.ndof - free.ndof) > tuned.HINT
    if is_hinted and _objection(free := descend(free)) is None:
        yield from seen_from(free)


def of_energy_scales(best: Minimum) -> Iterator[Finding]:
    """Free each kind's scale against the simulation's. Yield the one that gains most."""
    trials = []
    for kind in dict.fromkeys(kinds_of(best.likelihood.hypothesis.chain)):
        name, stated = scale_name(kind), best.likelihood.options.scale_error.get(kind, 0.0)
        free = solve_again(best, widths={name: _FREE_SCALE})
        held = solve_again(best, widths={name: math.hypot(stated, best.linear.scale_doubt)})
        gain = (held.chi2 - free.chi2) / inflation(free) ** 2
        trials.append((significance(gain, 1), kind, *free.terms[name]))
    size, kind, shift, error = max(trials)
    if size > tuned.SCALE_CONTRADICTED:
        flags = f"--scale-error {kind}={max(abs(shift), 0.01):.2f}"
        yield Finding(
            "energy_scale_contradicted",
            f"the data put the energy scale of {kind} at {100 * shift:+.1f} ± {100 * error:.1f}% of"
            f" the simulation's: correct it, or give its error ({flags})",
            size,
            refit=flags,
        )


def of_nuisances(best: Minimum) -> Iterator[Finding]:
    likelihood, steps = best.likelihood, len(best.likelihood.hypothesis.chain)
    ranges = {own.name: (own.low, own.high) for own in likelihood.nuisances(best.point)}
    scales = set(map(scale_name, kinds_of(likelihood.hypothesis.chain)))
    for term in (own for own in best.linear.terms if own.width and own.name not in scales):
        value, error = best.terms[term.name]
        low, high = ranges.get(term.name, (-math.inf, math.inf))
        outside = max(low - value, value - high, 0.0) / max(error, 1e-3 * term.width)
        size = max(abs(value - term.centre) / term.width, outside)
        if size <= tuned.DISAGREES:
            continue
        found = f"the fit takes {term.name} to {value:.3g}"
        cause = f"{found}, where {term.centre:.3g} ± {term.width:.2g} is expected"
        if term.name not in ranges:
            yield Finding("nuisance_pulled", f"{cause}: check the background's events", size)
        else:
            cause += ", so it stands in for something that is not modelled"
            yield ask_for_simulation("nuisance_pulled", cause, steps, size)


def of_sharp_edges(best: Minimum, edges: Sequence[Measurement]) -> Iterator[Finding]:
    """Test the answer on edges that had no part in it."""
    hypothesis = best.likelihood.hypothesis
    if not edges or hypothesis.off_shell:
        return

    def pulls(at: np.ndarray) -> np.ndarray:
        return np.array([edge.pull(hypothesis.point(at).tolist()) for edge in edges])

    at = best.point.coordinates
    slopes = derivatives(pulls, at)
    covariance = np.eye(len(edges)) + inflation(best) ** 2 * slopes @ best.covariance @ slopes.T
    chi2 = float(pulls(at) @ np.linalg.solve(covariance, pulls(at)))
    if (size := significance(chi2, len(edges))) > tuned.DISAGREES:
        yield Finding(
            "edges_contradict",
            f"the sharp edges contradict these masses: {in_words(chi2, len(edges))};"
            " the events may not all be of one chain",
            size,
        )

"""The main result: one likelihood, to which every sample contributes.

A sample whose edges are all sharp contributes those edges. A shorter chain without sharp edges
contributes the energies of its steps, measured by the forward model. The longest chain contributes
the shapes of its spectra, through the forward model, either alone or calibrated on a simulation.
The shape fit takes most of the time, so it is skipped when it cannot improve on that chain's edges.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from ..analysis._settings import FitSettings
from ..common import _error_model as tuned
from ..common._chain import kinds_of
from ..common._names import Observable
from ..common._types import Floats
from ..common._verdict import Finding
from ..masses._measurement import Measurement
from ..masses._profile import Profile, point_of
from ..masses._results import Method
from ._data import ChainHistograms, Sample
from .forward import _checks as tests
from .forward._conditions import conditions_of
from .forward._descent import Minimum, derivatives, inflation
from .forward._fit import WHOLE, FitContext, ModelResult, answer, hypotheses_for, views_of
from .forward._hypothesis import Hypothesis
from .forward._likelihood import NO_ENDPOINTS, Endpoints
from .forward._search import explore, refine
from .forward._solution import profile_of
from .sharp._combined import Combination, combine
from .sharp._edge import Edge
from .sharp._edges import SharpEdges, sharpened

# The size of the toy Monte Carlo, relative to the main fit's. It can be smaller, because the step
# energies need no derivative along the valley (see `Hypothesis`).
_EFFORT_FOR_ENERGIES = 0.35


@dataclass(frozen=True, eq=False)
class Answer:
    method: Method
    findings: Sequence[Finding]
    measured: SharpEdges
    profiles: Sequence[Profile] = ()  # one for each of the method's solutions
    combined: Sequence[Edge] = ()  # the edges that the masses rest on
    # The correlation matrix of those edges.
    correlation: Floats = field(default_factory=lambda: np.eye(0))
    best: Minimum | None = None  # the forward model's minimum, even if the fit was refused


def has_undistorted_edges(sample: Sample, options: FitSettings) -> bool:
    """Return whether no known effect, such as smearing or a background, distorts the edges."""
    has_stated_effects = (
        sample.simulations or sample.backgrounds or any(options.resolution.values())
    )
    is_scale_uncertain = any(options.scale_error.values()) or conditions_of(sample.data).clustered
    return sample.data.is_plain and not has_stated_effects and not is_scale_uncertain


def is_sharp(sample: Sample, measured: SharpEdges, options: FitSettings) -> bool:
    """Return whether the sample's edges can be read directly, and none of them is smeared.

    One smeared edge reveals a detector, which may also bias the other edges without visibly
    smearing them.
    """
    edges = [edge for edge in measured.reliable if edge.is_of([sample.data])]
    return (
        bool(edges)
        and has_undistorted_edges(sample, options)
        and not any(edge.is_blurred for edge in edges)
    )


def _energies_by_the_model(context: FitContext, sample: Sample) -> Endpoints | Finding:
    """Measure (Mk² − Mk−1²)/Mk for each step of a shorter chain, whatever the mass scale."""
    chain, steps = sample.data.chain, sample.data.steps
    # Fixed masses and priors enter the combined fit, and must not count twice.
    options = context.options.model_copy(update={"fix": {}, "priors": {}})
    on_shell = [Hypothesis(chain, tuple(range(steps + 1)))]
    sample_context = FitContext(sample, options, context.workers)
    fit = answer(sample_context, on_shell, views_of(sample), WHOLE, effort=_EFFORT_FOR_ENERGIES)
    failures = [
        finding
        for finding in fit.method.findings
        if not fit.method.ok and finding.code != "scale_not_fixed"
    ]
    if fit.best is None or failures:
        text = f"the sample of the chain {','.join(chain)} is left out, since {failures[0].text}"
        return Finding("sample_left_out", text, failures[0].significance)
    shared = sum(fit.best.parts.get(cause, 0.0) for cause in ("detector", "scale"))
    covariance = fit.best.covariance + (tuned.SHARED_DETECTOR**2 - 1.0) * shared
    covariance = inflation(fit.best) ** 2 * covariance[1:, 1:]
    errors, energies = np.sqrt(covariance.diagonal()), np.exp(fit.best.point.coordinates[1:])
    observables = (Observable("mt2perp", (steps, k, k - 1)) for k in range(1, steps + 1))
    measurements = [
        Measurement(observable.name, observable, energy, energy * error)
        for observable, energy, error in zip(observables, energies, errors, strict=True)
    ]
    return Endpoints(measurements, covariance / np.outer(errors, errors))


def _shapes_can_improve(by_edges: Method, chain: Sequence[str]) -> bool:
    """Return whether a shape fit could add a goodness-of-fit test, or improve the mass scale."""
    if not by_edges.ok or by_edges.solutions[0].ndof < 1:
        return True
    best, hypothesis = by_edges.solutions[0], Hypothesis(tuple(chain), tuple(range(len(chain) + 1)))
    slopes = derivatives(lambda x: hypothesis.coordinates_of(x)[:1], point_of(best))[0]
    return math.sqrt(slopes @ np.array(best.covariance) @ slopes) > tuned.SHAPES_CAN_REACH


def _as_endpoints(combination: Combination, longest: ChainHistograms) -> Endpoints:
    measurements = [
        measurement
        for measurement in combination.inputs.measurements
        if measurement.observable.kind != "mass"
    ]
    shared: dict[int, float] = {}
    for edge in (edge for edge in combination.edges if edge.is_of([longest])):
        if edge.observable.kind != "minv":  # then it measures the energy of one step
            step, height = edge.observable.indices[1], edge.value - edge.observable.test_mass
            shared[step] = min(shared.get(step, math.inf), edge.fit.error / height)
    size = len(measurements)
    return Endpoints(measurements, combination.inputs.correlation[:size, :size], shared)


def _unlike_kinds_in_one_step(best: Minimum) -> Iterator[Finding]:
    """Yield a finding if the fit merges objects of different kinds into one off-shell step.

    Such a step is accepted only if the user states it in the chain.
    """
    hypothesis = best.likelihood.hypothesis
    for k in hypothesis.off_shell:
        if len(set(kinds_of(hypothesis.chain[k - 1 : k + 1]))) > 1:
            text = f"X{k} seems off shell: use the chain {hypothesis.as_chain}"
            yield Finding("off_shell", text, rerun=f"--chain {shlex.quote(hypothesis.as_chain)}")


def _run_checks(
    context: FitContext, fit: ModelResult, unused: Sequence[Edge]
) -> tuple[Method, list[Finding]]:
    """Run every check on the forward model's result. The `unused` edges were not fitted."""

    def descend(start: Minimum) -> Minimum:
        quick = explore(start.likelihood, [start.point], context.workers)
        return refine(quick, 1.0, context.workers)[0]

    if (best := fit.best) is None:
        return fit.method, fit.method.findings
    findings = [*tests.of_known_masses(best, descend), *fit.method.findings]
    if not fit.method.ok:
        return fit.method, findings
    findings += tests.of_nuisances(best)
    if context.sample.simulations:
        return fit.method, [*findings, *tests.of_energy_scales(best)]
    for finding in _unlike_kinds_in_one_step(best):
        # If even the off-shell step fits badly, the cause may be another, so those findings follow.
        causes = [finding, *findings]
        return Method(False, [cause.text for cause in causes], [], causes), causes
    findings += tests.of_sharp_edges(best, [edge.measurement for edge in unused])
    if best.likelihood.among_jets:
        cause = "radiated jets may be mistaken for the decays' jets, and are modelled only roughly"
        findings.append(tests.ask_for_simulation("isr_jets", cause, context.sample.data.steps))
    return fit.method, findings


def _with_shapes(
    context: FitContext, measured: SharpEdges, combination: Combination, unblurred: Sequence[Edge]
) -> Answer:
    """Fit the shapes of the spectra together with the sharp edges.

    Edges that contradict each other are left out, but their findings still count in the verdict.
    """
    sample, by_edges = context.sample, combination.method
    edge_conflicts = [finding for finding in by_edges.findings if finding.significance is not None]
    uses_the_edges = by_edges.ok or not edge_conflicts
    endpoints = _as_endpoints(combination, sample.data) if uses_the_edges else NO_ENDPOINTS
    used = combination.edges if uses_the_edges else ()
    # Where the edges alone give a spectrum, the shapes only refine it: no step is off shell.
    hypotheses = hypotheses_for(sample, context.options)[: 1 if by_edges.ok else None]
    fit = answer(context, hypotheses, views_of(sample), WHOLE, endpoints)
    names = {edge.name for edge in (*used, *(measured.general if used else ()))}
    method, findings = _run_checks(
        context, fit, [edge for edge in unblurred if edge.name not in names]
    )
    if not method.ok:  # keep the notes on what the edges do determine
        notes = [*method.notes, *by_edges.notes]
        return Answer(
            Method(False, notes, [], findings),
            [*findings, *edge_conflicts],
            measured,
            best=fit.best,
        )
    profiles, size = list(map(profile_of, fit.rivals)), len(used)
    used = () if fit.rivals[0].likelihood.hypothesis.off_shell else used
    correlation = combination.inputs.correlation[:size, :size] if used else np.eye(0)
    return Answer(
        method, [*findings, *edge_conflicts], measured, profiles, used, correlation, fit.best
    )


def best_answer(
    context: FitContext, samples: Sequence[Sample], measured: SharpEdges, unblurred: Sequence[Edge]
) -> Answer:
    """Fit the masses to all samples, which must be sorted by increasing length of chain.

    `context` belongs to the last sample.
    """
    context.workers.say("fitting the masses")
    options, longest = context.options, samples[-1].data
    sharp = [sample.data for sample in samples if is_sharp(sample, measured, options)]
    shorter = [_energies_by_the_model(context, x) for x in samples[:-1] if x.data not in sharp]
    left_out = [result for result in shorter if isinstance(result, Finding)]
    energies = [result for result in shorter if isinstance(result, Endpoints)]
    step_energies = Endpoints(
        [measurement for result in energies for measurement in result.measurements],
        linalg.block_diag(np.eye(0), *(result.correlation for result in energies)),
    )
    sharp_edges = sharpened(sharp, measured, options, longest.steps)
    combination = longest_only = combine(sharp, sharp_edges, step_energies, options, longest.steps)
    # Whether to fit the shapes depends on the longest chain alone, so that adding a sample never
    # switches the shape fit off.
    if len(samples) > 1 and longest in sharp:
        longest_edges = sharpened([longest], measured, options, longest.steps)
        longest_only = combine([longest], longest_edges, NO_ENDPOINTS, options, longest.steps)
    measured = replace(
        measured, sharp=sharp_edges.sharp, working=sharp_edges.working or measured.working
    )
    by_edges, size = combination.method, len(combination.edges)
    edges_only = Answer(
        by_edges,
        [*combination.contradictions, *by_edges.findings],
        measured,
        [combination.inputs.profile(solution) for solution in by_edges.solutions],
        combination.edges,
        combination.inputs.correlation[:size, :size],
    )
    is_enough = by_edges.ok and not _shapes_can_improve(longest_only.method, longest.chain)
    result = edges_only
    if not (longest in sharp and (is_enough or combination.contradictions)):
        result = _with_shapes(context, measured, combination, unblurred)
    if longest in sharp and by_edges.ok and not result.method.ok:
        text = f"the masses are determined from the edges alone, since {result.method.notes[0]}"
        result = replace(
            edges_only, findings=[*edges_only.findings, Finding("shapes_disagree", text)]
        )
    return replace(result, findings=[*result.findings, *left_out])

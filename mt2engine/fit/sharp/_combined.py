"""The masses from sharp edges alone, which need no model of the events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._types import Floats
from ...common._verdict import Finding
from ...masses import _methods as closed_form
from ...masses._measurement import Measurement
from ...masses._results import Interval, Method
from ...masses._significance import in_words, significance
from ...masses._solve import with_constraints
from .._data import ChainHistograms
from .._release import Refit, contradicted
from ..forward._conditions import conditions_of, isr_quantiles
from ..forward._likelihood import Endpoints
from ..forward._nuisances import nuisances_of
from ..forward._toy import ToyEvents, ToyModel, make_toy, pieces_for
from ._edge import Edge, correlation
from ._edges import SharpEdges, WorkingSpectrum

_TOY_EVENTS = 24_000  # enough to estimate a correlation


@dataclass(frozen=True, eq=False)
class Combination:
    method: Method
    edges: Sequence[Edge]
    inputs: closed_form.FitInputs  # as they were fitted, with the edges first and the priors last
    contradictions: Sequence[Finding]  # of the fixed masses or the priors, by the data


def parton_toy(
    data: ChainHistograms, working: WorkingSpectrum, edges: Sequence[Edge], events: float
) -> ToyEvents:
    """Generate a toy Monte Carlo without a detector.

    Its spin correlations give each invariant mass the shape of edge that was fitted in the data.
    """
    conditions = replace(conditions_of(data), clustered=frozenset())
    nuisances = nuisances_of(data.chain, conditions, FitSettings(), {})
    values = {n.name: max(n.centre, n.low) for n in nuisances} | {"width": working.width}
    for edge in edges:
        if edge.observable.kind == "minv" and edge.fit.details.get("exponent"):
            values[f"spin {edge.observable.indices[0]} linear"] = -1.0
    model = ToyModel(data.chain, data.given, conditions, isr_quantiles(data))
    return make_toy(model, working.masses[: data.steps + 1], values, range(pieces_for(events, 1.0)))


def _correlation_of(samples: Sequence[ChainHistograms], measured: SharpEdges) -> Floats:
    edges, working = measured.reliable, measured.working
    # With no masses to simulate, assume a correlation of 0.5 within a subsystem.
    if working is None:
        keys = [(edge.chain, edge.observable.indices) for edge in edges]
        same = np.reshape([a == b for a in keys for b in keys], (len(keys), len(keys)))
        return np.asarray(0.5 * (np.eye(len(keys)) + same))
    toys = {data.steps: parton_toy(data, working, edges, _TOY_EVENTS) for data in samples}
    return correlation(edges, toys)


def combine(
    samples: Sequence[ChainHistograms],
    measured: SharpEdges,
    others: Endpoints,
    options: FitSettings,
    steps: int,
) -> Combination:
    """Fit a chain of `steps` steps to these samples' edges and the measurements `others`."""
    edges = measured.reliable
    measurements = [*(edge.measurement for edge in edges), *others.measurements]
    blocks = _correlation_of(samples, measured), others.correlation
    matrix = linalg.block_diag(*(block for block in blocks if block is not None))

    def inputs(settings: FitSettings) -> closed_form.FitInputs:
        return with_constraints(measurements, matrix, settings.fix, settings.priors, steps)

    def refit(settings: FitSettings) -> Refit:
        def masses() -> dict[str, Interval]:
            fit = _scaled_if_needed(inputs(settings))[0]
            return fit.solutions[0].masses if fit.ok else {}

        return Refit(*closed_form.minimum_chi2(inputs(settings)), masses)

    if not measurements:
        return Combination(Method(False, []), edges, inputs(options), [])
    contradictions = list(contradicted(options, refit))
    method, scaled = _scaled_if_needed(inputs(options))
    return Combination(method, edges, scaled, contradictions)


def _widened(measurement: Measurement, factor: float) -> Measurement:
    is_prior = measurement.observable.kind == "mass"
    return measurement if is_prior else replace(measurement, error=factor * measurement.error)


def _scaled_if_needed(inputs: closed_form.FitInputs) -> tuple[Method, closed_form.FitInputs]:
    """Fit the masses. If the edges disagree, scale their uncertainties up, as the PDG does.

    Disagreement means that something is not modelled.
    """
    chi2, ndof = closed_form.minimum_chi2(inputs)
    sigmas = significance(chi2, ndof) if ndof > 0 and math.isfinite(chi2) else 0.0
    if sigmas < tuned.POOR_FIT:
        return closed_form.combined(inputs), inputs
    factor, cause = math.sqrt(chi2 / ndof), f"the sharp edges disagree: {in_words(chi2, ndof)}"
    advice = "check any fixed mass, and that the events are all of one chain"
    if factor > tuned.MOST_SCALING:
        return Method.refused(Finding("edges_disagree", f"{cause}; {advice}", sigmas)), inputs
    text = f"{cause}, so their errors are scaled by {factor:.1f}; {advice}"
    widened = [_widened(measurement, factor) for measurement in inputs.measurements]
    fit = closed_form.combined(inputs := replace(inputs, measurements=widened))
    solutions = [
        replace(solution, chi2=chi2 * solution.chi2 / fit.solutions[0].chi2)
        for solution in fit.solutions
    ]
    findings = [Finding("edges_disagree", text, sigmas), *fit.findings]
    return Method(fit.ok, [*fit.notes, text], solutions, findings), inputs

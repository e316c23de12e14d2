"""The masses from sharp edges alone, which need no model of the events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...common._settings import FitSettings
from ...common._types import Floats
from ...masses import _methods as closed_form
from ...masses._results import Method
from ...masses._solve import with_constraints
from .._data import ChainHistograms
from ..forward._conditions import conditions_of, isr_quantiles
from ..forward._nuisances import nuisances_of
from ..forward._toy import ToyEvents, ToyModel, make_toy, pieces_for
from ._edge import Edge, correlation
from ._edges import SharpEdges, WorkingSpectrum

_TOY_EVENTS = 24_000  # enough for a correlation
_DISAGREE = 0.01  # the χ² probability below which the errors are scaled,
_MOST_SCALING = 3.0  # by at most this


@dataclass(frozen=True, eq=False)
class Combination:
    method: Method
    edges: Sequence[Edge]
    correlation: Floats


def parton_toy(
    data: ChainHistograms, working: WorkingSpectrum, edges: Sequence[Edge], events: float
) -> ToyEvents:
    """Make cascades with no detector, whose spins give each invariant mass the edge that it has."""
    conditions = replace(conditions_of(data), clustered=frozenset())
    nuisances = nuisances_of(data.chain, conditions, FitSettings(), {})
    values = {n.name: max(n.centre, n.low) for n in nuisances} | {"width": working.width}
    for edge in edges:
        if edge.observable.kind == "minv" and edge.fit.details.get("exponent"):
            values[f"spin {edge.observable.indices[0]} linear"] = -1.0
    model = ToyModel(data.chain, data.given, conditions, isr_quantiles(data))
    return make_toy(model, working.masses[: data.steps + 1], values, range(pieces_for(events, 1.0)))


def combine(
    samples: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings
) -> Combination:
    edges, working = measured.reliable, measured.working
    if working is None:  # with no spectrum to simulate, one subsystem's edges are half correlated
        keys = [(edge.chain, edge.observable.indices) for edge in edges]
        same = np.reshape([a == b for a in keys for b in keys], (len(keys), len(keys)))
        matrix = 0.5 * (np.eye(len(keys)) + same)
    else:
        toys = {d.steps: parton_toy(d, working, edges, _TOY_EVENTS) for d in samples}
        matrix = correlation(edges, toys)
    measurements, steps = [edge.measurement for edge in edges], samples[-1].steps
    inputs = with_constraints(measurements, matrix, options.fix, options.priors, steps)
    return Combination(_scaled_if_needed(inputs), edges, matrix)


def _scaled_if_needed(inputs: closed_form.FitInputs) -> Method:
    """If the edges disagree, something is not modelled: scale their errors, as the PDG does."""

    def scaled(factor: float) -> Method:
        widened = [
            m if m.observable.kind == "mass" else replace(m, error=factor * m.error)
            for m in inputs.measurements
        ]
        return closed_form.combined(replace(inputs, measurements=widened))

    plain = closed_form.combined(inputs)
    probe, factor = plain, 1.0
    if plain._contradictory:
        probe, factor = scaled(_MOST_SCALING), _MOST_SCALING
    if not probe.solutions or probe.solutions[0].ndof < 1:
        return plain
    chi2, ndof = probe.solutions[0].chi2 * factor**2, probe.solutions[0].ndof
    factor = math.sqrt(chi2 / ndof)
    if special.chdtrc(ndof, chi2) > _DISAGREE:
        return plain
    if factor > _MOST_SCALING:
        return Method(False, [*plain.notes, "the edges disagree too much"], plain.solutions)
    note = (
        f"the edges disagree (χ² {chi2:.1f} for {ndof}), so their errors are scaled by {factor:.1f}"
    )
    result = scaled(factor)
    return replace(result, notes=[*result.notes, note])

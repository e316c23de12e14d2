"""Fitting the nuisances to the simulations at their known masses, for the model's slopes."""

from dataclasses import replace

import numpy as np

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._chain import kinds_of
from ...common._verdict import Finding
from .._data import Sample
from ._descent import descend
from ._fit import WHOLE, FitContext, build_likelihoods, views_of
from ._hypothesis import Hypothesis
from ._likelihood import FitPoint
from ._nuisances import Values
from ._search import full_toy_size

_ITERATIONS = 4  # four damped steps leave 3% of the distance to the minimum


def tune(context: FitContext) -> FitContext | Finding:
    """Return the context with tuned nuisances, or a finding if a simulation is unusable.

    A simulation is unusable if it has too few events, or does not match its stated masses.
    """
    tuned_values: dict[Hypothesis, Values] = {}
    for simulation in sorted(context.sample.simulations, key=lambda s: -s.data.events):
        context.workers.say("tuning the model to the simulation")
        hypothesis = Hypothesis.of(simulation.data.chain, simulation.masses)
        fix = {f"M{k}": simulation.masses[k] for k in hypothesis.real}
        options = FitSettings(fix=fix, resolution=context.options.resolution)
        simulation_context = FitContext(Sample(simulation.data), options, context.workers)
        likelihoods, no_backgrounds = build_likelihoods(
            simulation_context, [hypothesis], views_of(simulation_context.sample), WHOLE
        )
        shown = ",".join(f"{mass:g}" for mass in simulation.masses)
        if not likelihoods:
            text = f"the simulation at {shown} has too few selected events"
            return Finding("too_few_events", text)
        likelihood = replace(likelihoods[0], is_simulated=True)
        start = FitPoint(
            hypothesis.coordinates(simulation.masses),
            tuned_values.get(hypothesis, {}),
            no_backgrounds,
        )
        effort = full_toy_size(likelihood, start, 0.3)
        best = descend(likelihood, start, effort, _ITERATIONS, context.workers)
        values = likelihood.reachable(best.point).values
        misfit = np.median(np.abs(best.linear.seen - best.linear.predicted))
        scale = max(abs(values[f"{kind} scale"] - 1.0) for kind in kinds_of(hypothesis.chain))
        if misfit > tuned.SIMULATION_UNLIKE or scale > tuned.SIMULATION_SCALE:
            return Finding(
                "simulation_mislabelled",
                f"the simulation does not describe decays with the masses {shown}: check the"
                " masses, their order, the chain, that no two files are swapped, and that the cuts"
                " are not so hard that they hide the edges",
            )
        tuned_values.setdefault(hypothesis, values)
    return replace(context, tuned=tuned_values)

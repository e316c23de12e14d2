"""The forward model from end to end: from a choice of spectra to a method's result."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._names import Observable
from ...common._types import Floats
from ...common._verdict import Finding
from ...masses._results import Method
from ...variables._binning import ISR_EDGES
from ...variables._observables import observables_of
from .._data import Distribution, Sample, Simulation, spread_out
from . import _backgrounds as backgrounds
from ._checks import chi2_of, judge, rivals_among
from ._conditions import conditions_of
from ._descent import Minimum
from ._hypothesis import Hypothesis
from ._likelihood import NO_ENDPOINTS, Endpoints, Likelihood, Workers
from ._nuisances import Values
from ._search import explore, refine, starts
from ._summaries import Bands, choose_bands

# Boundaries of the bands, as fractions of the events above them.
ENDS = (0.002, 0.01, 0.03, 0.08, 0.2)  # the top bands, which replace a thinly populated endpoint
WHOLE = (*ENDS, 0.4, 0.65, 0.9)  # the lower bands tell how the parents were produced
_TEST_MASSES = 3  # for each subsystem; more would be almost fully correlated
_HARD_ISR = 0.4  # about this fraction of the events forms the spectra with hard ISR
# A band is dropped if a background's uncertainties move it by more than this, since its response is
# then not linear.
_MAX_BACKGROUND_ERROR = 0.04
_TOO_FEW = Finding("too_few_events", "too few events, or too few above the background")
# A spectrum that ends below this fraction of the highest one is dropped, since it reflects only the
# objects' masses.
_MIN_RELATIVE_HEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class FitContext:
    """What every method shares. None of it depends on the data's spectra."""

    sample: Sample
    options: FitSettings
    workers: Workers
    # The tuned nuisances of each simulated hypothesis.
    tuned: Mapping[Hypothesis, Values] = field(default_factory=dict)
    is_unsmeared: bool = False  # see `Likelihood`


@dataclass(frozen=True, eq=False)
class ModelResult:
    method: Method
    best: Minimum | None = None  # even if it was refused
    rivals: Sequence[Minimum] = ()  # one for each of the method's solutions


def views_of(sample: Sample, most: int = _TEST_MASSES) -> list[Distribution]:
    """List the spectra that the data, the simulations and the backgrounds all have."""
    data = sample.data
    observables = [
        o for o in observables_of(data.chain, [[]] * data.steps) if sample.has(Distribution(o))
    ]
    if data.has_repeats:  # some wrong assignment nearly always gives zero
        observables = [o for o in observables if o.kind != "mt2perp"]
    for c, p in itertools.combinations(range(data.steps + 1), 2):
        npc = (data.steps, p, c)
        masses = [
            m for m in data.test_masses(npc) if sample.has(Distribution(Observable("mt2", npc, m)))
        ]
        observables += [
            Observable("mt2", npc, m)
            for m in spread_out(masses, 2 * most if data.steps == 1 else most)
        ]
    index = int(ISR_EDGES.searchsorted(data.isr.upper_quantile(_HARD_ISR) * 2.0**0.5, "right"))
    cut = float(ISR_EDGES[max(index - 1, 1)])
    views = []
    for observable in observables:
        split = [Distribution(observable, isr) for isr in ((0.0, cut), (cut, math.inf))]
        views += split if all(map(sample.has, split)) else [Distribution(observable)]
        views += filter(sample.has, [Distribution(observable, largest=True)])
    return views


def _bands(
    sample: Sample,
    views: Sequence[Distribution],
    tail_fractions: Sequence[float],
    background_fractions: Floats,
) -> Iterator[Bands]:
    signal = sample.signal(background_fractions.tolist())
    tops = {view: signal.spectrum(view).upper_quantile(ENDS[1]) for view in views}
    for view in (view for view in views if tops[view] > _MIN_RELATIVE_HEIGHT * max(tops.values())):
        sources = (signal, *(simulation.data for simulation in sample.simulations))
        fewest = min((data.spectrum(view) for data in sources), key=lambda s: s.effective_events())
        band = choose_bands(view, signal.spectrum(view), tail_fractions, fewest.effective_events())
        for background, fraction in zip(
            sample.backgrounds, background_fractions.tolist(), strict=True
        ):
            if band is not None:
                effect = backgrounds.subtraction([band], sample.data, signal, background, fraction)
                uncertainty = np.hypot(effect.noise, tuned.BACKGROUND_STRETCH * effect.stretch)
                band = band.longest_run(
                    np.hypot(uncertainty, tuned.BACKGROUND_TAIL * effect.tail)
                    < _MAX_BACKGROUND_ERROR
                )
        if band is not None:
            yield band


def build_likelihoods(
    context: FitContext,
    hypotheses: Sequence[Hypothesis],
    views: Sequence[Distribution],
    tail_fractions: Sequence[float],
    edges: Endpoints = NO_ENDPOINTS,
) -> tuple[list[Likelihood], Floats]:
    """Return a likelihood for each hypothesis, and the initial background fractions.

    With too few events, the list of likelihoods is empty.
    """
    sample = context.sample
    background_fractions = backgrounds.initial_fractions(sample, views)
    bands = list(_bands(sample, views, tail_fractions, background_fractions))
    conditions = conditions_of(sample.simulations[0].data if sample.simulations else sample.data)
    likelihoods = []
    enough = bands and sum(map(len, bands)) + len(edges) > sample.data.steps + 1
    for hypothesis in hypotheses if enough else ():
        matching_sample = replace(sample, simulations=_simulations_of(sample, hypothesis))
        values = context.tuned.get(hypothesis)
        # The endpoint formulas do not hold for an off-shell step.
        usable = NO_ENDPOINTS if hypothesis.off_shell else edges
        likelihoods.append(
            Likelihood(
                matching_sample,
                context.options,
                conditions,
                hypothesis,
                bands,
                usable,
                values,
                is_unsmeared=context.is_unsmeared,
            )
        )
    return likelihoods, background_fractions


def _simulations_of(sample: Sample, hypothesis: Hypothesis) -> list[Simulation]:
    return [
        s for s in sample.simulations if Hypothesis.of(hypothesis.chain, s.masses) == hypothesis
    ]


def answer(
    context: FitContext,
    hypotheses: Sequence[Hypothesis],
    views: Sequence[Distribution],
    tail_fractions: Sequence[float],
    edges: Endpoints = NO_ENDPOINTS,
    effort: float = 1.0,
) -> ModelResult:
    likelihoods, background_fractions = build_likelihoods(
        context, hypotheses, views, tail_fractions, edges
    )
    if not likelihoods:
        return ModelResult(Method.refused(_TOO_FEW))
    workers, minima = context.workers, []
    for likelihood in likelihoods:
        minima += explore(likelihood, starts(likelihood, background_fractions, workers), workers)
    minima = refine(minima, effort, workers)
    return ModelResult(judge(minima), min(minima, key=chi2_of), rivals_among(minima))


def hypotheses_for(sample: Sample, options: FitSettings) -> list[Hypothesis]:
    """Return the simulated hypotheses; or else the chain as given, and with each X_k off shell."""
    chain, steps = sample.data.chain, sample.data.steps
    if sample.simulations:
        return list(dict.fromkeys(Hypothesis.of(chain, s.masses) for s in sample.simulations))
    known = {int(name[1:]) for name in (*options.fix, *options.priors)}
    return [
        Hypothesis(chain, tuple(k for k in range(steps + 1) if k != virtual))
        for virtual in (None, *(k for k in range(1, steps) if k not in known))
    ]

"""From histograms to endpoints and masses, by each method."""

import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ..analysis._settings import FitSettings
from ..common._names import Observable
from ..common._verdict import Finding
from ..masses._results import Method
from . import _test_masses as test_masses
from ._answer import Answer, best_answer, has_undistorted_edges, is_sharp
from ._data import ChainHistograms, Distribution, Sample
from ._methods import METHODS
from ._results import FitResult
from ._verdict import events_beyond, of_cross_check, untested
from .forward._backgrounds import initial_fractions
from .forward._descent import Minimum
from .forward._fit import FitContext, hypotheses_for, views_of
from .forward._likelihood import Workers
from .forward._random_cache import clear_random_cache
from .forward._search import full_toy_size
from .forward._solution import comparisons
from .forward._tuning import tune
from .sharp._combined import parton_toy
from .sharp._edge import Edge
from .sharp._edges import SharpEdges, general_edges, near_test_mass, one_step_subsystems, only_of
from .sharp._thin import ReferenceEvents, judged, thin_edges

_REFERENCE_EVENTS = 120_000


def _subtract_backgrounds(samples: Sequence[Sample]) -> list[ChainHistograms]:
    return [s.signal(initial_fractions(s, views_of(s)).tolist()) for s in samples]


# The matrices are too small to gain from BLAS threads.
@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def second_pass(samples: Sequence[Sample], options: FitSettings) -> list[Observable]:
    """Return the further observables whose histograms would improve the fit."""
    if not samples or samples[-1].simulations:
        return []
    signals = _subtract_backgrounds(samples)
    return _missing_observables(samples, signals, general_edges(signals, options), options)


def _missing_observables(
    samples: Sequence[Sample],
    signals: Sequence[ChainHistograms],
    measured: SharpEdges,
    options: FitSettings,
) -> list[Observable]:
    """Return the observables, at new test masses, that the fit needs and the data lack.

    Smeared edges of a shorter chain do not influence the test masses of the longest chain.
    """
    are_sharp = [is_sharp(sample, measured, options) for sample in samples]
    direct = [*itertools.compress(signals[:-1], are_sharp), signals[-1]]
    working, wanted = only_of(direct, measured, options, signals[-1].steps).working, []
    if working is not None and has_undistorted_edges(samples[-1], options):
        wanted += [o for data in direct for o in test_masses.for_sharp_edges(data, working)]
    are_sharp[-1] &= bool(wanted)
    for data in (data for data, sharp in zip(signals, are_sharp, strict=True) if not sharp):
        wanted += test_masses.for_unknown_masses(data)
    return [
        observable for observable in wanted if not samples[-1].data.has(Distribution(observable))
    ]


@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def fit_masses(
    samples: Sequence[Sample],
    options: FitSettings,
    workers: Workers,
    cross_checks: bool = True,
    every_edge: bool = True,
) -> FitResult:
    """Fit the endpoints and masses. The samples must be sorted by increasing length of chain.

    Neither flag changes the masses: `cross_checks` affects only the verdict, and `every_edge` adds
    edges and comparisons that are only reported.
    """
    if not samples:
        finding = Finding("no_events", "there are no events with a positive total weight")
        return FitResult(dict.fromkeys([*METHODS, "combined"], Method.refused(finding)), [finding])
    sample, signals = samples[-1], _subtract_backgrounds(samples)
    workers.say("fitting the edges")
    measured, direct = general_edges(signals, options), has_undistorted_edges(sample, options)
    sharp = [edge for edge in measured.reliable if direct and not edge.is_blurred]
    context = tune(FitContext(sample, options, workers))
    if isinstance(context, Finding):
        answer = Answer(Method.refused(context), [context], measured)
    else:
        answer = best_answer(context, samples, measured, sharp)

    methods = {"combined": answer.method}
    if sample.simulations:
        unused = Method(False, ["with a simulation, the masses are those of the method calibrated"])
        methods = {"combined": unused, "calibrated": answer.method}
    check_tasks = _cross_checks(context, answer, sharp) if cross_checks else {}
    edge_task = (
        partial(_every_edge, signals, answer) if every_edge else lambda: answer.measured.listed
    )
    *check_results, edges = workers.map_tasks(operator.call, [*check_tasks.values(), edge_task])
    checks = dict(zip(check_tasks, check_results, strict=True))
    beyond = list(events_beyond(signals, measured.reliable))
    result = FitResult(
        {**checks, **methods},
        [*answer.findings, *beyond],
        edges,
        [edge.name for edge in answer.combined],
        answer.correlation,
        comparisons(answer.best) if answer.best and every_edge else (),
        [finding.text for finding in beyond],
        _suggested_test_masses(samples, signals, measured, options),
        answer.profiles,
    )
    clear_random_cache()
    if (masses := result.masses) is None:
        return result
    disagreements = [
        finding for check in checks.items() for finding in of_cross_check(*check, masses)
    ]
    return replace(result, findings=[*result.findings, *untested(answer.method), *disagreements])


def _cross_checks(
    context: FitContext | Finding, answer: Answer, sharp: Sequence[Edge]
) -> Mapping[str, Callable[[], Method]]:
    """Return a task for each cross-check. They are independent of each other."""
    if isinstance(context, Finding):
        return dict.fromkeys(METHODS, partial(Method.refused, context))
    hypothesis = hypotheses_for(context.sample, context.options)[0]
    if answer.best is not None:
        hypothesis = answer.best.likelihood.hypothesis
    if hypothesis.off_shell:
        reason = f"it takes each step to be on shell: use the chain {hypothesis.as_chain}"
        return dict.fromkeys(METHODS, partial(Method, False, [reason]))
    # A cross-check uses too few distributions to find out by itself that there is no detector.
    context = replace(
        context, is_unsmeared=any(edge.is_of([context.sample.data]) for edge in answer.combined)
    )
    context.workers.say(f"cross-checking by the methods {', '.join(METHODS)}")
    return {name: partial(method, context, hypothesis, sharp) for name, method in METHODS.items()}


def _every_edge(signals: Sequence[ChainHistograms], answer: Answer) -> list[Edge]:
    edges: list[Edge] = []
    for data in signals:
        chain_edges = [edge for edge in answer.measured.listed if edge.chain == data.chain]
        reference, working = None, answer.measured.working
        is_combined = any(edge.is_of([data]) for edge in answer.combined)
        if answer.best is not None and answer.method.ok and data is signals[-1]:
            reference = _reference(answer.best)
        elif answer.combined and answer.method.ok and working is not None:
            toy = parton_toy(data, working, chain_edges, _REFERENCE_EVENTS)
            reference = ReferenceEvents(working.masses, working.width, toy.spectrum)
        edges += chain_edges if is_combined else [judged(edge, reference) for edge in chain_edges]
        edges += thin_edges(data, {edge.name for edge in chain_edges}, reference)
    return edges


def _reference(best: Minimum) -> ReferenceEvents:
    likelihood = best.likelihood
    at = likelihood.reachable(best.point)
    model = likelihood.model(likelihood.sample.signal(at.fractions.tolist()))
    toy = likelihood.toy(model, at, range(full_toy_size(likelihood, at, 0.4).value))
    masses = likelihood.hypothesis.masses(at.coordinates)
    return ReferenceEvents(masses, at.values["width"], toy.spectrum)


def _suggested_test_masses(
    samples: Sequence[Sample],
    signals: Sequence[ChainHistograms],
    measured: SharpEdges,
    options: FitSettings,
) -> list[float]:
    """Return test masses for another pass, if a sharp edge or the model lacked one."""
    working, sample = measured.working, samples[-1]
    if sample.simulations:
        return []
    if working is not None and has_undistorted_edges(sample, options):
        enough = all(
            near_test_mass(data, npc, working) is not None
            for data in signals
            for npc in one_step_subsystems(data)
        )
    else:
        enough = len(sample.data.test_masses((sample.data.steps, 1, 0))) > 2
    wanted = [] if enough else _missing_observables(samples, signals, measured, options)
    return sorted({0.0, *(o.test_mass for o in wanted)}) if wanted else []

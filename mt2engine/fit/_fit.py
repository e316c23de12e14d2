"""From histograms to endpoints and masses, by each method."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ..analysis._settings import FitSettings
from ..common._names import Observable
from ..common._verdict import Finding
from ..masses._results import Method
from . import _routes as routes
from . import _test_masses as test_masses
from ._data import ChainHistograms, Distribution, Sample
from ._methods import METHODS
from ._results import FitResult
from ._routes import Route
from ._verdict import events_beyond, of_cross_check
from .forward._backgrounds import first_shares
from .forward._conditions import conditions_of
from .forward._descent import Minimum
from .forward._fit import FitContext, hypotheses_for, views_of
from .forward._likelihood import Workers
from .forward._search import careful_effort
from .forward._solution import comparisons
from .forward._tuning import tune
from .sharp._combined import parton_toy
from .sharp._edge import Edge
from .sharp._edges import SharpEdges, general_edges, near_test_mass, one_step_subsystems
from .sharp._thin import ReferenceEvents, judged, thin_edges

_REFERENCE_EVENTS = 120_000


def _reads_directly(sample: Sample, options: FitSettings) -> bool:
    """Whether nothing is known to stand between the decays and the edges."""
    told = sample.simulations or sample.backgrounds or any(options.resolution.values())
    unsure = any(options.scale_error.values()) or conditions_of(sample.data).clustered
    return sample.data.is_plain and not told and not unsure


def _signals(samples: Sequence[Sample]) -> list[ChainHistograms]:
    return [s.signal(first_shares(s, views_of(s)).tolist()) for s in samples]


@threadpool_limits.wrap(limits=1)  # the matrices are small
def second_pass(samples: Sequence[Sample], options: FitSettings) -> list[Observable]:
    """Return the histograms that would improve on the ones there are."""
    if not samples or samples[-1].simulations:
        return []
    signals = _signals(samples)
    return _wanted(samples[-1], signals, general_edges(signals, options), options)


def _wanted(
    sample: Sample, signals: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings
) -> list[Observable]:
    working, wanted = measured.working, []
    if working is not None and _reads_directly(sample, options):
        wanted += [o for data in signals for o in test_masses.for_sharp_edges(data, working)]
    if not wanted or any(edge.is_blurred for edge in measured.reliable):
        wanted += test_masses.for_unknown_masses(signals[-1])
    return [observable for observable in wanted if not sample.data.has(Distribution(observable))]


@threadpool_limits.wrap(limits=1)
def fit_masses(
    samples: Sequence[Sample],
    options: FitSettings,
    workers: Workers,
    cross_checks: bool = True,
    every_edge: bool = True,
) -> FitResult:
    """Take the samples by rising length of chain. The forward model describes the last one.

    The cross-checks bear on the verdict alone, and the other edges are only for the record.
    """
    if not samples:
        finding = Finding("no_events", "there are no events with a positive total weight")
        return FitResult(dict.fromkeys([*METHODS, "combined"], Method.refused(finding)), [finding])
    sample, signals = samples[-1], _signals(samples)
    workers.say("fitting the edges")
    measured, direct = general_edges(signals, options), _reads_directly(sample, options)
    sharp = [edge for edge in measured.reliable if direct and not edge.is_blurred]
    context = tune(FitContext(sample, options, workers))
    if isinstance(context, Finding):
        route = Route(Method.refused(context), [context], measured)
    else:
        route = _choose_route(context, signals, measured, sharp)

    methods = {"combined": route.method}
    if sample.simulations:
        unused = Method(False, ["with a simulation, the masses are those of the method calibrated"])
        methods = {"combined": unused, "calibrated": route.method}
    checks = _cross_checks(context, route, sharp) if cross_checks else {}
    beyond = list(events_beyond(signals, measured.reliable))
    result = FitResult(
        {**checks, **methods},
        [*route.findings, *beyond],
        _every_edge(signals, route) if every_edge else route.measured.listed,
        [edge.name for edge in route.combined],
        route.correlation,
        comparisons(route.best) if route.best and every_edge else (),
        [finding.text for finding in beyond],
        _suggested(sample, signals, measured, options),
    )
    if (masses := result.masses) is None:
        return result
    against = [found for item in checks.items() for found in of_cross_check(*item, masses)]
    return replace(result, findings=[*result.findings, *against])


def _choose_route(
    context: FitContext,
    signals: Sequence[ChainHistograms],
    measured: SharpEdges,
    sharp: Sequence[Edge],
) -> Route:
    context.workers.say("fitting the masses")
    if context.sample.simulations:
        return routes.calibrated(context, measured)
    if not sharp or len(sharp) < len(measured.reliable):
        return routes.by_model_alone(context, measured, sharp)
    by_edges = routes.by_sharp_edges(signals, measured, context.options)
    if by_edges.is_final:
        return by_edges
    by_model = routes.by_model_alone(context, measured, sharp)
    against = [own for own in by_edges.findings if own.significance is not None]
    findings = [*by_model.findings, *against]
    if by_model.method.ok:
        return replace(by_model, findings=findings)
    notes = [*by_model.method.notes, *by_edges.method.notes]  # keep what the edges do fix
    return replace(by_edges, method=Method(False, notes, [], findings), findings=findings)


def _cross_checks(
    context: FitContext | Finding, route: Route, sharp: Sequence[Edge]
) -> Mapping[str, Method]:
    if isinstance(context, Finding):
        return dict.fromkeys(METHODS, Method.refused(context))
    hypothesis = hypotheses_for(context.sample, context.options)[0]
    if route.best is not None:
        hypothesis = route.best.likelihood.hypothesis
    if hypothesis.off_shell:
        reason = f"it takes each step to be on shell: use the chain {hypothesis.as_chain}"
        return dict.fromkeys(METHODS, Method(False, [reason]))
    checks = {}
    for name, method in METHODS.items():
        context.workers.say(f"cross-checking by the {name} method")
        checks[name] = method(context, hypothesis, sharp)
    return checks


def _every_edge(signals: Sequence[ChainHistograms], route: Route) -> list[Edge]:
    edges: list[Edge] = []
    for data in signals:
        own = [edge for edge in route.measured.listed if edge.chain == data.chain]
        reference, working = None, route.measured.working
        if route.combined and route.method.ok and working is not None:
            toy = parton_toy(data, working, own, _REFERENCE_EVENTS)
            reference = ReferenceEvents(working.masses, working.width, toy.spectrum)
        elif route.best is not None and route.method.ok and data is signals[-1]:
            reference = _reference(route.best)
        edges += own if route.combined else [judged(edge, reference) for edge in own]
        edges += thin_edges(data, {edge.name for edge in own}, reference)
    return edges


def _reference(best: Minimum) -> ReferenceEvents:
    likelihood = best.likelihood
    at = likelihood.reachable(best.point)
    model = likelihood.model(likelihood.sample.signal(at.shares.tolist()))
    toy = likelihood.toy(model, at, range(careful_effort(likelihood, at, 0.4).value))
    masses = likelihood.hypothesis.masses(at.coordinates)
    return ReferenceEvents(masses, at.values["width"], toy.spectrum)


def _suggested(
    sample: Sample, signals: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings
) -> list[float]:
    """Return test masses for another pass, if a sharp edge or the model lacked one."""
    working = measured.working
    if sample.simulations:
        return []
    if working is not None and _reads_directly(sample, options):
        enough = all(
            near_test_mass(data, npc, working) is not None
            for data in signals
            for npc in one_step_subsystems(data)
        )
    else:
        enough = len(sample.data.test_masses((sample.data.steps, 1, 0))) > 2
    wanted = [] if enough else _wanted(sample, signals, measured, options)
    return sorted({0.0, *(o.test_mass for o in wanted)}) if wanted else []

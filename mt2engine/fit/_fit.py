"""From histograms to endpoints and masses, by each method."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ..common._chain import kinds_of
from ..common._names import Observable
from ..common._settings import FitSettings
from ..masses._results import Method
from . import _test_masses as test_masses
from ._data import ChainHistograms, Distribution, Sample
from ._methods import METHODS
from ._results import FitResult
from .forward._backgrounds import first_shares
from .forward._conditions import conditions_of
from .forward._descent import Minimum
from .forward._fit import (
    WHOLE,
    FitContext,
    ModelResult,
    answer,
    hypotheses_for,
    is_plain,
    tune,
    views_of,
)
from .forward._hypothesis import Hypothesis
from .forward._judgement import ASK
from .forward._likelihood import Workers
from .forward._search import careful_effort
from .forward._solution import comparisons
from .sharp._combined import combine, parton_toy
from .sharp._edge import Edge
from .sharp._edges import SharpEdges, general_edges, near_test_mass, one_step_subsystems, sharpened
from .sharp._thin import ReferenceEvents, judged, thin_edges

_BEYOND = 1.5  # times an edge's height, where no resolution or width carries the chain's events
_MANY = 0.04  # wrong jets put up to about 3% of top pairs there
_REFERENCE_EVENTS = 120_000


def _reads_directly(sample: Sample, options: FitSettings) -> bool:
    """Whether nothing is known to stand between the decays and the edges."""
    told = sample.simulations or sample.backgrounds or any(options.resolution.values())
    unsure = any(options.scale_error.values()) or conditions_of(sample.data).clustered
    return is_plain(sample.data) and not told and not unsure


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
    every_method: bool = True,
) -> FitResult:
    """Take the samples by rising length of chain. The forward model describes the last one.

    Without `every_method`, stop at the masses: the rest never changes them.
    """
    if not samples:
        nothing = Method(False, ["there are no events with a positive total weight"])
        return FitResult(dict.fromkeys([*METHODS, "combined"], nothing))
    sample, signals = samples[-1], _signals(samples)
    workers.say("fitting the edges")
    measured = general_edges(signals, options)
    direct = _reads_directly(sample, options)
    sharp = [edge for edge in measured.reliable if direct and not edge.is_blurred]
    context = FitContext(sample, options, workers)
    fitted = None
    if sharp and len(sharp) == len(measured.reliable):
        fitted = _by_edges(signals, sharpened(signals, measured, options), options, every_method)
    if sample.simulations:
        workers.say("tuning the model to the simulation")
    tuned, hypothesis = tune(context), hypotheses_for(sample, options)[0]
    if fitted is None or fitted.masses is None:
        workers.say("fitting the masses")
        found = ModelResult(Method(False, [tuned])) if isinstance(tuned, str) else _weigh(tuned)
        by_model = _by_model(sample, signals, measured, found, every_method)
        fitted = by_model if fitted is None or found.method.ok else _with_reason(fitted, found)
        hypothesis = found.best.likelihood.hypothesis if found.best else hypothesis

    others = {}
    for name, method in METHODS.items() if every_method else ():
        if isinstance(tuned, str) or hypothesis.off_shell:
            reason = f"it takes each step to be on shell: use the chain {hypothesis.as_chain}"
            others[name] = Method(False, [tuned if isinstance(tuned, str) else reason])
        else:
            workers.say(f"cross-checking by the {name} method")
            others[name] = method(tuned, hypothesis, sharp)
    return replace(
        fitted,
        methods={**others, **fitted.methods},
        warnings=list(_events_beyond(signals, measured.reliable)),
        suggested_test_masses=_suggested(sample, signals, measured, options),
    )


def _by_edges(
    signals: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings, every_edge: bool
) -> FitResult:
    found = combine(signals, measured, options)
    edges, working = measured.listed, measured.working
    for data in signals if every_edge else ():
        reference = None
        if working is not None and found.method.ok:
            toy = parton_toy(data, working, edges, _REFERENCE_EVENTS)
            reference = ReferenceEvents(working.masses, working.width, toy.spectrum)
        edges += thin_edges(data, {edge.name for edge in edges}, reference)
    names = [edge.name for edge in found.edges]
    return FitResult({"combined": found.method}, edges, names, found.correlation)


def _weigh(context: FitContext) -> ModelResult:
    """Fit everything, under each hypothesis. Unlike kinds share a step only if told so."""
    sample = context.sample
    found = answer(context, hypotheses_for(sample, context.options), views_of(sample), WHOLE)
    if found.best is not None and found.method.ok and not sample.simulations:
        hypothesis = found.best.likelihood.hypothesis
        for k in hypothesis.off_shell:
            if len(set(kinds_of(hypothesis.chain[k - 1 : k + 1]))) > 1:
                reason = f"X{k} seems off shell: use the chain {hypothesis.as_chain}"
                return replace(found, method=Method(False, [reason, *found.method.notes[:1]]))
    return found


def _by_model(
    sample: Sample,
    signals: Sequence[ChainHistograms],
    measured: SharpEdges,
    found: ModelResult,
    every_edge: bool,
) -> FitResult:
    methods = {"combined": found.method}
    if sample.simulations:
        unused = Method(False, ["with a simulation, the masses are those of the method calibrated"])
        methods = {"combined": unused, "calibrated": found.method}
    if not every_edge:
        return FitResult(methods)
    edges: list[Edge] = []
    for data in signals:
        longest = found.best if found.method.ok and data is signals[-1] else None
        reference = _reference(longest) if longest else None
        own = [edge for edge in measured.listed if edge.chain == data.chain]
        edges += [judged(edge, reference) for edge in own]
        edges += thin_edges(data, {edge.name for edge in own}, reference)
    return FitResult(methods, edges, comparisons=comparisons(found.best) if found.best else ())


def _reference(best: Minimum) -> ReferenceEvents:
    likelihood, hypothesis = best.likelihood, best.likelihood.hypothesis
    at = likelihood.reachable(best.point)
    model = likelihood.model(likelihood.sample.signal(at.shares.tolist()))
    toy = likelihood.toy(model, at, range(careful_effort(likelihood, at, 0.4).value))
    return ReferenceEvents(
        Hypothesis.masses(hypothesis, at.coordinates), at.values["width"], toy.spectrum
    )


def _with_reason(fitted: FitResult, found: ModelResult) -> FitResult:
    """Keep what the edges do fix, after the reason why the model adds nothing."""
    own = fitted.methods["combined"]
    return replace(fitted, methods={"combined": Method(False, [*found.method.notes, *own.notes])})


def _events_beyond(signals: Sequence[ChainHistograms], edges: Sequence[Edge]) -> Iterator[str]:
    shares = []
    for data, edge in (
        (d, e) for d in signals for e in edges if e.chain == d.chain and is_plain(d)
    ):
        spectrum = data.spectrum(edge.view)
        beyond = spectrum.middles > _BEYOND * (edge.value - edge.observable.test_mass)
        shares.append((spectrum.counts[beyond].sum() / spectrum.counts.sum(), edge.name))
    if shares and max(shares)[0] > _MANY:
        yield (
            f"many events lie beyond the fitted edges ({max(shares)[0]:.0%} in {max(shares)[1]}),"
            f" so the edges may be a background's: {ASK}, and any background (--background FILE)"
        )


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

"""The three ways to the masses. Each returns its findings with its result."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis._settings import FitSettings
from ..common._chain import kinds_of
from ..common._types import Floats
from ..common._verdict import Finding
from ..masses._results import Method
from ._data import ChainHistograms
from .forward import _judgement as tests
from .forward._descent import Minimum
from .forward._fit import WHOLE, FitContext, answer, hypotheses_for, views_of
from .forward._search import explore, refine
from .sharp._combined import combine
from .sharp._edge import Edge
from .sharp._edges import SharpEdges, sharpened


@dataclass(frozen=True, eq=False)
class Route:
    method: Method
    findings: Sequence[Finding]
    measured: SharpEdges
    combined: Sequence[Edge] = ()  # the edges that the masses rest on
    correlation: Floats = field(default_factory=lambda: np.eye(0))  # of those
    best: Minimum | None = None  # of the forward model, even if it was refused
    is_final: bool = True  # or else the forward model may yet find masses


def by_sharp_edges(
    signals: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings
) -> Route:
    measured = sharpened(signals, measured, options)
    found = combine(signals, measured, options)
    findings = [*found.contradictions, *found.method.findings]
    is_final = found.method.ok or bool(found.contradictions)
    return Route(found.method, findings, measured, found.edges, found.correlation, None, is_final)


def _fit_everything(context: FitContext, measured: SharpEdges) -> Route:
    def descend(start: Minimum) -> Minimum:
        quick = explore(start.likelihood, [start.point], context.workers)
        return refine(quick, 1.0, context.workers)[0]

    sample = context.sample
    found = answer(context, hypotheses_for(sample, context.options), views_of(sample), WHOLE)
    findings = list(found.method.findings)
    if found.best is not None:
        findings = [*tests.of_known_masses(found.best, descend), *findings]
    if found.best is not None and found.method.ok:
        findings += tests.of_nuisances(found.best)
    return Route(found.method, findings, measured, best=found.best)


def calibrated(context: FitContext, measured: SharpEdges) -> Route:
    route = _fit_everything(context, measured)
    if route.best is None or not route.method.ok:
        return route
    return replace(route, findings=[*route.findings, *tests.of_energy_scales(route.best)])


def by_model_alone(context: FitContext, measured: SharpEdges, sharp: Sequence[Edge]) -> Route:
    route = _fit_everything(context, measured)
    if route.best is None or not route.method.ok:
        return route
    for finding in _unlike_kinds_in_one_step(route.best):
        return replace(route, method=Method.refused(finding), findings=[finding])
    findings = [*route.findings, *tests.of_sharp_edges(route.best, [e.measurement for e in sharp])]
    if route.best.likelihood.among_jets:
        cause = "radiated jets may stand among the decays' own, and are modelled only roughly"
        findings.append(tests.ask_for_simulation("isr_jets", cause, context.sample.data.steps))
    return replace(route, findings=findings)


def _unlike_kinds_in_one_step(best: Minimum) -> Iterator[Finding]:
    """They share a step only if the user says so."""
    hypothesis = best.likelihood.hypothesis
    for k in hypothesis.off_shell:
        if len(set(kinds_of(hypothesis.chain[k - 1 : k + 1]))) > 1:
            text = f"X{k} seems off shell: use the chain {hypothesis.as_chain}"
            yield Finding("off_shell", text, rerun=f"--chain {shlex.quote(hypothesis.as_chain)}")

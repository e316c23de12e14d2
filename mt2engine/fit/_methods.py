"""The paper's three methods, each of which uses only its own histograms.

A sharp edge enters through its formula. A thinly populated or smeared edge enters through the
forward model, so it is corrected inside the method's fit, at that fit's trial masses.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..masses import _methods as closed_form
from ..masses._results import Method, Solution
from ..masses._solve import with_constraints
from .forward._descent import Minimum, derivatives
from .forward._fit import ENDS, FitContext, answer, views_of
from .forward._hypothesis import Hypothesis
from .forward._likelihood import Endpoints
from .forward._solution import solution_of
from .sharp._edge import Edge

# The size of the toy Monte Carlo, relative to the main fit's. It can be smaller, because these
# methods fit fewer summaries, with larger uncertainties.
_EFFORT = 0.35
_KINK_POINTS = 4


def _from_edges(
    name: str, context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge], kinds: set[str]
) -> Method:
    """Fit the endpoints at test mass 0 of these kinds of observable."""
    steps = context.sample.data.steps
    edges = [edge for edge in sharp if edge.observable.kind in kinds]
    with_sharp_edge = {edge.observable for edge in edges}
    views = [
        view
        for view in views_of(context.sample)
        if view.observable.kind in kinds
        and not view.observable.test_mass
        and view.observable not in with_sharp_edge
    ]
    if name == "hybrid" and not any(
        o.kind == "minv" for o in (*with_sharp_edge, *(v.observable for v in views))
    ):
        return Method(
            False,
            ["needs an invariant mass, and so at least two visible particles in each decay chain"],
        )
    if name == "endpoints" and steps == 1:
        return Method(
            False,
            [
                "needs at least two decays in the chain, since a single decay has only the"
                " endpoint E110"
            ],
        )
    measurements = [edge.measurement for edge in edges]
    options = context.options
    inputs = with_constraints(measurements, np.eye(len(edges)), options.fix, options.priors, steps)
    by_formulas = closed_form.METHODS[name](inputs)
    if not views:
        return by_formulas
    by_model = answer(context, [hypothesis], views, ENDS, Endpoints(measurements), _EFFORT).method
    if not by_model.ok:
        return (
            replace(by_formulas, findings=by_model.findings)
            if by_formulas.ok and steps == 2
            else by_model
        )
    return replace(
        by_model,
        solutions=[*by_model.solutions, *(by_formulas.solutions[:1] if by_formulas.ok else [])],
    )


def endpoints(context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge]) -> Method:
    """Section 5.1: the subsystems' endpoints at test mass 0, with M_T2⊥ standing in for E110."""
    return _from_edges("endpoints", context, hypothesis, sharp, {"mt2", "mt2perp"})


def hybrid(context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge]) -> Method:
    """Section 5.3: the endpoints of section 5.1, together with those of the invariant masses."""
    return _from_edges("hybrid", context, hypothesis, sharp, {"mt2", "mt2perp", "minv"})


def kink(context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge]) -> Method:
    """Section 5.2: the endpoints of the subsystems (n, p, 0) as functions of the test mass."""
    views = [
        view
        for view in views_of(context.sample, _KINK_POINTS)
        if view.observable.kind == "mt2" and view.observable.indices[2] == 0
    ]
    if len({view.observable.test_mass for view in views}) < 3:
        return Method(False, ["needs three or more test masses, on both sides of M0"])
    fit = answer(context, [hypothesis], views, ENDS, effort=_EFFORT)
    if not fit.method.ok or fit.best is None or len(hypothesis.chain) != 2:
        return fit.method
    note = f"the kink of (2, 2, 0) leaves two spectra: {closed_form.TWOFOLD}"
    solutions, twins = fit.method.solutions, _mirrored(fit.best)
    if twins:
        note += "; here (2, 1, 0) chooses the first solution, and the last is its mirror"
    return replace(fit.method, notes=[*fit.method.notes, note], solutions=[*solutions, *twins])


def _mirrored(best: Minimum) -> list[Solution]:
    """Return the mirror spectrum, whose whole-chain endpoints are the same, unless ruled out."""
    likelihood, at = best.likelihood, best.point.coordinates
    mirrors = likelihood.hypothesis.mirrors
    # Then the mirror's M1 would be 0 too.
    is_light = at[0] < 2.0 * np.sqrt(best.covariance[0, 0]) or at[0] < 1e-4
    if is_light or 1 in likelihood.fixed or not mirrors(at):
        return []
    slopes = derivatives(lambda x: mirrors(x)[0], at)
    point = replace(best.point, coordinates=mirrors(at)[0])
    parts = {cause: slopes @ part @ slopes.T for cause, part in best.parts.items()}
    covariance = slopes @ best.covariance @ slopes.T
    return [solution_of(replace(best, point=point, covariance=covariance, parts=parts))]


METHODS = {"endpoints": endpoints, "kink": kink, "hybrid": hybrid}

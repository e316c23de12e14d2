"""The paper's three methods, each from its own histograms alone.

An edge that is sharp enters through its formula. One that is thin or blurred enters through the
forward model, which is to say that it is corrected at the method's own trial masses, inside its
fit.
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

_EFFORT = 0.35  # of the main fit's: these have fewer numbers to match, with larger errors
_KINK_POINTS = 4


def _from_edges(
    name: str, context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge], kinds: set[str]
) -> Method:
    """Fit the endpoints at test mass 0 of these kinds of observable."""
    steps = context.sample.data.steps
    edges = [edge for edge in sharp if edge.observable.kind in kinds]
    read = {edge.observable for edge in edges}
    views = [
        view
        for view in views_of(context.sample)
        if view.observable.kind in kinds
        and not view.observable.test_mass
        and view.observable not in read
    ]
    if name == "hybrid" and not any(
        o.kind == "minv" for o in (*read, *(v.observable for v in views))
    ):
        return Method(False, ["needs an invariant mass, and so two visibles in a leg"])
    if name == "endpoints" and steps == 1:
        return Method(False, ["needs E110 and two of E221, E220, E210; one step has only E110"])
    measurements = [edge.measurement for edge in edges]
    options = context.options
    inputs = with_constraints(measurements, np.eye(len(edges)), options.fix, options.priors, steps)
    plain = closed_form.METHODS[name](inputs)
    if not views:
        return plain
    found = answer(context, [hypothesis], views, ENDS, Endpoints(measurements), _EFFORT).method
    if not found.ok:
        return replace(plain, findings=found.findings) if plain.ok and steps == 2 else found
    return replace(found, solutions=[*found.solutions, *(plain.solutions[:1] if plain.ok else [])])


def endpoints(context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge]) -> Method:
    """Section 5.1: the subsystems' endpoints at test mass 0, with M_T2⊥ standing in for E110."""
    return _from_edges("endpoints", context, hypothesis, sharp, {"mt2", "mt2perp"})


def hybrid(context: FitContext, hypothesis: Hypothesis, sharp: Sequence[Edge]) -> Method:
    """Section 5.3: those, and the invariant masses."""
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
    found = answer(context, [hypothesis], views, ENDS, effort=_EFFORT)
    if not found.method.ok or found.best is None or len(hypothesis.chain) != 2:
        return found.method
    note = f"the kink of (2, 2, 0) leaves two spectra: {closed_form.TWOFOLD}"
    solutions, twins = found.method.solutions, _mirrored(found.best)
    if twins:
        note += "; here (2, 1, 0) chooses the first solution, and the last is its mirror"
    return replace(found.method, notes=[*found.method.notes, note], solutions=[*solutions, *twins])


def _mirrored(best: Minimum) -> list[Solution]:
    """Return the spectrum with the same endpoints of the whole chain, unless it is ruled out."""
    likelihood, at = best.likelihood, best.point.coordinates
    mirrors = likelihood.hypothesis.mirrors
    is_light = at[0] < 2.0 * np.sqrt(best.covariance[0, 0]) or at[0] < 1e-4  # M1 would be 0 too
    if is_light or 1 in likelihood.fixed or not mirrors(at):
        return []
    slopes = derivatives(lambda x: mirrors(x)[0], at)
    point = replace(best.point, coordinates=mirrors(at)[0])
    parts = {cause: slopes @ part @ slopes.T for cause, part in best.parts.items()}
    covariance = slopes @ best.covariance @ slopes.T
    return [solution_of(replace(best, point=point, covariance=covariance, parts=parts))]


METHODS = {"endpoints": endpoints, "kink": kink, "hybrid": hybrid}

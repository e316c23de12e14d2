"""The middle of the report: the plots and tables that support the measured masses."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..common._names import Observable
from ..fit._results import FitResult
from ..fit.forward._solution import Comparison
from ..fit.sharp._edge import Edge
from ..theory import kink_kinds
from . import _mass_plots as plots
from ._distributions import comparison_figure, edge_figure
from ._figure import Picture
from ._summary import Summary, cause_in_words
from ._tables import TextTable
from ._words import Symbol, symbol_of, with_error

_MAX_UNUSED_EDGES = 6  # distributions to show when none gave masses
_KINK_CAUSES = {"composite": "several visibles in a leg", "upstream": "the visibles upstream"}


class Evidence(NamedTuple):
    methods: Sequence[Picture]
    kinks: Sequence[Picture]
    error_picture: Picture | None = None
    error_parts: TextTable | None = None


def _edge_picture(edge: Edge) -> Picture:
    if not math.isfinite(edge.value + edge.fit.error):
        caption = ": no edge."
    else:
        caveat = "" if edge.fit.ok else ", not reliable"
        caption = f": ends at {with_error(edge.value, edge.fit.error)} GeV{caveat}."
    symbol = symbol_of(edge.observable)
    return Picture(edge_figure(edge), f"{edge.name} edge", caption, symbol, code=edge.name)


def _comparison_picture(comparison: Comparison) -> Picture:
    name, symbol = comparison.view.name, symbol_of(comparison.view.observable)
    return Picture(comparison_figure(comparison), name, symbol=symbol, code=name)


def _rank(observable: Observable) -> tuple[bool, int, float]:
    """Return a sort key that puts the whole chain's M_T2 first, as readers know it best."""
    kind, indices, test_mass = observable
    return kind != "mt2", indices[-1] - indices[-2] if kind == "mt2" else 0, test_mass


def distributions(fitted: FitResult) -> list[Picture]:
    """Return pictures of the fitted distributions, the most informative first."""
    ranked = sorted(fitted.comparisons, key=lambda comparison: _rank(comparison.view.observable))
    edges = sorted(fitted.edges, key=lambda edge: (not edge.fit.ok, _rank(edge.observable)))
    used = [edge for edge in edges if edge.name in fitted.combined]
    shown = used if used or ranked else edges[:_MAX_UNUSED_EDGES]
    return [*map(_comparison_picture, ranked), *map(_edge_picture, shown)]


def _kinks(fitted: FitResult, summary: Summary) -> Iterator[Picture]:
    assert summary.masses is not None
    names = sorted([*summary.masses, *summary.off_shell])
    on_shell = summary.masses
    masses = [
        next(on_shell[n].value for n in names[k:] if n in on_shell) for k in range(len(names))
    ]
    curves: dict[tuple[tuple[int, ...], bool], list[Edge]] = {}
    for edge in (edge for edge in fitted.edges if edge.observable.kind == "mt2"):
        if math.isfinite(edge.value) and all(f"M{k}" in on_shell for k in edge.observable.indices):
            curves.setdefault((edge.observable.indices, edge.isr_pt > 0.0), []).append(edge)
    for ((n, p, c), binned), edges in curves.items():
        symbol, chain_masses = Symbol("M", "T2", f"({n},{p},{c})"), masses[: n + 1]
        if binned and len(edges) > 1:
            yield Picture(
                plots.isr_figure(chain_masses, edges), f"isr {n}{p}{c}", "against ISR.", symbol
            )
        elif len(edges) > 1 and (kinds := kink_kinds((n, p, c), chain=edges[0].chain)):
            cause = " and ".join(_KINK_CAUSES[kind] for kind in kinds)
            yield Picture(
                plots.kink_figure(chain_masses, edges),
                f"kink {n}{p}{c}",
                f"has a kink from {cause}.",
                symbol,
            )


def about_masses(fitted: FitResult, summary: Summary) -> Evidence | None:
    if not summary.masses:
        return None
    best = fitted.methods[fitted.source].solutions[0]
    rows = {fitted.source: summary.masses}
    rows |= {check.method: check.masses for check in summary.checks if check.masses}
    caption = "The band is the reported result. All intervals are 68%."
    methods = [Picture(plots.methods_figure(rows), "methods", caption)]
    contours = plots.contour_figures(fitted.profiles[0])
    methods += [Picture(figure, name, f"{name}.") for name, figure in contours]
    kinks, parts = list(_kinks(fitted, summary)), best.error_parts
    if not parts:
        return Evidence(methods, kinks)
    causes = dict.fromkeys(cause for by_cause in parts.values() for cause in by_cause)
    sizes = [
        [cause_in_words(cause), *(f"{by_cause.get(cause, 0.0):.2f}" for by_cause in parts.values())]
        for cause in causes
    ]
    figure = Picture(plots.parts_figure(parts), "error parts", "The parts add in quadrature.")
    return Evidence(methods, kinks, figure, TextTable(["source of the error [GeV]", *parts], sizes))


def pulls(fitted: FitResult) -> Iterator[TextTable]:
    for best in fitted.methods[fitted.source].solutions[:1]:
        rows = [[name, f"{pull:+z.1f}"] for name, pull in best.pulls.items()]
        yield TextTable(["measurement", "pull"], rows)
        if rows := [
            [name, f"{nuisance.value:z.3g} ± {nuisance.error:.2g}"]
            for name, nuisance in best.nuisances.items()
        ]:
            yield TextTable(["nuisance", ""], rows)

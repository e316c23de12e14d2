"""The middle of the page: what the masses rest on."""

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

_MOST_UNUSED = 6  # distributions to show when none gave masses
_KINKS = {"composite": "several visibles in a leg", "upstream": "the visibles upstream"}


class Evidence(NamedTuple):
    methods: Sequence[Picture]
    kinks: Sequence[Picture]
    error_picture: Picture | None = None
    error_parts: TextTable | None = None


def _of_edge(edge: Edge) -> Picture:
    if not math.isfinite(edge.value + edge.fit.error):
        caption = ": no edge."
    else:
        doubt = "" if edge.fit.ok else ", not reliable"
        caption = f": ends at {with_error(edge.value, edge.fit.error)} GeV{doubt}."
    symbol = symbol_of(edge.observable)
    return Picture(edge_figure(edge), f"{edge.name} edge", caption, symbol, code=edge.name)


def _of_comparison(found: Comparison) -> Picture:
    name, symbol = found.view.name, symbol_of(found.view.observable)
    return Picture(comparison_figure(found), name, symbol=symbol, code=name)


def _rank(observable: Observable) -> tuple[bool, int, float]:
    """The whole chain's M_T2 is the one that readers know."""
    kind, indices, test_mass = observable
    return kind != "mt2", indices[-1] - indices[-2] if kind == "mt2" else 0, test_mass


def distributions(fitted: FitResult) -> list[Picture]:
    """Return those that were fitted, the most telling first."""
    ranked = sorted(fitted.comparisons, key=lambda found: _rank(found.view.observable))
    edges = sorted(fitted.edges, key=lambda edge: (not edge.fit.ok, _rank(edge.observable)))
    used = [edge for edge in edges if edge.name in fitted.combined]
    shown = used if used or ranked else edges[:_MOST_UNUSED]
    return [*map(_of_comparison, ranked), *map(_of_edge, shown)]


def _kinks(fitted: FitResult, summary: Summary) -> Iterator[Picture]:
    assert summary.masses is not None
    names = sorted([*summary.masses, *summary.off_shell])
    real = summary.masses
    masses = [next(real[n].value for n in names[k:] if n in real) for k in range(len(names))]
    curves: dict[tuple[tuple[int, ...], bool], list[Edge]] = {}
    for edge in (edge for edge in fitted.edges if edge.observable.kind == "mt2"):
        if math.isfinite(edge.value) and all(f"M{k}" in real for k in edge.observable.indices):
            curves.setdefault((edge.observable.indices, edge.isr_pt > 0.0), []).append(edge)
    for ((n, p, c), binned), edges in curves.items():
        symbol, own = Symbol("M", "T2", f"({n},{p},{c})"), masses[: n + 1]
        if binned and len(edges) > 1:
            yield Picture(plots.isr_figure(own, edges), f"isr {n}{p}{c}", "against ISR.", symbol)
        elif len(edges) > 1 and (kinds := kink_kinds((n, p, c), chain=edges[0].chain)):
            cause = " and ".join(_KINKS[kind] for kind in kinds)
            yield Picture(
                plots.kink_figure(own, edges),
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
    caption = "The band is the answer. 68% intervals."
    methods = [Picture(plots.methods_figure(rows), "methods", caption)]
    contours = plots.contour_figures(fitted.profiles[0])
    methods += [Picture(figure, name, f"{name}.") for name, figure in contours]
    kinks, parts = list(_kinks(fitted, summary)), best.error_parts
    if not parts:
        return Evidence(methods, kinks)
    causes = dict.fromkeys(cause for own in parts.values() for cause in own)
    sizes = [
        [cause_in_words(cause), *(f"{own.get(cause, 0.0):.2f}" for own in parts.values())]
        for cause in causes
    ]
    figure = Picture(plots.parts_figure(parts), "error parts", "They add in quadrature.")
    return Evidence(methods, kinks, figure, TextTable(["GeV, from", *parts], sizes))


def pulls(fitted: FitResult) -> Iterator[TextTable]:
    for best in fitted.methods[fitted.source].solutions[:1]:
        rows = [[name, f"{pull:+z.1f}"] for name, pull in best.pulls.items()]
        yield TextTable(["measurement", "pull"], rows)
        if rows := [[k, f"{x.value:z.3g} ± {x.error:.2g}"] for k, x in best.nuisances.items()]:
            yield TextTable(["nuisance", ""], rows)

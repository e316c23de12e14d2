"""The middle of the page: what the masses rest on."""

import math
from collections.abc import Iterable, Iterator, Sequence

from .._names import Observable
from ..fit._edge import Edge
from ..fit._results import Fitted
from ..fit._solution import Comparison
from ..theory import kink_kinds
from . import _mass_plots as plots
from ._answer import checks
from ._distributions import comparison_figure, edge_figure
from ._figure import shown
from ._html import Markup, joined, table, tag
from ._summary import Summary, cause_in_words
from ._words import Symbol, symbol_of, with_error

_MOST_UNUSED = 6  # distributions to show when none gave masses
_KINKS = {"composite": "several visibles in a leg", "upstream": "the visibles upstream"}


def named(observable: Observable, column: str) -> Markup:
    return joined([Markup(symbol_of(observable).html), " ", tag("code", column)])


def grid(title: str, figures: Iterable[Markup], *lead: object) -> Markup:
    found = list(figures)
    return joined([tag("h2", title), *lead, tag("div", *found, kind="figures")] if found else [])


def _of_edge(edge: Edge) -> Markup:
    found = with_error(edge.value, edge.fit.error)
    verdict = "no edge" if found == "no fit" else f"ends at {found} GeV"
    doubt = ", not reliable" * (not edge.fit.ok and found != "no fit")
    return shown(
        edge_figure(edge), edge.name, named(edge.observable, edge.name), f": {verdict}{doubt}."
    )


def _of_comparison(found: Comparison) -> Markup:
    name = found.view.name
    return shown(comparison_figure(found), name, named(found.view.observable, name))


def _rank(observable: Observable) -> tuple[bool, int, float]:
    """The whole chain's M_T2 is the one that readers know."""
    kind, indices, test_mass = observable
    return kind != "mt2", indices[-1] - indices[-2] if kind == "mt2" else 0, test_mass


def distributions(fitted: Fitted) -> list[Markup]:
    """Return those that were fitted, the most telling first."""
    if fitted.comparisons:
        ranked = sorted(fitted.comparisons, key=lambda found: _rank(found.view.observable))
        return list(map(_of_comparison, ranked))
    edges = sorted(fitted.edges, key=lambda edge: (not edge.fit.ok, _rank(edge.observable)))
    used = [edge for edge in edges if edge.name in fitted.combined]
    return list(map(_of_edge, used or edges[:_MOST_UNUSED]))


def _kinks(fitted: Fitted, summary: Summary) -> Iterator[Markup]:
    assert summary.masses is not None
    names = sorted([*summary.masses, *summary.off_shell])
    real = summary.masses
    masses = [next(real[n].value for n in names[k:] if n in real) for k in range(len(names))]
    curves: dict[tuple[tuple[int, ...], bool], list[Edge]] = {}
    for edge in (edge for edge in fitted.edges if edge.observable.kind == "mt2"):
        if math.isfinite(edge.value) and all(f"M{k}" in real for k in edge.observable.indices):
            curves.setdefault((edge.observable.indices, edge.isr_pt > 0.0), []).append(edge)
    for ((n, p, c), binned), edges in curves.items():
        symbol, own = Markup(Symbol("M", "T2", f"({n},{p},{c})").html), masses[: n + 1]
        if binned and len(edges) > 1:
            yield shown(plots.isr_figure(own, edges), f"isr {n}{p}{c}", symbol, " against ISR.")
        elif len(edges) > 1 and (kinds := kink_kinds((n, p, c), chain=edges[0].chain)):
            cause = " and ".join(_KINKS[kind] for kind in kinds)
            yield shown(
                plots.kink_figure(own, edges), f"kink {n}{p}{c}", symbol, f": a kink from {cause}."
            )


def about_masses(fitted: Fitted, summary: Summary) -> Iterator[Markup]:
    if not summary.masses:
        return
    best = fitted.methods[fitted.source].solutions[0]
    rows = {fitted.source: summary.masses} | {
        c.method: c.masses for c in summary.checks if c.masses
    }
    figures = [
        shown(plots.methods_figure(rows), "methods", "The band is the answer. 68% intervals.")
    ]
    figures += [shown(figure, name, f"{name}.") for name, figure in plots.contour_figures(best)]
    yield grid("Methods side by side, and contours", figures, checks(summary))
    lead = tag("p", "The curves are the paper's formulas at the fitted masses.")
    yield grid("Kinks", _kinks(fitted, summary), lead)
    if parts := best.error_parts:
        causes = dict.fromkeys(cause for own in parts.values() for cause in own)
        sizes = (
            [cause_in_words(cause), *(f"{own.get(cause, 0.0):.2f}" for own in parts.values())]
            for cause in causes
        )
        figure = shown(plots.parts_figure(parts), "error parts", "They add in quadrature.")
        yield grid("Parts of the error", [figure, table(["GeV, from", *parts], sizes, "numbers")])
    else:
        yield tag("h2", "Parts of the error")
        yield tag("p", "The masses' errors are those of these edges, in GeV.")
        yield endpoints([edge for edge in fitted.edges if edge.name in fitted.combined], False)


def endpoints(edges: Sequence[Edge], with_notes: bool) -> Markup:
    def remark(edge: Edge) -> str:
        if with_notes:
            return "; ".join([*["not reliable"] * (not edge.fit.ok), *edge.fit.notes])
        return ", ".join(
            f"{part} {size:.2g}" for part, size in edge.fit.error_parts.items() if size
        )

    rows = (
        [named(e.observable, e.name), with_error(e.value, e.fit.error), remark(e)] for e in edges
    )
    return table(["variable", "endpoint", "notes" if with_notes else "parts"], rows)

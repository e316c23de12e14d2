"""`report.html`: one page that needs no other file. The answer, the evidence, and then the rest."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._counts import Counts
from .._json import Json
from ..fit._results import Fitted
from ..kernel._binning import SIGNED_EDGES
from ..variables._histograms import Histograms
from . import _evidence as evidence
from ._answer import answer, cutflow, in_a_line
from ._distributions import variable_figure
from ._figure import shown, styled
from ._html import Markup, folded, items, joined, table, tag
from ._summary import Summary, summary_of
from ._words import symbol_for

_STYLE = Markup("""
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 1160px;
  margin: 0 auto 3em; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 1.1em; margin: 1em 0 } h1 small { font-weight: normal; color: #55616e }
h2 { font-size: 1.2em; border-bottom: 1px solid #c9d6e3; margin-top: 1.8em }
table { border-collapse: collapse; margin: .4em 0; align-self: start }
td, th { text-align: left; vertical-align: top; padding: .2em .8em .2em 0;
  border-bottom: 1px solid #e6ebf0 }
th, .numbers td + td { overflow-wrap: normal } td:first-child { min-width: 5.2em }
.numbers :is(td, th):not(:first-child) { text-align: right }
.masses { font-size: clamp(1.15em, 4.5vw, 1.8em) } .masses td { border: 0; padding: .05em 0 }
.mass { display: inline-block; margin-right: 1em }
.box { padding: .5em .9em; margin: .8em 0; border-left: 5px solid }
.good { background: #edf7ee; border-color: #2e7d32 }
.doubt { background: #fff4e0; border-color: #c77700 }
ul { margin: .3em 0; padding-left: 1.2em } code { font-size: .85em; color: #55616e }
pre { background: #f4f6f8; padding: .4em .6em; margin: .3em 0; white-space: pre-wrap }
.top, .figures { display: grid; gap: .8em 1.5em }
.top { grid-template-columns: repeat(auto-fit, minmax(min(100%, 440px), 1fr)) }
.figures { grid-template-columns: repeat(auto-fill, minmax(min(100%, 340px), 1fr)) }
figure { margin: 0 } img { width: 100%; max-width: 620px; aspect-ratio: 50 / 39 }
figcaption { font-size: .9em; text-align: center }
details { margin: .4em 0 } summary { cursor: pointer; font-weight: 600 }
""")


def page(results: Json, fitted: Fitted | None, histograms: Mapping[str, Histograms]) -> str:
    summary = summary_of(results, "FOLDER")
    with styled():
        body = joined(_body(results, summary, fitted, histograms))
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    parts = Markup(head), tag("title", "mt2engine report"), tag("style", _STYLE)
    text = "<!doctype html>" + tag("html", tag("head", *parts), tag("body", body), lang="en")
    return text.encode("utf-8", "replace").decode()


def _body(
    results: Json, summary: Summary, fitted: Fitted | None, histograms: Mapping[str, Histograms]
) -> Iterator[Markup]:
    counts, samples = summary.counts, results["settings"]["samples"]
    chains = dict.fromkeys(",".join(s["chain"]) for s in samples if s.get("chain"))
    about = [*(f"chain {chain}" for chain in chains), f"{counts.used:,} of {counts.read:,} events"]
    yield tag("h1", "mt2engine ", tag("small", " · ".join(about)))
    variables = list(_variables(results, histograms))
    if fitted is None:
        left = tag("div", *answer(summary), *cutflow(counts))
        yield tag("div", left, *variables, kind="figures")
        yield tag("p", "The outer bins of each plot also hold all that lies beyond them.")
    else:
        plots = evidence.distributions(fitted)
        left = tag("div", *answer(summary), *(() if counts.used else cutflow(counts)))
        yield tag("div", left, *plots[:1], kind="top")
        shift = "Below each, the shift of the data from the fit in each band of quantiles."
        yield evidence.grid(
            "The other distributions", plots[1:], *[tag("p", shift)] * bool(fitted.comparisons)
        )
        yield from evidence.about_masses(fitted, summary)
        yield evidence.grid("Variables", variables)
    if results["variations"]:
        yield tag("h2", "Variations")
        yield _yields(
            counts, {k: Counts.model_validate(v) for k, v in results["variations"].items()}
        )
    yield tag("h2", "Details")
    if fitted is not None:
        yield from _fit_details(fitted)
        yield folded("Cutflow", *cutflow(counts))
    yield from _job_details(results)


def _variables(results: Json, histograms: Mapping[str, Histograms]) -> Iterator[Markup]:
    for name, own in results["settings"]["variables"].items():
        if name in histograms.get("", ()):
            edges = np.array(own["bins"] or SIGNED_EDGES, float)
            varied = {k: histograms[k][name][:, 0] for k in results["variations"]}
            symbol, nominal = symbol_for(own["value"]), histograms[""][name][:, 0]
            label = f"{symbol.math} ({name[:40]}) [GeV]" if symbol else name[:60]
            figure = variable_figure(label, edges, bool(own["bins"]), nominal, varied)
            physics = [Markup(symbol.html), " "] if symbol else []
            yield shown(figure, name, *physics, tag("b", name), " = ", tag("code", own["value"]))


def _yields(nominal: Counts, varied: Mapping[str, Counts]) -> Markup:
    def total(counts: Counts) -> float:
        return sum(flow.steps[-1].weight_left or 0.0 for flow in counts.cutflow)

    rows = (
        [name, f"{own.used:,}", f"{total(own):z,.6g}",
         f"{total(own) / total(nominal) - 1:+z.2%}" if total(nominal) else ""]
        for name, own in (("nominal", nominal), *varied.items())
    )  # fmt: skip
    return table(["", "events", "weighted", "change"], rows, "numbers")


def _fit_details(fitted: Fitted) -> Iterator[Markup]:
    parts = []
    for name, method in reversed(list(fitted.methods.items())):
        rows = [[in_a_line(s.masses), f"{s.chi2:z.1f} / {s.ndof}"] for s in method.solutions]
        parts += [tag("h3", name, "" if method.ok else ": no result"), items(method.notes)]
        parts += [table(["solution", "χ² / ndof"], rows, "numbers")] * bool(rows)
    yield folded("Every method's solutions", *parts)
    yield folded("Every endpoint", evidence.endpoints(fitted.edges, True))
    for best in fitted.methods[fitted.source].solutions[:1]:
        pulls = table(
            ["measurement", "pull"], ([k, f"{x:+z.1f}"] for k, x in best.pulls.items()), "numbers"
        )
        terms = [[k, f"{x.value:z.3g} ± {x.error:.2g}"] for k, x in best.nuisances.items()]
        yield folded(
            "Pulls and nuisances", pulls, *[table(["nuisance", ""], terms, "numbers")] * bool(terms)
        )


def _flattened(value: object, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, own in value.items():
            yield from _flattened(own, f"{path}.{key}".lstrip("."))
    elif value not in (None, []):
        yield path, ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _job_details(results: Json) -> Iterator[Markup]:
    settings = results["settings"] | {"fit": results.get("fit", {}).get("settings")}
    yield folded(
        "Settings", items(results["choices"]), table(["key", "value"], _flattened(settings))
    )
    inputs = (
        [own["file"], own["role"], "unread" if own["entries"] is None else f"{own['entries']:,}"]
        for own in results["inputs"]
    )
    yield folded("Inputs", table(["file", "role", "entries"], inputs, "numbers"))
    yield folded("Versions", items(f"{name} {own}" for name, own in results["versions"].items()))

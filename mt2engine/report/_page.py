"""`report.html`: one page that needs no other file. The answer, the evidence, and then the rest."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..common._counts import Counts
from ..common._json import Json
from ..fit._results import FitResult
from ..kernel._binning import SIGNED_EDGES
from ..variables._histograms import Histograms
from . import _evidence as evidence
from . import _tables as tables
from ._distributions import variable_figure
from ._figure import Picture, picture, styled
from ._summary import summary_of
from ._templates import render
from ._words import symbol_for


def page(results: Json, fitted: FitResult | None, histograms: Mapping[str, Histograms]) -> str:
    summary = summary_of(results, "FOLDER")
    counts, samples = summary.counts, results["settings"]["samples"]
    chains = dict.fromkeys(",".join(own["chain"]) for own in samples if own.get("chain"))
    varied = {name: Counts.model_validate(own) for name, own in results["variations"].items()}
    about = [*(f"chain {chain}" for chain in chains), f"{counts.used:,} of {counts.read:,} events"]
    with styled():
        shared = {
            "about": about,
            "summary": summary,
            "cutflows": list(tables.cutflows(counts)),
            "variables": list(_variables(results, histograms)),
            "variations": tables.variations(counts, varied) if varied else None,
            "choices": results["choices"],
            "settings": tables.settings(results),
            "inputs": tables.inputs(results),
            "versions": [f"{name} {own}" for name, own in results["versions"].items()],
        }
        if fitted is None:
            return render("search.html", **shared)
        return render(
            "masses.html",
            fitted=fitted,
            distributions=evidence.distributions(fitted),
            evidence=evidence.about_masses(fitted, summary),
            pulls=list(evidence.pulls(fitted)),
            **shared,
        )


def _variables(results: Json, histograms: Mapping[str, Histograms]) -> Iterator[Picture]:
    for name, own in results["settings"]["variables"].items():
        if name in histograms.get("", ()):
            edges = np.array(own["bins"] or SIGNED_EDGES, float)
            varied = {k: histograms[k][name][:, 0] for k in results["variations"]}
            symbol, nominal = symbol_for(own["value"]), histograms[""][name][:, 0]
            label = f"{symbol.math} ({name[:40]}) [GeV]" if symbol else name[:60]
            figure = variable_figure(label, edges, bool(own["bins"]), nominal, varied)
            yield picture(figure, name, symbol=symbol, title=f"{name} =", code=own["value"])

"""The report of a mass measurement: the result, the evidence for it, and then the details."""

from ..common._histograms import Folders
from ..common._json import Json
from ..fit._results import FitResult
from . import _evidence as evidence
from ._figure import styled
from ._page import Page, page
from ._summary import summary_of
from ._tables import cutflows
from ._variables import VariablePlots


def masses_page(results: Json, fitted: FitResult, histograms: Folders) -> Page:
    summary, samples = summary_of(results, "FOLDER"), results["settings"]["samples"]
    chains = dict.fromkeys(",".join(sample["chain"]) for sample in samples if sample.get("chain"))
    with styled():
        return page(
            "masses.html",
            results,
            summary,
            [f"chain {chain}" for chain in chains],
            fitted=fitted,
            distributions=evidence.distributions(fitted),
            evidence=evidence.about_masses(fitted, summary),
            pulls=list(evidence.pulls(fitted)),
            cutflows=list(cutflows(summary.counts)),
            variables=VariablePlots(results, histograms).of_all_events(),
        )

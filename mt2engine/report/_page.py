"""`report.html`: one page that needs no other file. What a search's and a measurement's share."""

from collections.abc import Sequence

from ..common._counts import Counts
from ..common._json import Json
from . import _tables as tables
from ._summary import Summary
from ._templates import render


def page(
    template: str, results: Json, summary: Summary, about: Sequence[str], **own: object
) -> str:
    counts = summary.counts
    varied = {name: Counts.model_validate(own) for name, own in results["variations"].items()}
    has_processes = bool(results["settings"].get("processes"))  # whose sum would mean nothing
    return render(
        template,
        about=[*about, f"{counts.used:,} of {counts.read:,} events"],
        summary=summary,
        variations=tables.variations(counts, varied) if varied and not has_processes else None,
        choices=results["choices"],
        settings=tables.settings(results),
        inputs=tables.inputs(results),
        versions=[f"{name} {version}" for name, version in results["versions"].items()],
        **own,
    )

"""What a job returns."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..common._json import Json
from ..common._verdict import Verdict
from ..masses._results import Interval
from ._summary import intervals, summary_of
from ._tables import cutflows
from ._terminal import lines

_MAIN_PLOT = re.compile(r'<img[^>]* src="(data:image/(?:png|svg\+xml);base64,[\w+/=]*)"')


@dataclass(frozen=True, repr=False)
class RunResult:
    """A finished job.

    Attributes:
        out: The output folder.
        results: The content of its `results.json`.
    """

    out: Path
    results: Json

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The best masses in GeV by name, or None if the data fix no spectrum."""
        return intervals(self.results["masses"]) if self.results["masses"] else None

    @property
    def verdict(self) -> Verdict | None:
        """How far the masses may be trusted, or None if none were sought."""
        stored = self.results.get("verdict")
        return Verdict.from_dict(stored) if stored else None

    def __repr__(self) -> str:
        return self._text(False)

    def _text(self, verbose: bool) -> str:
        return "\n".join(lines(self.results, self.out, verbose))

    def _repr_html_(self) -> str:
        """The main plot is the report's first, so a result that was read back shows it too."""
        from ._templates import render

        summary, report = summary_of(self.results, str(self.out)), self.out / "report.html"
        found = _MAIN_PLOT.search(report.read_text("utf-8")) if report.is_file() else None
        tables = list(cutflows(summary.counts))
        return render("notebook.html", summary=summary, tables=tables, main_plot=found and found[1])

"""What a job returns."""

from dataclasses import dataclass
from pathlib import Path

from ._json import Json
from .masses._results import Interval
from .report._answer import for_notebook
from .report._summary import intervals, summary_of
from .report._terminal import lines


@dataclass(frozen=True, repr=False)
class RunResult:
    """A finished job. `results` is the content of `results.json` in the folder `out`."""

    out: Path
    results: Json

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The best masses in GeV by name, or None if the data fix no spectrum."""
        return intervals(self.results["masses"]) if self.results["masses"] else None

    def __repr__(self) -> str:
        return self._text(False)

    def _text(self, verbose: bool) -> str:
        return "\n".join(lines(self.results, self.out, verbose))

    def _repr_html_(self) -> str:
        return for_notebook(summary_of(self.results, str(self.out)), self.out / "report.html")

"""`RunResult`, the object that `run` returns."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._fitter import MassFitter
from .analysis._settings import FitSettings
from .common._errors import InputError, nearest
from .common._json import Json
from .common._verdict import Verdict
from .io._source import naming, reading
from .job._merge import load
from .masses._results import Interval
from .output._folder import HISTOGRAMS
from .output._record import Record, read_record
from .output._yield_table import YieldTable
from .output._yields import yields_as_arrow
from .report._summary import intervals, summary_of
from .report._tables import cutflows
from .report._terminal import lines

if TYPE_CHECKING:
    import hist
    import pyarrow as pa
    from matplotlib.figure import Figure

_MAIN_PLOT = re.compile(r'<img[^>]* src="(data:image/(?:png|svg\+xml);base64,[\w+/=]*)"')


@dataclass(frozen=True, repr=False)
class RunResult:
    """The results of a finished job.

    Attributes:
        out: The output folder.
        results: The contents of `results.json` in that folder.
    """

    out: Path
    results: Json

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The best-fit masses in GeV by name, or None if the data do not determine them."""
        return intervals(self.results["masses"]) if self.results["masses"] else None

    @property
    def verdict(self) -> Verdict | None:
        """How far the masses can be trusted, or None if the job did not measure masses."""
        stored = self.results.get("verdict")
        return Verdict.from_dict(stored) if stored else None

    @property
    def differences(self) -> dict[str, Interval] | None:
        """The differences between adjacent masses in GeV, such as "M1-M0", or None without masses.

        The data constrain the differences far better than the masses themselves. For results
        written by a release before 0.4, this is None until `mt2engine fit` is run on their folder.
        """
        stored = self.results.get("differences")
        return None if stored is None else intervals(stored)

    @property
    def yields(self) -> "pa.Table | None":
        """A search's yields as a pyarrow table with the columns of `yields.csv`; otherwise None."""
        is_a_search = self.results.get("regions") and self.results["shard"] is None
        return yields_as_arrow(YieldTable.of(self.results)) if is_a_search else None

    def _record(self) -> Record:
        """Read the job's record from disk, and check that no other job has overwritten it."""
        record = read_record(self.out)
        if record.fingerprint != self.results["fingerprint"]:
            raise InputError(f"{self.out} has since been overwritten by another job")
        return record

    def histogram(self, name: str) -> "hist.Hist[Any]":
        """Return the histogram with this path in `histograms.root`, such as "top/mt2_ll"."""
        import uproot

        self._record()
        with (
            naming(str(self.out / HISTOGRAMS)),
            reading(),
            uproot.open(self.out / HISTOGRAMS) as file,
        ):
            available = file.keys(cycle=False, filter_classname="TH*")
            histogram: hist.Hist[Any] | None = file[name].to_hist() if name in available else None
        if histogram is None:
            raise InputError(f"no histogram {name!r}; {nearest(name, available)}")
        return histogram

    def figures(self) -> "dict[str, Figure]":
        """Return the report's plots by name, as new matplotlib figures.

        The plots are rebuilt from the histograms in the output folder. For a mass measurement this
        repeats the fit, and so takes as long as the fit did.
        """
        record = self._record()
        options = FitSettings(
            **self.results.get("fit", {}).get("settings") or record.settings.fit.model_dump()
        )
        fitter, histograms = MassFitter(None, lambda _: None), load(self.out, record).histograms
        return fitter.fit_with_page(record, histograms, options)[1].figures()

    def __repr__(self) -> str:
        return self._text(False)

    def _text(self, verbose: bool) -> str:
        return "\n".join(lines(self.results, self.out, verbose))

    def _repr_html_(self) -> str:
        """Render a summary for notebooks.

        The main plot is the first image in report.html, so a result loaded from disk shows it too.
        """
        from .report._templates import render

        summary, report = summary_of(self.results, str(self.out)), self.out / "report.html"
        match = _MAIN_PLOT.search(report.read_text("utf-8")) if report.is_file() else None
        tables = list(cutflows(summary.counts))
        return render("notebook.html", summary=summary, tables=tables, main_plot=match and match[1])

"""Helpers that fit only the masses, which do not depend on the report or the thin edges."""

import tempfile
from pathlib import Path

from mt2engine._fitter import MassFitter, samples_of
from mt2engine.analysis import _parsing
from mt2engine.analysis._settings import FitSettings
from mt2engine.fit._fit import fit_masses
from mt2engine.fit.forward._likelihood import Workers
from mt2engine.job import _jobs
from mt2engine.job._merge import load


class _HistogramsOnly(MassFitter):
    def fit(self, record, histograms, options):
        return record, ""


def samples(files=(), **settings):
    """Return the histograms of a default run."""
    analysis = _parsing.parse({"files": files and str(files), "events": False, **settings})
    with tempfile.TemporaryDirectory() as out:
        execution, fitter = _jobs.Execution(1, quiet=True), _HistogramsOnly(1, print)
        record = _jobs.compute(analysis, Path.cwd(), Path(out), execution, None, fitter, True)
        return samples_of(record.settings, load(Path(out), record).histograms)


def fitted(histograms, threads=1, cross_checks=False, **options):
    return fit_masses(histograms, FitSettings(**options), Workers(threads), cross_checks, False)

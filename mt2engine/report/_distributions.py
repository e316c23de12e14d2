"""Plots of a chain's distributions: against a fitted edge, and against a prediction."""

import numpy as np
from matplotlib.figure import Figure

from ..common._types import Floats
from ..edges._spectrum import Spectrum
from ..fit.forward._solution import Comparison
from ..fit.sharp._edge import Edge
from ._figure import BLUE, PALE, RED, blank, with_residuals
from ._words import symbol_of

_BINS = 40


def _rebinned(old_edges: Floats, counts: Floats, new_edges: Floats) -> Floats:
    rebinned: Floats = np.diff(np.interp(new_edges, old_edges, np.append(0.0, counts.cumsum())))
    return rebinned


def edge_figure(edge: Edge) -> Figure:
    figure = edge.fit.plot(blank())
    top, bottom = figure.axes
    top.set_ylabel("Events / GeV")
    bottom.set_xlabel(f"{symbol_of(edge.observable).math} [GeV]")
    return figure


def comparison_figure(comparison: Comparison) -> Figure:
    """Plot the data against the fitted prediction.

    The lower panel shows the residuals of the fitted quantities: the mean of each quantile band.
    """
    figure, top, bottom = with_residuals()
    data, origin = comparison.data, comparison.view.observable.test_mass
    bounds = np.minimum(comparison.boundaries, data.edges[-1])
    uniform_edges = np.linspace(0.0, 1.15 * bounds.max(), _BINS + 1)
    edges = data.edges[np.unique(np.searchsorted(data.edges[:-1], uniform_edges))]
    x, widths = origin + 0.5 * (edges[1:] + edges[:-1]), np.diff(edges)

    def density(spectrum: Spectrum) -> Floats:
        return _rebinned(spectrum.edges, spectrum.counts, edges) / widths

    background, errors = (
        density(comparison.background),
        np.sqrt(_rebinned(data.edges, data.variances, edges)),
    )
    top.stairs(
        background + density(comparison.signal),
        origin + edges,
        fill=True,
        fc=PALE,
        ec=BLUE,
        lw=1.2,
        label="Fit",
    )
    if background.any():
        top.stairs(
            background,
            origin + edges,
            fill=True,
            fc="white",
            ec=RED,
            hatch="////",
            label="Background",
        )
    top.errorbar(
        x, density(data), errors / widths, fmt="o", color="black", ms=2.5, lw=0.8, label="Data"
    )
    top.axvline(origin + bounds.min(), color="black", linestyle=":", label="Start of fit range")
    fitted_peak = density(data)[x > origin + bounds.min()].max(initial=0.0)
    top.set(ylabel="Events / GeV", ylim=(0.0, min(top.get_ylim()[1], 4.0 * fitted_peak or np.inf)))
    top.legend(loc=(0.0, 1.0), ncols=4, columnspacing=1.0, handlelength=1.4)
    centres, half_widths = origin + 0.5 * (bounds[1:] + bounds[:-1]), 0.5 * np.abs(np.diff(bounds))
    bottom.axhline(0.0, color=BLUE, linewidth=0.8)
    bottom.errorbar(
        centres,
        100 * comparison.residuals,
        100 * comparison.errors,
        half_widths,
        "o",
        color="black",
        ms=2.5,
        lw=0.8,
    )
    label = (
        f"{'largest ' if comparison.view.largest else ''}"
        f"{symbol_of(comparison.view.observable).math} [GeV]"
    )
    bottom.set(xlabel=label, ylabel="Shift of the\nmean [%]", xlim=origin + edges[[0, -1]])
    return figure

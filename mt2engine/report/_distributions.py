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


def _rebinned(own: Floats, counts: Floats, edges: Floats) -> Floats:
    return np.diff(np.interp(edges, own, np.append(0.0, counts.cumsum())))


def edge_figure(edge: Edge) -> Figure:
    figure = edge.fit.plot(blank())
    top, bottom = figure.axes
    top.set_ylabel("Events / GeV")
    bottom.set_xlabel(f"{symbol_of(edge.observable).math} [GeV]")
    return figure


def comparison_figure(found: Comparison) -> Figure:
    """Below, the numbers that were fitted: the mean of each band of quantiles."""
    figure, top, bottom = with_residuals()
    data, origin = found.data, found.view.observable.test_mass
    bounds = np.minimum(found.boundaries, data.edges[-1])
    wanted = np.linspace(0.0, 1.15 * bounds.max(), _BINS + 1)
    edges = data.edges[np.unique(np.searchsorted(data.edges[:-1], wanted))]
    x, widths = origin + 0.5 * (edges[1:] + edges[:-1]), np.diff(edges)

    def density(spectrum: Spectrum) -> Floats:
        return _rebinned(spectrum.edges, spectrum.counts, edges) / widths

    under, errors = density(found.background), np.sqrt(_rebinned(data.edges, data.variances, edges))
    top.stairs(
        under + density(found.signal),
        origin + edges,
        fill=True,
        fc=PALE,
        ec=BLUE,
        lw=1.2,
        label="Fit",
    )
    if under.any():
        top.stairs(
            under, origin + edges, fill=True, fc="white", ec=RED, hatch="////", label="Background"
        )
    top.errorbar(
        x, density(data), errors / widths, fmt="o", color="black", ms=2.5, lw=0.8, label="Data"
    )
    top.axvline(origin + bounds.min(), color="black", linestyle=":", label="Fitted above")
    fitted = density(data)[x > origin + bounds.min()].max(initial=0.0)
    top.set(ylabel="Events / GeV", ylim=(0.0, min(top.get_ylim()[1], 4.0 * fitted or np.inf)))
    top.legend(loc=(0.0, 1.0), ncols=4, columnspacing=1.0, handlelength=1.4)
    middles, halves = origin + 0.5 * (bounds[1:] + bounds[:-1]), 0.5 * np.abs(np.diff(bounds))
    bottom.axhline(0.0, color=BLUE, linewidth=0.8)
    bottom.errorbar(
        middles,
        100 * found.residuals,
        100 * found.errors,
        halves,
        "o",
        color="black",
        ms=2.5,
        lw=0.8,
    )
    label = (
        f"{'largest ' if found.view.largest else ''}{symbol_of(found.view.observable).math} [GeV]"
    )
    bottom.set(xlabel=label, ylabel="Shift [%]", xlim=origin + edges[[0, -1]])
    return figure

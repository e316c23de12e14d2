"""Plots of distributions: against a fitted edge, against a prediction, and with variations."""

import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ..common._types import Floats
from ..edges._spectrum import Spectrum
from ..fit.forward._solution import Comparison
from ..fit.sharp._edge import Edge
from ._figure import BLUE, PALE, RED, blank, with_residuals
from ._words import symbol_of

_BINS = 40
_MOST_VARIATIONS = 8
_LINES = itertools.product(("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))), ((RED, 1.0), (BLUE, 1.8)))
_STYLES = [{"linestyle": line, "color": colour, "linewidth": w} for line, (colour, w) in _LINES]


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


def _coarse(edges: Floats, squares: Floats) -> Floats:
    """Choose about equal bins, among the fine ones, for all but the farthest events."""
    share = np.append(0.0, squares[1:-1].cumsum()) / (squares[1:-1].sum() or 1.0)
    first, last = np.minimum(np.searchsorted(share, [0.0005, 0.9995]), len(edges) - 1)
    low, high = edges[max(first - 1, 0)], edges[last]
    if not share[-1]:
        low, high = 0.0, 1.0
    low = 0.0 if 0.0 <= low < 0.3 * high else low
    wanted = np.linspace(low, high + 0.02 * max(abs(high), high - low), _BINS + 1)
    return edges[np.unique(np.minimum(np.searchsorted(edges, wanted), len(edges) - 1))]


def variable_figure(
    label: str, edges: Floats, chosen: bool, nominal: Floats, varied: Mapping[str, Floats]
) -> Figure:
    """Histograms are [(w, w²), bin] with both flows, which go into the outer bins of the plot."""
    shown = edges if chosen else _coarse(edges, nominal[1])
    starts = np.append(0, 1 + np.searchsorted(edges, shown[1:-1]))
    counts, variances = np.add.reduceat(nominal, starts, axis=1)
    if varied:
        figure, top, bottom = with_residuals()
    else:
        figure = blank()
        top = bottom = figure.subplots()
    x, errors = 0.5 * (shown[1:] + shown[:-1]), np.sqrt(variances)
    top.stairs(counts, shown, fill=True, color=PALE)
    handles: list[Artist | tuple[Artist, ...]] = [
        top.errorbar(x, counts, errors, fmt="o", color="black", ms=2.5, lw=0.8)
    ]
    filled = np.where(counts > 0.0, counts, np.nan)
    if varied:
        bottom.stairs(
            1 + errors / filled, shown, baseline=1 - errors / filled, fill=True, color=PALE
        )
    ratios = [np.ones(1)]
    for sums, style in zip(varied.values(), _STYLES, strict=False):
        ratios.append(np.add.reduceat(sums[0], starts) / filled)
        handles.append(bottom.stairs(ratios[-1], shown, baseline=None, **style))  # type: ignore[arg-type]
    if varied:
        reach = np.clip(1.5 * np.nanpercentile(np.abs(np.concatenate(ratios) - 1.0), 90), 0.02, 1.0)
        bottom.set(ylabel="Ratio", ylim=(1.0 - reach, 1.0 + reach))
        names = [own[:24] for own in ("nominal", *varied)][: _MOST_VARIATIONS + 1]
        top.legend(handles, names, loc="upper right", ncols=1 + len(names) // 5)
    if (counts > 0.0).any():
        least, most = np.nanmin(filled), np.nanmax(filled)
        room = 10.0 ** (0.3 + 0.2 * min(len(varied), 4))
        logarithmic = most > 30.0 * least
        top.set(yscale="log" if logarithmic else "linear")
        top.set_ylim(
            (0.5 * least, room * most) if logarithmic else (0.0, most * (1.6 if varied else 1.15))
        )
    top.set_ylabel("Events / bin")
    bottom.set(xlabel=label, xlim=shown[[0, -1]])
    return figure

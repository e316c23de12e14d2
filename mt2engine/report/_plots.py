"""The report's figures. They never touch pyplot, so the caller's own figures are left alone."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..job._edge import Edge
from ..theory import endpoint, endpoint_branch

_LEFT, _RIGHT = "#b2182b", "#2166ac"


def edge_figure(edge: Edge) -> Figure:
    figure = Figure((4.6, 3.5))
    figure.subplots_adjust(0.17, 0.13, 0.97, 0.92, hspace=0.06)
    top, bottom = edge.fit.plot(figure).axes
    top.set_ylabel("events / GeV")
    bottom.set_xlabel(f"{edge.observable.name} [GeV]")
    return figure


def _points(axes: Any, edges: Sequence[Edge], x: Any, minus: Any) -> None:
    for ok, style in ((True, {"label": "measured"}), (False, {"label": "not ok", "mfc": "white"})):
        if chosen := [edge for edge in edges if edge.fit.ok == ok and np.isfinite(edge.value)]:
            values = [edge.value - minus(edge) for edge in chosen]
            errors = [edge.fit.error for edge in chosen]
            axes.errorbar(
                [x(edge) for edge in chosen], values, errors, fmt="o", color="black", ms=4, **style
            )
    if moved := [edge for edge in edges if edge.correction]:
        values = [edge.fit.value - minus(edge) for edge in moved]
        axes.plot(
            [x(edge) for edge in moved], values, "x", color="gray", label="before calibration"
        )
    axes.figure.legend(frameon=False, fontsize="x-small", loc="outside lower center", ncols=3)


def kink_figure(masses: Sequence[float], subsystem: Any, edges: Sequence[Edge]) -> Figure:
    figure = Figure((4.6, 3.5), layout="constrained")
    axes, child = figure.subplots(), masses[subsystem[2]]
    chi = np.linspace(0.0, 1.1 * max(child, *(edge.observable.test_mass for edge in edges)), 300)
    chi = np.union1d(chi, [child])
    branches: Any = (("left", _LEFT, chi <= child), ("right", _RIGHT, chi >= child))
    for branch, colour, true in branches:
        curve = endpoint_branch(masses, subsystem, branch, chi) - chi
        axes.plot(chi, curve, "--", color=colour, linewidth=0.8)
        axes.plot(chi[true], curve[true], color=colour, label=f"{branch} branch")
    _points(
        axes, edges, lambda edge: edge.observable.test_mass, lambda edge: edge.observable.test_mass
    )
    axes.set(
        xlabel="test mass [GeV]",
        ylabel="endpoint − test mass [GeV]",
        title=f"subsystem {subsystem}",
    )
    return figure


def isr_figure(masses: Sequence[float], edges: Sequence[Edge]) -> Figure:
    figure = Figure((4.6, 3.5), layout="constrained")
    axes, (n, p, c) = figure.subplots(), edges[0].observable.indices
    pts = np.linspace(0.0, 1.1 * max(edge.isr_pt for edge in edges), 60)
    axes.plot(
        pts, [endpoint(masses, (n, p, c), 0.0, pt) for pt in pts], color=_LEFT, label="formula"
    )
    _points(axes, edges, lambda edge: edge.isr_pt, lambda edge: 0.0)
    axes.set(
        xlabel="upper end of the ISR bin [GeV]",
        ylabel="endpoint at test mass 0 [GeV]",
        title=f"subsystem {n, p, c}",
    )
    return figure


def contour_figures(masses: Sequence[float], fit: dict[str, Any]) -> list[Figure]:
    """Draw each pair of neighbouring masses. The fit is Gaussian in M0², so M0's contours bend."""
    centre, covariance = (
        np.array([fit["m0_squared"]["value"], *masses[1:]]),
        np.array(fit["covariance"], float),
    )
    free = [
        k
        for k in range(len(masses))
        if covariance[k, k] > (1e-7 * masses[-1] ** (1 + (k == 0))) ** 2
    ]
    turn, figures = np.linspace(0.0, 2.0 * np.pi, 400), []
    for pair in map(list, itertools.pairwise(free)):
        figure = Figure((4.6, 3.5), layout="constrained")
        axes = figure.subplots()
        spreads, directions = np.linalg.eigh(covariance[np.ix_(pair, pair)])
        circle = directions @ (np.sqrt(np.abs(spreads))[:, None] * [np.cos(turn), np.sin(turn)])
        for chi2, colour, label in ((5.99, "#c9d6e3", "95%"), (2.28, "#5b7fa3", "68%")):
            x, y = centre[pair, None] + np.sqrt(chi2) * circle
            axes.fill(
                np.sqrt(np.maximum(x, 0.0)) if pair[0] == 0 else x, y, color=colour, label=label
            )
        axes.plot(masses[pair[0]], masses[pair[1]], "k+", label="best fit")
        axes.set(xlabel=f"M{pair[0]} [GeV]", ylabel=f"M{pair[1]} [GeV]")
        axes.legend(frameon=False, fontsize="small", loc="upper left")
        figures.append(figure)
    return figures

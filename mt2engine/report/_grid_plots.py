"""A grid's efficiency in each region, over its parameters."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from ..analysis._regions import channels
from ..common._types import Floats
from ..output._yield_table import YieldTable
from ._figure import BLUE, Picture, as_text, blank

_MAX_LABELLED = 8  # up to this many values per parameter, ticks and cells are all labelled
_LABEL = "Efficiency [%]"


def points_to_draw(table: YieldTable) -> list[str]:
    """Return the grid points with the highest and the median yield in the channels."""
    totals = {
        point.name: sum(
            table.sums(region, point.name)[1].sum() for region in channels(table.regions)
        )
        for point in table.points
    }
    ranked = sorted(totals, key=totals.__getitem__, reverse=True)
    return list(dict.fromkeys(ranked[:1] + ranked[len(ranked) // 2 :][:1]))


def _percentages(table: YieldTable, region: str) -> Floats:
    """Return [point, (efficiency, error)], over all the region's bins."""
    sums = np.array([table.sums(region, point.name)[1:].sum(axis=1) for point in table.points])
    produced = np.array([point.produced for point in table.points], float)
    return np.asarray(100.0 * np.array([sums[:, 0], np.sqrt(sums[:, 1])]).T / produced[:, None])


def _cell_edges(centres: Floats) -> Floats:
    if len(centres) <= _MAX_LABELLED:  # equally wide, so that a mass of 1 beside 25 can be read
        return np.arange(-0.5, len(centres), dtype=np.float64)
    steps = np.diff(centres)
    return np.concatenate(
        [centres[:1] - 0.5 * steps[0], centres[:-1] + 0.5 * steps, centres[-1:] + 0.5 * steps[-1]]
    )


def _efficiency_curve(values: Floats, percentages: Floats, parameter: str) -> Figure:
    figure = blank()
    axes = figure.subplots()
    axes.errorbar(
        values[:, 0], *percentages.T, color=BLUE, marker="o", markersize=3.5, linewidth=1.2
    )
    axes.set(xlabel=as_text(parameter, 30), ylabel=_LABEL, ylim=(0.0, None))
    return figure


def _efficiency_map(values: Floats, percentages: Floats, parameters: list[str]) -> Figure:
    (xs, columns), (ys, rows) = (np.unique(values[:, k], return_inverse=True) for k in range(2))
    cells = defaultdict(list)
    for cell, efficiency in zip(zip(rows, columns, strict=True), percentages[:, 0], strict=True):
        cells[cell].append(efficiency)
    grid = np.full((len(ys), len(xs)), np.nan)
    for cell, efficiencies in cells.items():
        grid[cell] = np.mean(efficiencies)
    figure = blank(0.14)
    axes, highest = figure.subplots(), max(np.nanmax(grid), 0.0) or 1.0
    mesh = axes.pcolormesh(
        _cell_edges(xs), _cell_edges(ys), grid, vmin=0.0, vmax=highest, cmap="viridis"
    )
    figure.colorbar(mesh, label=_LABEL, pad=0.02)
    axes.set(xlabel=as_text(parameters[0], 30), ylabel=as_text(parameters[1], 30))
    for axis, centres in ((axes.xaxis, xs), (axes.yaxis, ys)):
        if len(centres) <= _MAX_LABELLED:
            axis.set_ticks(range(len(centres)), [f"{centre:g}" for centre in centres])
    for row, column in cells if max(grid.shape) <= _MAX_LABELLED else ():
        colour = "black" if grid[row, column] > 0.6 * highest else "white"
        axes.text(
            column, row, f"{grid[row, column]:.3g}", color=colour, ha="center", va="center", size=9
        )
    return figure


def efficiency_picture(table: YieldTable, region: str) -> Picture:
    assert table.settings.grid is not None
    parameters, values = (
        table.settings.grid.parameters,
        np.array([point.values for point in table.points]),
    )
    percentages = _percentages(table, region)
    caption = "The yield as a fraction of all the events that a point produces."
    if len(parameters) > 2:
        caption += f" Each cell is the mean over {', '.join(parameters[2:])}."
    figure = (
        _efficiency_map(values, percentages, parameters)
        if parameters[1:]
        else _efficiency_curve(values, percentages, parameters[0])
    )
    return Picture(figure, f"efficiency {region}", caption, title="The grid's efficiency.")

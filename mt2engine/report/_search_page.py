"""The page of a search: all regions at a glance, the cutflow, and then each region."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis._regions import is_blind
from ..common._counts import Counts, Yield
from ..common._histograms import Folders
from ..common._json import Json
from ..common._types import Floats
from ..output._yield_table import NOMINAL, YieldTable
from ._figure import Picture, as_text, styled
from ._grid_plots import efficiency_picture, points_to_draw
from ._page import Page, page
from ._search_tables import cutflow_table, flows_of, with_binning_step, yield_table
from ._stack import Stack, stack_figure
from ._summary import summary_of
from ._tables import TextTable
from ._variables import VariablePlots

# The page is capped because each plot costs 0.1 s and 100 kB, and yields.csv has every row anyway.
_MAX_PLOTS, _MAX_ROWS, _MAX_TICKS = 60, 300, 24


class RegionSection(NamedTuple):
    name: str
    about: str
    pictures: Sequence[Picture]
    yields: TextTable | None
    bins_left_out: int
    cutflow: TextTable


def _label_bins(figure: Figure, positions: Floats, names: Sequence[str]) -> None:
    bottom = figure.axes[-1]
    if len(names) > _MAX_TICKS:
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
        bottom.set_xlabel("Row of the table, from 0")
    elif len(names) * (2 + max(map(len, names))) > 55:  # characters that fit side by side
        bottom.set_xticks(positions, names, rotation=30, ha="right", rotation_mode="anchor", size=8)
        figure.subplots_adjust(bottom=0.2)
    else:
        bottom.set_xticks(positions, names, size=9)


def _overview(table: YieldTable) -> tuple[Picture, TextTable]:
    def sums(process: str, variation: str) -> Floats:
        by_region = [
            table.sums(region, process, variation)[1:].sum(axis=1) for region in table.regions
        ]
        is_data = table.roles.get(process) == "data"
        return (
            np.where(shown, np.transpose(by_region), np.nan) if is_data else np.transpose(by_region)
        )

    names, shown = list(table.regions), [table.shows_data(region) for region in table.regions]
    stack = Stack.of(table, sums, True, table.variations)
    figure = stack_figure(stack, np.arange(-0.5, len(names), dtype=np.float64), "")
    _label_bins(figure, np.arange(len(names), dtype=float), [as_text(name, 16) for name in names])
    plot = Picture(figure, "regions", "All regions, each summed over its bins.")
    return plot, yield_table("region", names, stack, shown)


def _bins_picture(region: str, stack: Stack, plots: VariablePlots) -> Picture:
    """Plot a region's bins with equal widths, because the outer bins may be unbounded."""
    axes, size = plots.table.regions[region].bins, stack.total.shape[1]
    edges = np.arange(size + 1) - 0.5
    if len(axes) == 1 and size < _MAX_TICKS:
        ((axis, bin_edges),) = axes.items()
        figure = stack_figure(stack, edges, plots.axis_label(axis))
        _label_bins(figure, edges, [f"{edge:g}".replace("inf", "∞") for edge in bin_edges])
    else:
        figure = stack_figure(stack, edges, as_text(f"Bin in {' × '.join(axes)}", 50))
        figure.axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return Picture(figure, f"bins {region}", title="The region's bins")


def _section(
    region: str, counts: Counts, table: YieldTable, plots: VariablePlots, max_plots: int
) -> RegionSection:
    """Build a region's section of the report, with `max_plots` as its budget of plots."""
    settings = table.regions[region]
    shows_data, ranges = table.shows_data(region), table.ranges(region)

    def sums(process: str, variation: str) -> Floats:
        return table.sums(region, process, variation)[1:]

    stack = Stack.of(table, sums, shows_data, table.variations)
    pictures = [_bins_picture(region, stack, plots)] if settings.bins and max_plots else []
    if table.points and max_plots:
        pictures.append(efficiency_picture(table, region))
    if max_plots > len(plots.variables):
        pictures += plots.in_region(region, int(table.total(region, "data")[0].sum()))
    labels = [
        f"{k}: {text}".replace("inf)", "∞)").replace("[-inf", "[-∞")
        for k, text in enumerate(ranges[:_MAX_ROWS])
    ]
    about = [f"within {settings.within}"] if settings.within else []
    if is_blind(table.regions, region):
        about.append("blind")
    return RegionSection(
        region,
        " · ".join(about),
        pictures,
        yield_table("bin", labels, stack, [shows_data] * len(labels)) if settings.bins else None,
        len(ranges) - len(labels),
        cutflow_table(
            flows_of(counts, table, region),
            table,
            settings.within or "after the top-level cuts",
            settings.within or "the events after the top-level cuts",
        ),
    )


def search_page(results: Json, histograms: Folders) -> Page:
    summary, plots = summary_of(results, "FOLDER"), VariablePlots(results, histograms)
    table = plots.yields.with_signals(points_to_draw(plots.yields))
    luminosity = results["settings"].get("luminosity")
    sections: list[RegionSection] = []
    with styled():
        for region in table.regions:
            plots_left = max(_MAX_PLOTS - sum(len(section.pictures) for section in sections), 0)
            max_plots = max(plots_left // (len(table.regions) - len(sections)), min(plots_left, 1))
            counts = Counts.model_validate(results["regions"][region])
            if table.regions[region].bins:
                nominal = (
                    row
                    for row in results["yields"]
                    if (row["region"], row["variation"]) == (region, NOMINAL)
                )
                counts = with_binning_step(counts, (Yield(**entry) for entry in nominal))
            sections.append(_section(region, counts, table, plots, max_plots))
        overview, yields = _overview(table) if table.regions else (None, None)
        return page(
            "search.html",
            results,
            summary,
            [f"{luminosity:g} fb⁻¹"] if luminosity and results["shard"] is None else [],
            overview=overview,
            points=len(table.points),
            yields=yields,
            has_systematics=bool(table.systematics),
            cutflow=cutflow_table(
                flows_of(summary.counts, table, ""),
                table,
                "events in the files",
                "the events in the files",
            ),
            variables=plots.of_all_events(),
            sections=sections,
        )

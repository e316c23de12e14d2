"""The plot of a search: backgrounds stacked, the signal as a line, and the data with a ratio."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common._types import Floats
from ..output._yield_table import NOMINAL, YieldTable
from ._figure import PALE, as_text, blank, with_residuals

# Petroff's colours (arXiv:2107.02270), which the LHC experiments use, without the signal's red.
_FILLS = ("#3f90da", "#ffa90e", "#94a4a2", "#832db6", "#a96b59", "#b9ac70", "#92dadd")
_SIGNALS = (("#bd1f01", "-"), ("#1b7837", "--"), ("#000080", "-."), ("#e76300", ":"))
_VARIATION_STYLES = list(
    itertools.product(("--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))), ("#7b3294", "#008837"))
)
_BAND = {"histtype": "band", "hatch": "////", "facecolor": "none", "edgecolor": "#444444"}
_POINTS = {"histtype": "errorbar", "color": "black", "markersize": 6, "elinewidth": 0.9}
_MAX_DECADES = 6  # on a logarithmic axis


@dataclass(frozen=True)
class Stack:
    """The histograms of a stacked plot. Each array is indexed as [(w, w²), bin]."""

    backgrounds: Mapping[str, Floats]
    signals: Mapping[str, Floats]
    data: Floats | None
    total: Floats  # of the backgrounds
    varied: Mapping[str, Floats]  # that total under each variation
    pairs: Sequence[Sequence[str]]  # the variations of each systematic

    @classmethod
    def of(
        cls,
        table: YieldTable,
        sums: Callable[[str, str], Floats],
        with_data: bool,
        variations: Sequence[str],
    ) -> "Stack":
        """Build a stack from `sums(process, variation)`, which returns one histogram."""

        def by_process(role: str) -> dict[str, Floats]:
            return {name: sums(name, NOMINAL) for name in table.processes(role)}

        def total(role: str, variation: str) -> Floats:
            zeros = np.zeros_like(sums(next(iter(table.roles), ""), NOMINAL))
            return sum((sums(name, variation) for name in table.processes(role)), zeros)

        data = total("data", NOMINAL) if with_data and table.processes("data") else None
        varied = {name: total("background", name) for name in variations}
        pairs = [list(filter(None, pair)) for _, *pair in table.systematics if variations]
        return cls(
            by_process("background"),
            by_process("signal"),
            data,
            total("background", NOMINAL),
            varied,
            pairs,
        )

    @property
    def error(self) -> Floats:
        """The statistical uncertainty and each systematic's larger shift, added in quadrature."""
        variance = self.total[1].copy()
        for pair in self.pairs:
            shifts = [self.varied[name][0] - self.total[0] for name in pair]
            variance += np.max(np.square(shifts), axis=0)
        error: Floats = np.sqrt(variance)
        return error


def _poisson_errors(counts: Floats) -> Floats:
    """Return the lower and upper errors from Garwood's central 68% interval."""
    from scipy.special import gammaincinv

    tail = 0.158655
    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), tail), 0.0)
    return np.array([counts - low, gammaincinv(counts + 1, 1.0 - tail) - counts])


def _merge_smallest(backgrounds: Mapping[str, Floats]) -> dict[str, Floats]:
    """Merge the smallest backgrounds into one, if there are more backgrounds than colours."""
    if len(backgrounds) <= len(_FILLS):
        return dict(backgrounds)
    names = sorted(backgrounds, key=lambda name: -backgrounds[name][0].sum())
    kept, rest = names[: len(_FILLS) - 1], names[len(_FILLS) - 1 :]
    others = np.sum([backgrounds[name] for name in rest], axis=0)
    return {name: backgrounds[name] for name in kept} | {f"{len(rest)} others": others}


def _draw(top: Axes, stack: Stack, edges: Floats) -> None:
    import mplhep

    if shown := _merge_smallest(stack.backgrounds):
        colours = dict(zip(shown, _FILLS, strict=False))
        names = sorted(shown, key=lambda name: shown[name][0].sum())  # the smallest at the bottom
        mplhep.histplot(
            [shown[name][0] for name in names],
            edges,
            stack=True,
            histtype="fill",
            color=[colours[name] for name in names],
            label=[as_text(name, 18) for name in names],
            ax=top,
        )
        label = "Stat. ⊕ syst." if stack.pairs else "Stat. error"
        mplhep.histplot(stack.total[0], edges, yerr=stack.error, label=label, ax=top, **_BAND)
    for (name, sums), (colour, line) in zip(stack.signals.items(), _SIGNALS, strict=False):
        style = {"color": colour, "linestyle": line, "linewidth": 1.6, "label": as_text(name, 18)}
        mplhep.histplot(sums[0], edges, yerr=False, edges=False, ax=top, **style)
    if stack.data is not None:
        observed = np.where(stack.data[0] > 0, stack.data[0], np.nan)
        errors = _poisson_errors(stack.data[0])
        mplhep.histplot(observed, edges, yerr=errors, label="Data", ax=top, **_POINTS)


def _draw_ratio(bottom: Axes, stack: Stack, edges: Floats) -> None:
    import mplhep

    expected = np.where(stack.total[0] > 0.0, stack.total[0], np.nan)
    band = {"histtype": "band", "hatch": None, "facecolor": PALE, "edgecolor": "none"}
    mplhep.histplot(expected / expected, edges, yerr=stack.error / expected, ax=bottom, **band)
    bottom.axhline(1.0, color="#444444", linewidth=0.7)
    if stack.data is not None:
        ratios, errors = stack.data[0] / expected, _poisson_errors(stack.data[0]) / expected
        mplhep.histplot(ratios, edges, yerr=errors, ax=bottom, **_POINTS)
        highest = np.nanpercentile(np.append(ratios, 1.0), 90)
        bottom.set(ylabel="Data / bkg.", ylim=(0.0, max(2.0, 1.3 * highest)))
        return
    shifts = [np.zeros(1)]
    for (name, sums), (line, colour) in zip(stack.varied.items(), _VARIATION_STYLES, strict=False):
        shifts.append(np.abs(sums[0] / expected - 1.0))
        style = {"color": colour, "linestyle": line, "label": as_text(name, 18)}
        mplhep.histplot(sums[0] / expected, edges, yerr=False, edges=False, ax=bottom, **style)
    half_range = np.clip(1.5 * np.nanpercentile(np.concatenate(shifts), 90), 0.02, 1.0)
    bottom.set(ylabel="Varied", ylim=(1.0 - half_range, 1.0 + half_range))


def _set_range(top: Axes, stack: Stack, legend_rows: int) -> None:
    curves = [stack.total, *stack.signals.values(), *([] if stack.data is None else [stack.data])]
    values = np.concatenate([curve[0] for curve in curves])
    if not (values := values[values > 0.0]).size:
        top.set_ylim(0.0, 1.0)
        return
    highest = max(values.max(), np.nanmax(stack.total[0] + stack.error, initial=0.0))
    usable = 0.92 - 0.09 * legend_rows  # the fraction of the height below the legend
    lowest = max(values.min(), highest * 10.0**-_MAX_DECADES)
    if highest > 30.0 * lowest:
        top.set(
            yscale="log",
            ylim=(0.5 * lowest, 0.5 * lowest * (2.5 * highest / lowest) ** (1 / usable)),
        )
    else:
        top.set_ylim(min(stack.total[0].min(), 0.0), 1.15 * highest / usable)


def stack_figure(stack: Stack, edges: Floats, label: str) -> Figure:
    """Plot a stack. The lower panel shows data over background, or without data the variations."""
    if stack.backgrounds and (stack.data is not None or stack.varied):
        figure, top, bottom = with_residuals()
        _draw_ratio(bottom, stack, edges)
    else:
        figure = blank()
        top = bottom = figure.subplots()
    _draw(top, stack, edges)
    entries = {
        name: handle
        for axes in (top, bottom)
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        top.legend(
            entries.values(),
            entries,
            loc="upper right",
            ncols=3,
            columnspacing=1.0,
            handlelength=1.5,
        )
    _set_range(top, stack, min(-(-len(entries) // 3), 5))
    top.set(ylabel="Events / bin", xlabel="")
    bottom.set(xlabel=label, xlim=edges[[0, -1]])
    return figure

"""Plots of the masses: by method, their contours, their uncertainty breakdown, and the kinks."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..fit.sharp._edge import Edge
from ..masses._profile import Profile
from ..theory import endpoint, endpoint_branch
from ._figure import BLUE, PALE, RED, blank
from ._summary import Masses
from ._words import Symbol

_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "++", "oo")
_CONTOURS = ((5.99, "#e8eef4", "--", "95%"), (2.28, "#9db4cc", "-", "68%"))  # Δχ² in two masses
# A contour is as thin as its outline if a difference's error is below this fraction of the mass's.
_NARROW = 0.05


def _label(name: str) -> str:
    return f"$M_{name[1:]}$ [GeV]"


def methods_figure(rows: Mapping[str, Masses]) -> Figure:
    """Compare the masses from each method. The first row is the reported result."""
    figure, answer = blank(0.2), next(iter(rows.values()))
    free = [name for name, mass in answer.items() if mass.low < mass.high] or list(answer)
    for axes, name in zip(
        figure.subplots(1, len(free), sharey=True, squeeze=False)[0], free, strict=True
    ):
        axes.axvspan(
            answer[name].low, min(answer[name].high, 1e3 * answer[name].value + 1e3), color=PALE
        )
        for row, masses in enumerate(rows.values()):
            if mass := masses.get(name):
                high = mass.high if np.isfinite(mass.high) else 2.0 * mass.value
                error_bars = np.abs([[mass.value - mass.low], [high - mass.value]])
                style = "o" if row else "s"
                axes.errorbar(
                    mass.value,
                    row,
                    xerr=error_bars,
                    fmt=style,
                    color="black",
                    capsize=3,
                    mfc="white" if row else "black",
                )
        axes.set(xlabel=_label(name), ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(range(len(rows)), list(rows))
        axes.xaxis.set_major_locator(MaxNLocator(max(2, 6 // len(free)), prune="upper"))
    return figure


def parts_figure(parts: Mapping[str, Mapping[str, float]]) -> Figure:
    figure = blank(0.22)
    axes = figure.subplots()
    causes = sorted(
        {cause for by_cause in parts.values() for cause in by_cause},
        key=lambda cause: -sum(by_cause.get(cause, 0.0) for by_cause in parts.values()),
    )
    height = 0.8 / len(parts)
    for k, ((name, by_cause), hatch) in enumerate(zip(parts.items(), _HATCHES, strict=False)):
        positions = np.arange(len(causes)) - 0.4 + (k + 0.5) * height
        sizes = [by_cause.get(cause, 0.0) for cause in causes]
        axes.barh(
            positions,
            sizes,
            height,
            fc=PALE,
            ec="black",
            hatch=hatch,
            lw=0.6,
            label=f"$M_{name[1:]}$",
        )
    axes.set_yticks(range(len(causes)), causes)
    axes.set(xlabel="Part of the error [GeV]", ylim=(len(causes) - 0.4, -0.6))
    axes.legend(loc="lower right")
    return figure


def contour_figures(profile: Profile) -> Iterator[tuple[str, Figure]]:
    """Draw each pair of neighbouring masses, from the same χ² as their intervals.

    Where the data fix the difference far better than the masses, a contour in both would be a
    line, so the difference is drawn.
    """
    for k in profile.fitted_pairs():
        (lighter, heavier), figure = profile.names[k : k + 2], blank()
        axes, difference = figure.subplots(), profile.differences[f"{heavier}-{lighter}"]
        is_narrow = difference.error < _NARROW * profile.masses[k + 1].error
        for level, colour, line, label in _CONTOURS:
            x, y = profile.contour(k, level)
            axes.fill(x, y - is_narrow * x, fc=colour, ec="black", ls=line, lw=0.8, label=label)
        x_best, y_best = (mass.value for mass in profile.masses[k : k + 2])
        axes.plot(x_best, y_best - is_narrow * x_best, "k+", ms=9, label="Best fit")
        y_label = f"$M_{heavier[1:]} - M_{lighter[1:]}$ [GeV]" if is_narrow else _label(heavier)
        axes.set(xlabel=_label(lighter), ylabel=y_label)
        axes.legend(loc=(0.0, 1.0), ncols=3)
        yield f"{lighter} and {heavier}", figure


def _draw_endpoints(axes: Axes, edges: Sequence[Edge], x_of: Callable[[Edge], float]) -> None:
    for ok, label, face in ((True, "Measured", "black"), (False, "Unreliable", "white")):
        if chosen := [edge for edge in edges if edge.fit.ok == ok]:
            values = [edge.value - edge.observable.test_mass for edge in chosen]
            errors = [edge.fit.error for edge in chosen]
            axes.errorbar(
                list(map(x_of, chosen)),
                values,
                errors,
                fmt="o",
                color="black",
                ms=4,
                mfc=face,
                label=label,
            )
    axes.legend(loc="best")


def kink_figure(masses: Sequence[float], edges: Sequence[Edge]) -> Figure:
    """Plot the endpoint against the test mass. All `edges` must belong to one subsystem."""
    figure, (n, p, c), chain = blank(), edges[0].observable.indices, edges[0].chain
    axes, child = figure.subplots(), masses[c]
    max_test_mass = 1.1 * max(2.0 * child, *(edge.observable.test_mass for edge in edges))
    chi = np.union1d(np.linspace(0.0, max_test_mass, 200), [child])
    left = endpoint_branch(masses, (n, p, c), "left", chi, chain=chain) - chi
    right = endpoint_branch(masses, (n, p, c), "right", chi, chain=chain) - chi
    axes.plot(chi, left, "--", color=RED, lw=1.0, label="Left branch")
    axes.plot(chi, right, ":", color=BLUE, lw=1.3, label="Right branch")
    axes.plot(chi, np.where(chi <= child, left, right), color="black", lw=1.3, label="Endpoint")
    axes.plot(child, masses[p] - child, "*", color="black", mfc="white", ms=12, label=f"At $M_{c}$")
    _draw_endpoints(axes, edges, lambda edge: edge.observable.test_mass)
    name = Symbol("M", "T2", f"({n},{p},{c})").math
    axes.set(xlabel=r"Test mass $\tilde{M}$ [GeV]", ylabel=rf"End of {name} $-\ \tilde{{M}}$ [GeV]")
    return figure


def isr_figure(masses: Sequence[float], edges: Sequence[Edge]) -> Figure:
    figure, (n, p, c) = blank(), edges[0].observable.indices
    axes, pts = figure.subplots(), np.linspace(0.0, 1.1 * max(edge.isr_pt for edge in edges), 60)
    ends = [endpoint(masses, (n, p, c), 0.0, pt, chain=edges[0].chain) for pt in pts]
    axes.plot(pts, np.array(ends), color=RED, label="Formula")
    _draw_endpoints(axes, edges, lambda edge: edge.isr_pt)
    name = Symbol("M", "T2", f"({n},{p},{c})", 0.0).math
    axes.set(xlabel=r"Upper end of the ISR bin [GeV]", ylabel=f"End of {name} [GeV]")
    return figure

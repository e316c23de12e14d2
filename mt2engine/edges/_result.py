"""The result of an edge fit, which can print and plot itself."""

import html
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..common._json import Json
from ._model import GAMMA
from ._search import Trial
from ._spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class EndpointFit:
    """A fitted endpoint and its 68% error. Use them only if `ok` is true, and read the `notes`.

    Attributes:
        value, error: The endpoint and its total error, in the unit of the histogram's axis. Both
            are NaN if the fit was refused.
        ok: Whether the fit can be relied on.
        notes: Every caveat of the fit, or the reason why it was refused.
        error_parts: The contributions to the error, by cause. They add in quadrature.
    """

    value: float
    error: float
    ok: bool
    notes: tuple[str, ...]
    error_parts: dict[str, float]  # they add in quadrature
    _spectrum: Spectrum = field()
    _origin: float = field()
    _trial: Trial | None = field()
    # By what fraction of its height the edge is lower with another exponent that also fits.
    _ambiguity: float = field(default=0.0)

    @property
    def details(self) -> Json:
        """The fit window, the model's parameters and the goodness of fit; empty with no fit."""
        if self._trial is None:
            return {}
        best, (chi2, ndof) = self._trial.fit, self._trial.goodness
        return {
            "window": [float(self._origin + best.window.edges[i]) for i in (0, -1)],
            "exponent": best.shape.exponent,
            "terms": best.shape.terms,
            "resolution": best.resolution * best.end,
            "half_width": float(best.parameters[GAMMA]) * best.end,
            "chi2": chi2,
            "ndof": ndof,
        }

    def __repr__(self) -> str:
        estimate = "refused" if math.isnan(self.value) else f"{self.value:.6g} ± {self.error:.2g}"
        parts = ", ".join(f"{name} {part:.2g}" for name, part in self.error_parts.items())
        head = f"Endpoint {estimate}{f' ({parts})' if parts else ''}{'' if self.ok else ', NOT OK'}"
        return "\n  ".join([head, *self.notes])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the spectrum, the fit and its residuals on a matplotlib figure, and return it."""
        if figure is None:
            import matplotlib.pyplot as plt

            figure = plt.figure(layout="constrained")
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
        spectrum, trial = self._spectrum, self._trial
        top.set_ylabel("Events per unit")
        bottom.set_ylabel("Pull")
        if spectrum.counts.sum() <= 0.0:
            return figure
        bulk = spectrum.edges[
            1 + np.argmax(spectrum.counts.cumsum() >= 0.995 * spectrum.counts.sum())
        ]
        upper_limit = 1.2 * bulk if trial is None else trial.fit.window.edges[-1]
        edge_indices = np.searchsorted(
            spectrum.edges, np.linspace(0.04 * upper_limit, upper_limit, 90)
        )
        edge_indices = np.unique(np.minimum(edge_indices, len(spectrum.counts)))
        total = np.append(0.0, spectrum.counts.cumsum())
        edges = self._origin + spectrum.edges[edge_indices]
        errors = np.sqrt(np.diff(np.append(0.0, spectrum.variances.cumsum())[edge_indices]))
        heights, widths = np.diff(total[edge_indices]), np.diff(edges)
        top.errorbar(
            edges[1:] - 0.5 * widths,
            heights / widths,
            errors / widths,
            fmt="o",
            color="black",
            ms=2.0,
            lw=0.7,
            label="Data",
        )
        if trial is not None:
            best, edges = trial.fit, self._origin + trial.fit.window.edges
            centres, density = 0.5 * (edges[1:] + edges[:-1]), trial.weight / np.diff(edges)
            top.plot(centres, best.expected * density, color="#b2182b", label="Fit", zorder=3)
            top.plot(centres, best.background * density, ":", color="#b2182b", label="Smooth tail")
            starts = np.arange(0, len(centres), max(len(centres) // 40, 1))
            observed, mean = (
                np.add.reduceat(v, starts) for v in (best.window.counts, best.expected)
            )
            pulls = (observed - mean) / np.sqrt(mean + 1.0)
            bottom.stairs(pulls, np.append(edges[starts], edges[-1]), fill=True, color="#5b7fa3")
            limit = max(3.5, 1.1 * np.abs(pulls).max())
            bottom.set_ylim(-limit, limit)
            # A spike at the observable's lower bound must not dwarf the edge.
            top.set_ylim(top=min(top.get_ylim()[1], 3.0 * (best.expected * density).max()))
        if not math.isnan(self.value):
            top.axvline(self.value, color="black", linestyle="--", linewidth=0.8, label="Endpoint")
            top.axvspan(
                self.value - self.error,
                self.value + self.error,
                color="black",
                alpha=0.15,
                linewidth=0,
            )
        top.set_ylim(bottom=0.0)
        top.legend(
            frameon=False,
            fontsize="small",
            loc=(0.0, 1.0),
            ncols=4,
            columnspacing=1.0,
            handlelength=1.4,
        )
        return figure

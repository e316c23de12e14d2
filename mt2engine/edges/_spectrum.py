"""A histogram as the edge fit sees it: where it ends, and the windows cut from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from ._model import Window

Array = Any
_BIN = 0.0035  # finer bins, relative to the endpoint, add time and no information


@dataclass(frozen=True)
class Spectrum:
    """Edges are measured from the origin: the lowest value that the observable can take."""

    edges: Array
    counts: Array
    variances: Array

    @classmethod
    def of(cls, histogram: Any, origin: float) -> "Spectrum":
        edges: Array
        if hasattr(histogram, "axes") and hasattr(histogram, "values"):
            if len(histogram.axes) != 1:
                raise InputError(f"expected a histogram with one axis, not {len(histogram.axes)}")
            axis, counts, variances = histogram.axes[0], histogram.values(), histogram.variances()
            edges = [axis[0][0], *(axis[i][1] for i in range(len(axis)))]
        elif isinstance(histogram, tuple | list) and len(histogram) in (2, 3):
            counts, edges, variances = (*histogram, None)[:3]
        else:
            raise InputError("expected a hist or UHI histogram, or a (counts, edges) pair")
        try:
            counts, edges = np.asarray(counts, float), np.asarray(edges, float)
        except (TypeError, ValueError):
            raise InputError("the counts and bin edges must be numbers") from None
        if counts.ndim != 1 or edges.shape != (counts.size + 1,) or np.any(np.diff(edges) <= 0.0):
            raise InputError("expected rising bin edges, one more of them than counts")
        if variances is None and (np.any(counts < 0.0) or np.any(counts != np.round(counts))):
            raise InputError(
                "weighted counts need their variances: give (counts, edges, variances)"
            )
        variances = counts if variances is None else np.asarray(variances, float)
        if (
            variances.shape != counts.shape
            or not np.isfinite([counts + variances, edges[1:] + edges[:-1]]).all()
        ):
            raise InputError("the histogram holds NaN or infinity, or variances of another shape")
        first = min(int(np.searchsorted(edges, origin)), len(counts))
        return cls(edges[first:] - origin, counts[first:], variances[first:])

    def effective_events(self, low: float = 0.0, high: float = np.inf) -> float:
        inside = (self.edges[:-1] >= low) & (self.edges[1:] <= high)
        total, variance = self.counts[inside].sum(), self.variances[inside].sum()
        return float(total**2 / variance) if total > 0.0 and variance > 0.0 else 0.0

    def steepest_fall(self) -> float:
        """Return the place where the density falls most significantly, or 0 if it never does.

        The square root makes Poisson noise uniform, and puts the peak at the foot of a ramp.
        """
        # Far below the top, a fall is the spike of events at the observable's lower bound.
        x = self.edges[self.edges > max(0.25 * self.upper_quantile(0.02), 0.0)]
        total = np.append(0.0, self.counts.cumsum())
        below, at, above = (np.interp(f * x, self.edges, total) for f in (0.86, 1.0, 1.14))
        fall = np.sqrt(np.maximum(at - below, 0.0)) - np.sqrt(np.maximum(above - at, 0.0))
        fall[1.04 * x > self.edges[-1]] = 0.0
        return float(x[fall.argmax()]) if fall.size and fall.max() > 0.0 else 0.0

    def upper_quantile(self, share: float) -> float:
        """Return the value above which this share of the events lies."""
        above = np.maximum.accumulate(np.append(0.0, self.counts[::-1].cumsum()))
        return float(np.interp(share * above[-1], above, self.edges[::-1]))

    def window(self, end: float, depth: float, reach: float) -> tuple[Window, Array, float] | None:
        """Cut (1 − depth)…(1 + reach) times `end`, merging fine bins.

        Return the window, the places of its edges among ours, and the weight of an effective
        event; or None if too few bins or events lie there.
        """
        wanted = end * np.arange(1.0 - depth + 0.5 * _BIN, 1.0 + reach, _BIN)
        places = np.unique(np.minimum(np.searchsorted(self.edges, wanted), len(self.counts)))
        if len(places) < 9 or self.edges[places[-1]] < 1.02 * end:
            return None
        counts, variances = (
            np.add.reduceat(values[: places[-1]], places[:-1])
            for values in (self.counts, self.variances)
        )
        if not (counts.sum() > 0.0 and variances.sum() > 0.0):
            return None
        weight = float(variances.sum() / counts.sum())
        counts = counts / weight
        cushion = 0.05 - 2.0 * min(counts.min(), 0.0)
        return Window(self.edges[places], counts, depth, cushion), places, weight

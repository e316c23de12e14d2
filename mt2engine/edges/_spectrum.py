"""The histogram of an edge fit: a first estimate of its endpoint, and its fit windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ..common._errors import InputError
from ..common._types import Floats, Integers
from ._model import Window

_MIN_BIN_WIDTH = 0.0035  # relative to the endpoint; finer bins add time and no information


class Axis(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> tuple[float, float]: ...


@runtime_checkable
class Plottable(Protocol):
    """A histogram of the Unified Histogram Interface, as `hist` and uproot make them."""

    @property
    def axes(self) -> Sequence[Axis]: ...

    def values(self) -> ArrayLike: ...

    def variances(self) -> ArrayLike | None: ...


Histogram: TypeAlias = Plottable | Sequence[ArrayLike]  # or (counts, edges[, variances])


@dataclass(frozen=True)
class Spectrum:
    """A histogram with bin edges measured from the origin, the observable's lowest value."""

    edges: Floats
    counts: Floats
    variances: Floats

    @classmethod
    def of(cls, histogram: Histogram, origin: float) -> "Spectrum":
        edges: ArrayLike
        if isinstance(histogram, Plottable):
            if len(histogram.axes) != 1:
                raise InputError(f"expected a histogram with one axis, not {len(histogram.axes)}")
            axis, counts, variances = histogram.axes[0], histogram.values(), histogram.variances()
            edges = [axis[0][0], *(axis[i][1] for i in range(len(axis)))]
        elif isinstance(histogram, tuple | list) and len(histogram) in (2, 3):
            counts, edges = histogram[:2]
            variances = histogram[2] if len(histogram) == 3 else None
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
        """Return the x at which the density falls most significantly, or 0 if it never does.

        The square root makes Poisson noise uniform, and puts the peak at the foot of a ramp.
        """
        # Ignore falls far below the end of the spectrum: they come from the spike of events at the
        # observable's lower bound.
        x = self.edges[self.edges > max(0.25 * self.upper_quantile(0.02), 0.0)]
        total = np.append(0.0, self.counts.cumsum())
        below, at, above = (np.interp(f * x, self.edges, total) for f in (0.86, 1.0, 1.14))
        fall = np.sqrt(np.maximum(at - below, 0.0)) - np.sqrt(np.maximum(above - at, 0.0))
        fall[1.04 * x > self.edges[-1]] = 0.0
        return float(x[fall.argmax()]) if fall.size and fall.max() > 0.0 else 0.0

    @property
    def middles(self) -> Floats:
        return np.asarray(0.5 * (self.edges[1:] + self.edges[:-1]))

    def upper_quantiles(self, fractions: Floats) -> Floats:
        """Return the values above which these fractions of the events lie."""
        above = np.append(0.0, self.counts[::-1].cumsum())
        quantiles: Floats = np.interp(
            fractions * above[-1], np.maximum.accumulate(above), self.edges[::-1]
        )
        return quantiles

    def upper_part(self, fraction: float) -> "Spectrum":
        """Return a much shorter histogram with the same total, and the same upper quantiles.

        The empty bins at the top are dropped, and the bins that lie wholly below the highest
        `fraction` of the events are merged into one.
        """
        stop = len(self.counts) - int(
            ((self.counts != 0.0) | (self.variances != 0.0))[::-1].argmax()
        )
        above = self.counts[:stop][::-1].cumsum()
        is_beyond = above > fraction * above[-1]
        first = stop - 1 - int(is_beyond.argmax())
        if first < 1 or not is_beyond.any():
            return self
        counts, variances = (
            np.concatenate([[bins[:first].sum()], bins[first:stop]])
            for bins in (self.counts, self.variances)
        )
        return Spectrum(
            np.concatenate([self.edges[:1], self.edges[first : stop + 1]]), counts, variances
        )

    def upper_quantile(self, fraction: float) -> float:
        return float(self.upper_quantiles(np.array(fraction)))

    def window(
        self, end: float, depth: float, reach: float
    ) -> tuple[Window, Integers, float] | None:
        """Cut out the range from (1 − depth) to (1 + reach) times `end`, merging fine bins.

        Return the window, the indices of its edges in `self.edges`, and the weight of an effective
        event. Return None if the range has too few bins or events.
        """
        wanted = end * np.arange(1.0 - depth + 0.5 * _MIN_BIN_WIDTH, 1.0 + reach, _MIN_BIN_WIDTH)
        edge_indices = np.unique(np.minimum(np.searchsorted(self.edges, wanted), len(self.counts)))
        if len(edge_indices) < 9 or self.edges[edge_indices[-1]] < 1.02 * end:
            return None
        counts, variances = (
            np.add.reduceat(values[: edge_indices[-1]], edge_indices[:-1])
            for values in (self.counts, self.variances)
        )
        if not (counts.sum() > 0.0 and variances.sum() > 0.0):
            return None
        weight = float(variances.sum() / counts.sum())
        counts = counts / weight
        cushion = 0.05 - 2.0 * min(counts.min(), 0.0)
        return Window(self.edges[edge_indices], counts, depth, cushion), edge_indices, weight

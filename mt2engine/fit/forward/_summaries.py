"""Step 1 of the forward model: histograms → one number, or summary, for each quantile band.

An event's height is the excess of its value over the test mass. A summary is the logarithm of the
mean height of the events between two quantiles. It moves almost linearly with the logarithms of the
masses, wherever the spectrum lies, and its variance follows from the histogram alone.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common._types import Flags, Floats
from ...edges._spectrum import Spectrum
from .._data import Distribution

_MIN_EVENTS = 30.0  # the fewest effective events in a band, for its mean to be Gaussian
# A spectrum's top is its second band boundary from above, usually the 99th percentile. Bands below
# this fraction of the top are dropped, since they touch the spike at the observable's lower bound.
_FLOOR = 0.15
# This fraction of a spectrum's top is added to each mean, so that the logarithm stays finite.
_CUSHION = 0.1


@dataclass(frozen=True)
class Bands:
    view: Distribution  # says which histogram the bands divide
    fractions: tuple[float, ...]  # the fraction of the events above each boundary, from the top
    cushion: float

    def __len__(self) -> int:
        return len(self.fractions) - 1

    def longest_run(self, wanted: Flags) -> "Bands | None":
        """Keep the longest run of consecutive bands that are all `wanted`."""
        runs = np.flatnonzero(np.diff(wanted, prepend=False, append=False)).reshape(-1, 2)
        if not len(runs):
            return None
        first, last = runs[np.diff(runs).argmax()]
        return replace(self, fractions=self.fractions[first : last + 1])

    def boundaries(self, spectrum: Spectrum) -> Floats:
        return spectrum.upper_quantiles(np.array(self.fractions))

    def means(self, spectrum: Spectrum) -> Floats:
        """Return each band's mean height, plus the cushion.

        The integral of the quantiles up to a fraction s is s·x + ∫ₓ (fraction above), at x = x(s).
        """
        above = np.append(spectrum.counts[::-1].cumsum()[::-1], 0.0)
        if not above[0] > 0.0:
            return np.full(len(self), self.cushion)
        cells = 0.5 * (above[1:] + above[:-1]) * np.diff(spectrum.edges) / above[0]
        beyond, x = np.append(cells[::-1].cumsum()[::-1], 0.0), self.boundaries(spectrum)
        integral = x * self.fractions + np.interp(x, spectrum.edges, beyond)
        means: Floats = np.maximum(np.diff(integral) / np.diff(self.fractions), 0.0) + self.cushion
        return means

    def influence(self, spectrum: Spectrum, values: Floats) -> Floats:
        """Return how an event at each value moves each summary, times the spectrum's total.

        The result has the shape (bands, values).
        An event below a band does not move it, up to the constant that `centred` takes off.
        """
        x = self.boundaries(spectrum)[:, None]
        scale = np.diff(self.fractions) * self.means(spectrum)
        return (np.clip(values, x[1:], x[:-1]) - x[1:]) / scale[:, None]


def choose_bands(
    view: Distribution, spectrum: Spectrum, tail_fractions: Sequence[float], events: float
) -> Bands | None:
    """Merge bands with too few effective events, and drop those near the lower bound."""
    heights = spectrum.upper_quantiles(np.array(tail_fractions))
    top, kept = heights[1], list[float]()
    for fraction, height in zip(tail_fractions, heights, strict=True):
        enough = (
            events * (fraction - kept[-1]) >= _MIN_EVENTS
            if kept
            else events * fraction >= 0.2 * _MIN_EVENTS
        )
        if enough and height > _FLOOR * top:
            kept.append(fraction)
    return Bands(view, tuple(kept), _CUSHION * top) if len(kept) > 1 else None


def summarise(bands: Sequence[Bands], spectrum: Callable[[Distribution], Spectrum]) -> Floats:
    parts = [band.means(spectrum(band.view).upper_part(band.fractions[-1])) for band in bands]
    logs: Floats = np.log(np.concatenate(parts))
    return logs


def centred(influence: Floats, weights: Floats) -> Floats:
    """Subtract each row's weighted mean."""
    return influence - (influence @ weights / weights.sum())[:, None]  # type: ignore[no-any-return]


def errors(bands: Sequence[Bands], spectrum: Callable[[Distribution], Spectrum]) -> Floats:
    """Return the statistical error of each summary."""
    band_errors = []
    for band in bands:
        histogram = spectrum(band.view).upper_part(band.fractions[-1])
        influence = centred(band.influence(histogram, histogram.middles), histogram.counts)
        band_errors.append(
            np.sqrt(np.abs(influence**2 @ histogram.variances)) / histogram.counts.sum()
        )
    return np.concatenate(band_errors)


def rows_of(bands: Sequence[Bands]) -> list[slice]:
    """Return where each spectrum's summaries stand in the vector."""
    ends = [0, *itertools.accumulate(map(len, bands))]
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def same_key_matrix(bands: Sequence[Bands], key: Callable[[Distribution], object]) -> Floats:
    """Return 1 for each pair of summaries whose spectra have the same key, and 0 for the others."""
    keys = [key(band.view) for band in bands]
    labels = np.repeat([keys.index(band_key) for band_key in keys], [len(band) for band in bands])
    matches: Floats = np.equal.outer(labels, labels).astype(float)
    return matches

"""Choosing the window and the model for an edge from the data alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..common._types import Floats, Integers
from ._model import GAMMA, Fit, Shape, Window, fit
from ._spectrum import Spectrum

_DEPTHS = (0.55, 0.4, 0.27, 0.18, 0.12, 0.08)  # values of `Window.depth`, widest first
_MANY_EVENTS = 1500.0  # above this many effective events, the widest window gains too little
_MAX_TERMS = 5


@dataclass(frozen=True)
class Trial:
    """A candidate fit, with the position of its window in the histogram."""

    fit: Fit
    places: Integers  # the indices of the window's edges among those of the spectrum
    weight: float  # of one effective event
    variances: Floats  # of the window's effective counts

    @property
    def goodness(self) -> tuple[float, int]:
        """Return Pearson's χ² and its degrees of freedom, over bins merged to hold ten events."""
        groups = np.unique(np.floor(self.fit.expected[::-1].cumsum() / 10.0), return_index=True)[1]
        groups = np.delete(groups, 1) if len(groups) > 2 else groups
        observed, mean, variance = (
            np.add.reduceat(values[::-1], groups)
            for values in (self.fit.window.counts, self.fit.expected, self.variances)
        )
        spread = np.maximum(mean, 1.0) * np.where(
            observed > 20.0, variance / np.maximum(observed, 1.0), 1.0
        )
        # No simple model is exact: a 0.5% mismatch in a bin does not count against it.
        chi2 = np.sum((observed - mean) ** 2 / (spread + (0.005 * mean) ** 2))
        return float(chi2), max(len(groups) - self.fit.shape.terms - 3, 1)

    @property
    def probability(self) -> float:
        chi2, ndof = self.goodness
        return float(special.chdtrc(ndof, chi2))

    def refit(self, shape: Shape, start: "float | Fit | None" = None) -> "Trial":
        return replace(self, fit=fit(shape, self.fit.window, self.fit if start is None else start))


def attempt(spectrum: Spectrum, shape: Shape, start: "float | Fit", depth: float) -> Trial | None:
    """Fit once, in a window around the starting endpoint. Return None if there is no window."""
    if isinstance(start, Fit):
        end, smearing = start.end, start.resolution + start.parameters[GAMMA]
    else:
        end, smearing = start, shape.resolution or 0.0
    cut = spectrum.window(end, depth, min(0.16 + 2.5 * smearing, 0.5))
    if cut is None:
        return None
    window, places, weight = cut
    variances = np.add.reduceat(spectrum.variances[: places[-1]], places[:-1]) / weight**2
    return Trial(fit(shape, window, start), places, weight, variances)


def _fit_until_stable(
    spectrum: Spectrum, shape: Shape, start: "float | Fit", depth: float
) -> Trial | None:
    """Recentre the window on the fitted endpoint until it is stable, then add terms as needed."""
    trial = None
    for _ in range(5):
        trial = attempt(spectrum, shape, start, depth)
        if trial is None:
            return None
        centre = start.end if isinstance(start, Fit) else start
        start = trial.fit
        if (
            abs(start.end / centre - 1.0) < 0.03
            and 2.5 * start.resolution < start.window.edges[-1] / start.end - 1.1
        ):
            break
    while trial is not None and trial.fit.shape.terms < _MAX_TERMS:
        richer = trial.refit(replace(shape, terms=trial.fit.shape.terms + 1))
        if trial.fit.deviance - richer.fit.deviance < 5.0:
            break
        trial = richer
    return trial


def find(spectrum: Spectrum, shape: Shape, lowest: float) -> Trial | None:
    """Return the fit in the widest window, above `lowest`, that the model describes."""
    best, guess = None, spectrum.steepest_fall()
    has_many_events = spectrum.effective_events(0.6 * guess) > _MANY_EVENTS
    depths = [d for d in _DEPTHS[has_many_events:] if (1.0 - d) * guess >= lowest] or _DEPTHS[-1:]
    for depth in depths:
        if best is not None and depth < 4.0 * best.fit.resolution:
            break  # a narrower window would contain only the smeared part of the edge
        trial = _fit_until_stable(spectrum, shape, guess, depth)
        if trial is None:
            break
        if best is None or trial.probability >= best.probability:
            best = trial
        if trial.probability > 0.002:
            break
    return best


def smooth_deviance(window: Window, power: bool) -> float:
    """Return the deviance of a model with no edge: the exponential of a parabola.

    This covers flat, exponential and Gaussian spectra. With `power`, the model is also multiplied
    by a fitted power of x.
    """
    x = 0.5 * (window.edges[1:] + window.edges[:-1])
    design = np.vander((x - x.mean()) / x.std(), 3)
    if power:
        design = np.column_stack([design, np.log(x / x.mean())])
    widths, mean = np.diff(window.edges), np.maximum(window.counts, 0.0) + 0.5
    for _ in range(25):
        working = np.log(mean / widths) + (window.counts - mean) / mean
        root = np.sqrt(mean)
        coefficients = np.linalg.lstsq(design * root[:, None], working * root)[0]
        mean = widths * np.exp(np.clip(design @ coefficients, -60.0, 60.0))
    return window.deviance(mean)

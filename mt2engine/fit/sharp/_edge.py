"""One histogram's edge, as a measurement for the mass fits and as an entry of the results."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common import _error_model as tuned
from ...common._names import Observable
from ...common._types import Floats
from ...edges._fit import measure
from ...edges._result import EndpointFit
from ...edges._search import attempt
from ...edges._spectrum import Spectrum
from ...masses._measurement import Measurement
from .._data import ChainHistograms, Distribution, IsrRange
from ..forward._toy import ToyEvents

_SHARP = 0.02  # the relative Gaussian resolution up to which the edge model is valid
_SMEARING_EVIDENCE = 9.0  # the change in −2 ln L that establishes smearing
# A smeared step looks like a nearly sharp linear edge that ends higher. Natural widths like the top
# quark's put the two readings up to 3% apart, and a jet resolution of 10% at least 4%.
_MAX_AMBIGUITY = 0.035


@dataclass(frozen=True)
class Edge:
    observable: Observable
    chain: tuple[str, ...]  # of its sample
    isr: IsrRange  # the range of ISR pT that selects the events
    fit: EndpointFit
    name: str
    isr_pt: float = 0.0  # the ISR pT at which the endpoint is quoted
    slope: float | None = None  # see Measurement
    correction: float = 0.0  # added to the fitted value

    @property
    def view(self) -> Distribution:
        return Distribution(self.observable, self.isr)

    @property
    def value(self) -> float:
        return self.fit.value + self.correction

    @property
    def measurement(self) -> Measurement:
        composite = frozenset(k for k, step in enumerate(self.chain, 1) if "+" in step)
        return Measurement(
            self.name,
            self.observable,
            self.value,
            self.fit.error,
            self.isr_pt,
            self.slope,
            composite,
        )

    @functools.cached_property
    def is_blurred(self) -> bool:
        """Whether the edge is, or may well be, wider than natural widths alone would make it."""
        if self.fit._ambiguity > _MAX_AMBIGUITY:
            return True
        trial = self.fit._trial
        if trial is None or trial.fit.resolution < _SHARP:
            return False
        sharp = trial.refit(replace(trial.fit.shape, resolution=0.5 * _SHARP)).fit
        return sharp.deviance > trial.fit.deviance + _SMEARING_EVIDENCE

    def is_of(self, samples: Sequence[ChainHistograms]) -> bool:
        return any(data.chain == self.chain for data in samples)

    def noting(self, note: str, ok: bool = True) -> "Edge":
        return replace(
            self, fit=replace(self.fit, notes=(*self.fit.notes, note), ok=self.fit.ok and ok)
        )

    def with_error(self, part: str, size: float) -> "Edge":
        parts = {**self.fit.error_parts, part: size}
        return replace(
            self, fit=replace(self.fit, error_parts=parts, error=math.hypot(*parts.values()))
        )

    def calibrated(self, spectrum: Spectrum, true_endpoint: float, relative_error: float) -> "Edge":
        """Correct the edge for the bias of the same fit on a spectrum with a known endpoint.

        The fraction `relative_error` of the correction is added as an uncertainty.
        """
        trial, origin = self.fit._trial, self.observable.test_mass
        if trial is None or math.isnan(self.fit.value):
            return self
        start = trial.fit
        refit = attempt(spectrum, start.shape, start, start.window.depth)
        refit = refit and attempt(spectrum, start.shape, refit.fit, start.window.depth)
        if refit is None:
            return self.noting(
                "toy Monte Carlo events at the fitted masses have no edge here", ok=False
            )
        correction = start.end * ((true_endpoint - origin) / refit.fit.end - 1)
        error = math.hypot(relative_error * correction, refit.fit.curvature_error)
        edge = replace(self, correction=correction).with_error("calibration", error)
        return edge.noting(f"calibrated on toy Monte Carlo, by {correction:+.3g} GeV")


def fit_edge(
    data: ChainHistograms,
    observable: Observable,
    exponents: Sequence[float],
    isr: IsrRange = None,
    lowest: float | None = None,
    slope: float | None = None,
) -> Edge:
    spectrum = data.spectrum(Distribution(observable, isr))
    fit = measure(spectrum, exponents, None, observable.test_mass, lowest)
    return Edge(observable, data.chain, isr, fit, observable.name, slope=slope)


def correlation(edges: Sequence[Edge], toys: dict[int, ToyEvents]) -> Floats:
    """Return the edges' correlation matrix, given a toy Monte Carlo for each length of chain.

    Each event shifts each fitted edge by a known amount, which depends on its bin. The correlation
    of these shifts is computed over the toy events, and applies only to the statistical part of
    each uncertainty.
    """
    matrix = np.eye(len(edges))
    for steps, toy in toys.items():
        indices = [i for i, edge in enumerate(edges) if len(edge.chain) == steps]
        influences = []
        for edge in (edges[i] for i in indices):
            assert edge.fit._trial is not None
            best = edge.fit._trial.fit
            bins = np.searchsorted(best.window.edges, toy.values(edge.view))
            influence = np.pad(best.influence, 1)[bins] * np.sqrt(toy.weights_in(edge.view))
            statistical_fraction = edge.fit.error_parts["statistical"] / edge.fit.error
            influences.append(influence * statistical_fraction / (np.linalg.norm(influence) or 1.0))
        if influences:
            matrix[np.ix_(indices, indices)] = tuned.MOST_CORRELATED * np.inner(
                influences, influences
            )
    np.fill_diagonal(matrix, 1.0)
    return matrix

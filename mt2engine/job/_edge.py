"""One histogram's edge, as a measurement for the mass fits and as an entry of the results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._names import Observable
from ..edges._fit import measure
from ..edges._result import EndpointFit
from ..edges._search import attempt
from ..masses._measurement import Measurement
from ._data import Data, IsrRange
from ._toys import Toy

Array = Any
_LEAST_BLUR = 0.02  # a template is smoothed as if it had at least this, against its own noise
_ASSIGNMENTS = 0.003  # what wrong assignments do to an edge depends on how the chains were made
_MOST_CORRELATED = 0.9  # keeps the fit from leaning on the difference of two near-copies


@dataclass(frozen=True)
class Edge:
    observable: Observable
    steps: int  # of its sample
    isr: IsrRange  # the events taken
    fit: EndpointFit
    name: str
    isr_pt: float = 0.0  # at which the endpoint is quoted
    slope: float | None = None  # see Measurement
    correction: float = 0.0  # added to the fitted value

    @property
    def value(self) -> float:
        return self.fit.value + self.correction

    @property
    def measurement(self) -> Measurement:
        return Measurement(
            self.name, self.observable, self.value, self.fit.error, self.isr_pt, self.slope
        )

    def noting(self, note: str, ok: bool = True) -> "Edge":
        return replace(
            self, fit=replace(self.fit, notes=(*self.fit.notes, note), ok=self.fit.ok and ok)
        )

    def with_error(self, part: str, size: float) -> "Edge":
        parts = {**self.fit.error_parts, part: size}
        return replace(
            self, fit=replace(self.fit, error_parts=parts, error=math.hypot(*parts.values()))
        )

    def calibrated(self, toy: Toy, doubt: float) -> "Edge":
        """Correct by what the same fit does to simulated events; `doubt` of that is an error."""
        trial, origin = self.fit._trial, self.observable.test_mass
        if trial is None or math.isnan(self.fit.value):
            return self
        spectrum, start = toy.spectrum(self.observable, self.isr), trial.fit
        again = attempt(spectrum, trial.fit.shape, start, start.window.depth)
        again = again and attempt(spectrum, trial.fit.shape, again.fit, start.window.depth)
        if again is None:
            return self.noting(
                "simulated cascades at the fitted masses have no edge here", ok=False
            )
        correction = trial.fit.end * (
            (self.measurement.predicted(toy.point) - origin) / again.fit.end - 1.0
        )
        error = math.hypot(doubt * correction, again.fit.curvature_error)
        edge = replace(self, correction=correction).with_error("calibration", error)
        return edge.noting(f"calibrated on simulated cascades, by {correction:+.3g} GeV")

    def to_dict(self, in_combined: bool) -> dict[str, Any]:
        kind, indices, test_mass = self.observable
        return {
            "name": self.name, "value": self.value, "error": self.fit.error, "ok": self.fit.ok,
            "notes": list(self.fit.notes), "in_combined": in_combined, "kind": kind,
            "indices": indices, "test_mass": test_mass, "isr_pt": self.isr_pt,
            "isr_range": self.isr, "correction": self.correction,
            "error_parts": self.fit.error_parts, "fit": self.fit.details,
        }  # fmt: skip


def fit_edge(
    data: Data,
    observable: Observable,
    exponents: Sequence[float],
    toy: Toy | None,
    isr: IsrRange = None,
    lowest: float | None = None,
    slope: float | None = None,
    thin: bool = False,
) -> Edge:
    """Fit an edge. The toy shows what stated resolutions, or like objects, do to its shape."""
    resolution = template = None
    if toy is not None and data.resolution:
        resolution = toy.resolution(observable, isr)
    reshaped = data.resolution or (data.has_repeats and observable.kind == "mt2")
    if toy is not None and reshaped and not thin:
        end = Measurement("", observable, 0.0, 0.0, slope=slope).predicted(toy.point)
        template = toy.template(observable, isr, end - observable.test_mass)
        resolution = max(resolution or 0.0, _LEAST_BLUR * template.end)
        exponents = exponents if observable.kind == "minv" else [0.0]  # on top of the toy's own
    spectrum = data.spectrum(observable, isr)
    fit = measure(spectrum, exponents, resolution, observable.test_mass, lowest, template=template)
    edge = Edge(observable, data.steps, isr, fit, observable.name, slope=slope)
    if template is not None and data.has_repeats and observable.kind == "mt2" and fit.ok:
        edge = edge.with_error("assignments", _ASSIGNMENTS * template.end)
    return (
        edge.noting("from the maximum over assignments")
        if data.takes_maximum(observable, isr)
        else edge
    )


def correlation(edges: Sequence[Edge], toys: dict[int, Toy]) -> Array:
    """Return the correlation of the edges' errors.

    Each event moves each fitted edge by a known amount, which depends on its bin. Those amounts are
    correlated over simulated events; only the statistical part of an error takes part.
    """
    matrix = np.eye(len(edges))
    for steps, toy in toys.items():
        places = [i for i, edge in enumerate(edges) if edge.steps == steps]
        moves = []
        for edge in (edges[i] for i in places):
            assert edge.fit._trial is not None
            best = edge.fit._trial.fit
            bins = np.searchsorted(best.window.edges, toy.values(edge.observable, edge.isr))
            move = np.pad(best.influence, 1)[bins]
            share = edge.fit.error_parts["statistical"] / edge.fit.error
            moves.append(move * share / (np.linalg.norm(move) or 1.0))
        if moves:
            matrix[np.ix_(places, places)] = _MOST_CORRELATED * np.inner(moves, moves)
    np.fill_diagonal(matrix, 1.0)
    return matrix

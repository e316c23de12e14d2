"""The remaining endpoints, which are only reported: corrected at the best masses, or flagged.

No method uses these values, because their corrections depend on the fitted masses.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from ...common import _error_model as tuned
from ...common._names import Observable
from ...edges._spectrum import Spectrum
from ...theory._endpoints import endpoint, invariant_mass_edge
from ...variables._binning import ISR_EDGES
from .._data import ChainHistograms, Distribution, spread_out
from ._edge import Edge, fit_edge
from ._edges import above_inner_edge

_EXPONENTS = (0.5, 1.0, 2.0)
_MAX_CORRECTION = 0.15  # the largest reliable correction, as a fraction of the edge's height
_MOST_POINTS = 5  # on one curve of endpoint against test mass
_ISR_BIN_EVENTS = 2000.0
_SOFT_ISR = 0.1  # as a fraction of the heaviest mass; softer ISR hardly moves an endpoint
_MAX_INNER_EDGE = 0.93  # an inner edge above this fraction of the outer one leaves no fit window


@dataclass(frozen=True)
class ReferenceEvents:
    """Events at known masses."""

    masses: Sequence[float]  # M0…Mn, with an off-shell particle at its parent's mass
    width: float
    spectrum: Callable[[Distribution], Spectrum]


def thin_edges(
    data: ChainHistograms, taken: set[str], reference: ReferenceEvents | None
) -> Iterator[Edge]:
    """Fit M_T2 at test mass 0, along each curve, and in ISR bins. Skip the names in `taken`."""
    n = data.steps
    for c, p in itertools.combinations(range(n + 1), 2):
        masses = data.test_masses((n, p, c))
        for mass in spread_out(masses, 1 if n > 2 or (c > 0 and reference) else _MOST_POINTS):
            observable = Observable("mt2", (n, p, c), mass)
            if observable.name not in taken:
                lowest = reference and above_inner_edge(
                    observable, data.chain, reference.masses, reference.width
                )
                fall = data.spectrum(Distribution(observable)).steepest_fall()
                lowest = lowest if lowest and lowest - mass < _MAX_INNER_EDGE * fall else None
                yield judged(fit_edge(data, observable, _EXPONENTS, lowest=lowest), reference)

    top = Observable("mt2", (n, n, n - 1))
    if data.has(Distribution(top)) and reference is not None:
        for isr in itertools.pairwise(
            ISR_EDGES[_SOFT_ISR * reference.masses[n] < ISR_EDGES].tolist()
        ):
            if data.spectrum(Distribution(top, isr)).effective_events() > _ISR_BIN_EVENTS:
                edge = fit_edge(data, top, _EXPONENTS, isr).noting(
                    f"events with ISR pT of {isr[0]:g} to {isr[1]:g} GeV"
                )
                name = f"{top.name}_isr{isr[1]:g}".replace(".", "p")
                yield judged(replace(edge, name=name, isr_pt=isr[1]), reference)


def judged(edge: Edge, reference: ReferenceEvents | None) -> Edge:
    if math.isnan(edge.value):
        return edge
    if reference is None:
        return edge.noting(
            "may be thinly populated or smeared: there is no spectrum to calibrate it with",
            ok=False,
        )
    masses, (kind, indices, test_mass) = reference.masses, edge.observable
    ends = (indices[0] - 1, indices[-1]) if kind == "minv" else indices[1:]
    if off_shell := [k for k in ends if k + 1 < len(masses) and masses[k] >= masses[k + 1]]:
        return edge.noting(
            f"a thin tail with no endpoint of its own, as X{off_shell[0]} is off shell", ok=False
        )
    if kind == "minv":
        true_endpoint = invariant_mass_edge(masses, indices[0], indices[-1], chain=edge.chain)
    elif kind == "mt2perp":
        true_endpoint = masses[ends[0]] - masses[ends[1]] ** 2 / masses[ends[0]]
    else:
        n, p, c = indices
        true_endpoint = float(endpoint(masses, (n, p, c), test_mass, edge.isr_pt, chain=edge.chain))
    edge = edge.calibrated(reference.spectrum(edge.view), true_endpoint, tuned.THIN_CORRECTION)
    if abs(edge.correction) > _MAX_CORRECTION * (edge.value - edge.observable.test_mass):
        return edge.noting(
            "too thinly populated: the value would depend mostly on the toy Monte Carlo correction",
            ok=False,
        )
    return edge

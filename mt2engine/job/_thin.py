"""Endpoints that few events come near: calibrated on simulated cascades, or flagged."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._names import Observable
from ..variables._binning import ISR_EDGES
from ._data import Data
from ._edge import Edge, fit_edge
from ._sharp import Estimate, above_inner_edge
from ._toys import Toy

_SHAPES = (0.5, 1.0, 2.0)
_DOUBT = 0.5  # of a correction: the toys have no real production dynamics, spins or cuts
_TOO_THIN = 0.15  # a correction, relative to the edge's height, beyond which it is a guess
_MOST_POINTS = 6  # on one curve of endpoint against test mass
_ISR_BIN_EVENTS = 2000.0


def thin_edges(
    data: Data, taken: set[str], working: Estimate | None, toy: Toy | None
) -> Iterator[Edge]:
    """Fit M_T2 at test mass 0 and along each curve, but for the names taken; and the ISR bins."""
    n = data.steps
    for c, p in itertools.combinations(range(n + 1), 2):
        masses = data.test_masses((n, p, c))
        for mass in _spread_out(masses, 1 if n > 2 or (c > 0 and working) else _MOST_POINTS):
            observable = Observable("mt2", (n, p, c), mass)
            if observable.name not in taken:
                lowest = above_inner_edge(observable, working) if working else None
                if lowest and lowest - mass > 0.93 * data.spectrum(observable).steepest_fall():
                    lowest = None
                yield _judged(
                    fit_edge(data, observable, _SHAPES, toy, lowest=lowest, thin=True), toy
                )

    top = Observable("mt2", (n, n, n - 1))
    if data.has(top) and working is not None:
        for isr in itertools.pairwise(ISR_EDGES[0.1 * working.point[n] < ISR_EDGES].tolist()):
            if data.spectrum(top, isr).effective_events() > _ISR_BIN_EVENTS:
                edge = fit_edge(data, top, _SHAPES, toy, isr, thin=True).noting(
                    f"events with ISR pT of {isr[0]:g} to {isr[1]:g} GeV"
                )
                name = f"{top.name}_isr{isr[1]:g}".replace(".", "p")
                yield _judged(replace(edge, name=name, isr_pt=isr[1]), toy)


def _spread_out(masses: list[float], most: int) -> list[float]:
    """Drop the test masses that lie closest to their neighbours, keeping the lowest."""
    masses = list(masses)
    while len(masses) > most:
        del masses[1 + int(np.argmin(np.diff(masses)))]
    return masses


def _judged(edge: Edge, toy: Toy | None) -> Edge:
    if np.isnan(edge.value):
        return edge
    if toy is None:
        return edge.noting(
            "may be thinly populated, and so too low: there is no spectrum to calibrate it with",
            ok=False,
        )
    edge = edge.calibrated(toy, _DOUBT)
    if abs(edge.correction) > _TOO_THIN * (edge.value - edge.observable.test_mass):
        return edge.noting("too thinly populated: the value is mostly simulation", ok=False)
    return edge

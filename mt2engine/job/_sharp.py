"""The edges that can be read off directly, and the spectrum that they give.

M_T2⊥, the top step under an ISR veto, and the invariant masses need no knowledge of the masses, and
give a first spectrum. M_T2 at a test mass near the true child mass has a sharper edge, which then
refines it.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._names import Observable
from ..masses._problem import Problem
from ..masses._solve import with_constraints
from ..theory._endpoints import invariant_mass_edge, left_branch
from ..variables._binning import ISR_EDGES
from ._analysis import FitSettings
from ._data import Data
from ._edge import Edge, fit_edge
from ._toys import Toy

Array = Any
_VETO = 0.15  # of the endpoint; ISR below this blurs the edge but hardly moves it
_NEAR = 0.06  # how far a test mass may move the edge from Mp, relative to its height
_ROUGH = 0.002  # an error floor, so that one poor edge cannot spoil the working spectrum


@dataclass(frozen=True)
class Estimate:
    """A working spectrum: the point (M0², M1, …) with M0² ≥ 0, and its errors."""

    point: Array
    errors: Array
    width: float  # Γ/M, as the edges' tails suggest

    @property
    def masses(self) -> tuple[float, ...]:
        return (math.sqrt(self.point[0]), *map(float, self.point[1:]))

    def square(self, k: int) -> tuple[float, float]:
        """Return Mk² and its error."""
        if k == 0:
            return self.point[0], self.errors[0]
        return self.point[k] ** 2, 2.0 * self.point[k] * self.errors[k]


def estimate(
    edges: Sequence[Edge], options: FitSettings, steps: int, near: Estimate | None
) -> Estimate | None:
    usable = [edge for edge in edges if edge.fit.ok]
    if not usable:
        return None
    loose = [
        replace(m, error=math.hypot(m.error, _ROUGH * (m.value - m.observable.test_mass)))
        for m in (edge.measurement for edge in usable)
    ]
    inputs = with_constraints(loose, np.eye(len(loose)), options.fix, options.priors, steps)
    problem = Problem(inputs.measurements, inputs.correlation, inputs.fixed)
    if near is not None and problem.steps == steps:
        minima = [problem.minimise(near.point / problem.units, problem.fixed)]
    else:
        minima = problem.minima()
        minima.sort(key=lambda minimum: problem.physical_chi2(*minimum))
    if problem.steps < steps or not minima or problem.flat_directions(minima[0][0]).size:
        return None
    point, chi2 = minima[0]
    errors = np.sqrt(problem.covariance(point).diagonal() * max(chi2 / len(loose), 1.0))
    if point[0] < 0.0:
        point = problem.minimise(point, {**problem.fixed, 0: 0.0})[0]
    if np.any(np.diff([math.sqrt(point[0]), *point[1:]]) <= 0.0):
        return None
    point = point * problem.units
    return Estimate(point, errors * problem.units, width_of(usable, point))


def width_of(edges: Sequence[Edge], point: Array) -> float:
    """An edge's Lorentzian half width is roughly that of its parent's mass."""
    halves = [
        e.fit.details["half_width"] / point[e.observable.indices[1]] for e in edges if e.fit.ok
    ]
    return min(2.0 * float(np.median(halves)), 0.03)


def general_edges(data: Data, options: FitSettings, toy: Toy | None) -> Iterator[Edge]:
    """Fit the edges that need no test mass."""
    n = data.steps
    for c in range(n):
        yield fit_edge(data, Observable("mt2perp", (n, c + 1, c)), [1.0], toy)
    for k in range(1, n):
        yield fit_edge(data, Observable("minv", (k, k + 1)), [1.0, 0.0], toy)  # spins decide which
    top = Observable("mt2", (n, n, n - 1))
    if data.has(top):
        height = data.spectrum(top).steepest_fall()
        place = int(np.searchsorted(ISR_EDGES, options.isr_veto or _VETO * height, "right"))
        limit = float(ISR_EDGES[max(place - 1, 1)])
        edge = fit_edge(data, top, [0.5], toy, (0.0, limit)).noting(
            f"events with ISR pT below {limit:g} GeV"
        )
        typical = min(limit, data.isr.upper_quantile(0.1))
        yield edge.with_error("isr", 0.01 * typical) if edge.fit.ok else edge


def _shift(
    subsystem: tuple[int, ...], working: Estimate, test_mass: float, by: float = 0.0
) -> float:
    """Return how far a test mass moves the edge from Mp, with Mc² changed `by` this much."""
    parent, square = working.point[subsystem[1]], working.square(subsystem[2])[0]
    return float(left_branch(parent, square + by, 0.0, test_mass) - parent)


def near_test_mass(data: Data, subsystem: tuple[int, ...], working: Estimate) -> float | None:
    """Return the histograms' test mass that is nearest the child's mass, if it is near enough."""
    shifts = {m: abs(_shift(subsystem, working, m)) for m in data.test_masses(subsystem)}
    chi = min(shifts, key=shifts.__getitem__, default=None)
    near = chi is not None and shifts[chi] <= _NEAR * (working.point[subsystem[1]] - chi)
    return chi if near else None


def sharp_edge(
    data: Data, subsystem: tuple[int, int, int], working: Estimate, toy: Toy | None
) -> Edge | None:
    """Fit the edge at a test mass near the child's mass, if there is one and it stands clear."""
    _, p, c = subsystem
    parent, doubt = working.point[p], working.square(c)[1]
    chi, shift = (
        near_test_mass(data, subsystem, working),
        functools.partial(_shift, subsystem, working),
    )
    if chi is None:
        return None
    observable = Observable("mt2", subsystem, chi)
    lowest = above_inner_edge(observable, working)
    if lowest is not None and lowest - chi > 0.91 * (parent - chi):
        return None
    # How the edge moves with the test mass is read from the events, as it depends on their boosts.
    others = [
        m
        for m in data.test_masses(subsystem)
        if 0.0 < abs(shift(m) - shift(chi)) < 0.3 * (parent - chi)
    ]
    if others and data.has_repeats:  # wrong assignments fill the top of these spectra
        slope, error = 1.0, 0.15 * abs(shift(chi))
    elif others:
        other = min(
            others, key=lambda mass: abs(abs(shift(mass) - shift(chi)) - 0.03 * (parent - chi))
        )
        tops = [
            m + data.spectrum(Observable("mt2", subsystem, m)).upper_quantile(0.02)
            for m in (chi, other)
        ]
        slope = float(np.clip((tops[1] - tops[0]) / (shift(other) - shift(chi)), 0.7, 1.4))
        error = 0.05 * abs(shift(chi))
    else:
        slope, error = 1.0, 0.25 * math.hypot(shift(chi), shift(chi, doubt) - shift(chi))
    edge = fit_edge(data, observable, [0.5], toy, lowest=lowest, slope=slope)
    return edge.with_error("test mass", error) if edge.fit.ok else edge


def above_inner_edge(observable: Observable, working: Estimate) -> float | None:
    """Unbalanced events give a composite system's M_T2 a second edge, at its largest mass + χ."""
    _, p, c = observable.indices
    if p - c == 1:
        return None
    return observable.test_mass + (1.0 + working.width) * invariant_mass_edge(
        working.masses, c + 1, p
    )


def subsystems_to_sharpen(data: Data) -> list[tuple[int, int, int]]:
    """The one-step subsystems; for repeated kinds also the whole chain, whose edge survives."""
    n = data.steps
    whole = [(n, n, 0)] if data.has_repeats else []
    return [(n, c + 1, c) for c in range(n)] + whole


def useful_test_masses(data: Data, working: Estimate) -> list[Observable]:
    """Bracket each child's mass; and go well beyond M0, for the other branch of the kink."""
    n, wanted = data.steps, []
    for subsystem in subsystems_to_sharpen(data):
        _, p, c = subsystem
        square, error = working.square(c)
        gap = working.point[p] ** 2 - square
        squares = square + np.clip(0.7 * error, 0.01 * gap, 0.2 * gap) * np.arange(-3, 4)
        wanted += [(subsystem, math.sqrt(max(x, 0.0)), gap**0.5) for x in squares]
    lightest, second = working.masses[:2]
    for p, factor in itertools.product(range(1, min(n, 2) + 1), (0.0, 0.5, 1.5, 4.0)):
        wanted.append(((n, p, 0), lightest + factor * second, second))
    return list(
        dict.fromkeys(Observable("mt2", npc, rounded(mass, scale)) for npc, mass, scale in wanted)
    )


def rounded(mass: float, scale: float) -> float:
    return round(float(mass), 2 - math.floor(math.log10(scale / 2.0)))

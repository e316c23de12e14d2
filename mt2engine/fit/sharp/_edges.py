"""The edges that can be read off directly, and the mass spectrum that they give.

M_T2⊥, the top step under an ISR veto, and the invariant masses need no knowledge of the masses, and
give a first estimate. M_T2 at a test mass near the true child mass has a sharper edge, which then
refines that estimate.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._chain import Chain, kinds_of, on_shell
from ...common._names import Observable
from ...common._types import Floats
from ...masses._problem import Problem
from ...masses._solve import with_constraints
from ...theory._endpoints import invariant_mass_edge, left_branch
from ...variables._binning import ISR_EDGES
from .._data import ChainHistograms, Distribution
from ._edge import Edge, fit_edge

# The ISR veto, as a fraction of the endpoint: softer ISR smears the edge but hardly moves it.
_VETO = 0.15
_MAX_SHIFT = 0.06  # how far a test mass may move the edge from Mp, relative to its height
# A floor on relative uncertainties, so that one poor edge cannot spoil the working spectrum.
_ERROR_FLOOR = 0.002
_MAX_WIDTH = 0.03  # the largest Γ/M: wider tails do not come from a natural width
# An edge's slope with the test mass is measured at a neighbouring test mass. These are the ideal
# and the largest shift of the edge between the two, as fractions of its height.
_NEIGHBOUR = (0.03, 0.3)
_SLOPES = (0.7, 1.4)  # the range of slopes that boosts can give
_MAX_ITERATIONS = 4  # the most iterations; the choice of histograms is stable after two


@dataclass(frozen=True)
class WorkingSpectrum:
    """A provisional mass spectrum: the point (M0², M1, …) with M0² ≥ 0, and its uncertainties."""

    point: Floats
    errors: Floats
    width: float  # Γ/M, as the edges' tails suggest

    @property
    def masses(self) -> tuple[float, ...]:
        return (math.sqrt(self.point[0]), *map(float, self.point[1:]))

    def square(self, k: int) -> tuple[float, float]:
        """Return Mk² and its error."""
        if k == 0:
            return self.point[0], self.errors[0]
        return self.point[k] ** 2, 2.0 * self.point[k] * self.errors[k]


@dataclass(frozen=True)
class SharpEdges:
    general: Sequence[Edge]  # those that need no test mass
    sharp: Sequence[Edge]  # those at a test mass near the child's
    working: WorkingSpectrum | None

    @property
    def reliable(self) -> list[Edge]:
        """The successfully fitted edges.

        A subsystem's sharp edge replaces its edge under the ISR veto, since both use the same
        events.
        """
        sharp = [edge for edge in self.sharp if edge.fit.ok]
        covered = {edge.observable[:2] for edge in sharp}
        return [e for e in self.general if e.fit.ok and e.observable[:2] not in covered] + sharp

    @property
    def listed(self) -> list[Edge]:
        edges = {edge.name: edge for edge in self.general}
        edges |= {edge.name: edge for edge in self.sharp if edge.fit.ok or edge.name not in edges}
        return list(edges.values())


def general_edges(samples: Sequence[ChainHistograms], options: FitSettings) -> SharpEdges:
    general = [edge for data in samples for edge in _general_edges(data, options)]
    return SharpEdges(general, (), estimate(general, options, samples[-1].steps, None))


def only_of(
    samples: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings, steps: int
) -> SharpEdges:
    general = [edge for edge in measured.general if edge.is_of(samples)]
    if len(general) == len(measured.general):
        return measured
    return SharpEdges(general, (), estimate(general, options, steps, None))


def sharpened(
    samples: Sequence[ChainHistograms], measured: SharpEdges, options: FitSettings, steps: int
) -> SharpEdges:
    """Refit these samples' edges and the working spectrum alternately, until they converge."""
    measured = only_of(samples, measured, options, steps)
    for _ in range(_MAX_ITERATIONS):
        if (working := measured.working) is None:
            break
        edges = [_sharp_edge(d, npc, working) for d in samples for npc in one_step_subsystems(d)]
        before, measured = measured, replace(measured, sharp=list(filter(None, edges)))
        better = estimate(measured.reliable, options, steps, working)
        measured = replace(measured, working=better or working)
        if [e.observable for e in before.sharp] == [e.observable for e in measured.sharp]:
            break
    return measured


def estimate(
    edges: Sequence[Edge], options: FitSettings, steps: int, near: WorkingSpectrum | None
) -> WorkingSpectrum | None:
    usable = [edge for edge in edges if edge.fit.ok]
    if not usable:
        return None
    loose = [
        replace(m, error=math.hypot(m.error, _ERROR_FLOOR * (m.value - m.observable.test_mass)))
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
    return WorkingSpectrum(point, errors * problem.units, width_of(usable, point))


def width_of(edges: Sequence[Edge], point: Floats) -> float:
    """Estimate Γ/M: an edge's Lorentzian half width is roughly that of its parent's mass."""
    halves = [
        e.fit.details["half_width"]
        / point[e.observable.indices[-1 if e.observable.kind == "minv" else 1]]
        for e in edges
        if e.fit.ok
    ]
    return min(2.0 * float(np.median(halves)), _MAX_WIDTH)


def _general_edges(data: ChainHistograms, options: FitSettings) -> Iterator[Edge]:
    """Fit the edges that need no test mass."""
    n = data.steps
    repeats_note = "the minimum over assignments of like objects does not reach the true endpoint"
    for c in range(n):  # some wrong assignment of like objects nearly always gives zero
        edge = fit_edge(data, Observable("mt2perp", (n, c + 1, c)), [1.0])
        yield edge.noting(repeats_note, ok=False) if data.has_repeats and edge.fit.ok else edge
    groups = [(k,) for k in range(1, n + 1)] + [(k, k + 1) for k in range(1, n)]
    for observable in (Observable("minv", group) for group in groups):
        if data.has(Distribution(observable)):
            yield fit_edge(data, observable, [1.0, 0.0])  # the edge's exponent depends on the spins
    top = Observable("mt2", (n, n, n - 1))
    if data.has(Distribution(top)):
        height = data.spectrum(Distribution(top)).steepest_fall()
        index = int(np.searchsorted(ISR_EDGES, options.isr_veto or _VETO * height, "right"))
        limit = float(ISR_EDGES[max(index - 1, 1)])
        edge = fit_edge(data, top, [0.5], (0.0, limit)).noting(
            f"events with ISR pT below {limit:g} GeV"
        )
        typical_isr = min(limit, data.isr.upper_quantile(0.1))
        yield edge.with_error("isr", tuned.ISR_UNDER_VETO * typical_isr) if edge.fit.ok else edge


def _shift(
    subsystem: tuple[int, ...], working: WorkingSpectrum, test_mass: float, by: float = 0.0
) -> float:
    """Return how far a test mass moves the edge from Mp, if `by` is added to Mc²."""
    parent, square = working.point[subsystem[1]], working.square(subsystem[2])[0]
    return float(left_branch(parent, square + by, 0.0, test_mass) - parent)


def near_test_mass(
    data: ChainHistograms, subsystem: tuple[int, ...], working: WorkingSpectrum
) -> float | None:
    """Return the histograms' test mass that is nearest the child's mass, if it is near enough."""
    shifts = {m: abs(_shift(subsystem, working, m)) for m in data.test_masses(subsystem)}
    chi = min(shifts, key=shifts.__getitem__, default=None)
    near = chi is not None and shifts[chi] <= _MAX_SHIFT * (working.point[subsystem[1]] - chi)
    return chi if near else None


def _sharp_edge(
    data: ChainHistograms, subsystem: tuple[int, int, int], working: WorkingSpectrum
) -> Edge | None:
    """Fit the edge at a test mass near the child's mass, if there is one."""
    chi = near_test_mass(data, subsystem, working)
    if chi is None:
        return None
    _, p, c = subsystem
    height, shift = working.point[p] - chi, functools.partial(_shift, subsystem, working)
    shift_error = shift(chi, working.square(c)[1]) - shift(chi)
    # How the edge moves with the test mass is read from the events, as it depends on their boosts.
    # Boosts matter little in a compressed step, where noise in that reading would pass for a
    # measurement of the scale of the masses. So the slope then stays near that of a parent at rest.
    splitting = 1.0 - working.square(c)[0] / working.square(p)[0]
    slope_weight = min(splitting / tuned.COMPRESSED, 1.0) ** 2
    moves = {m: shift(m) - shift(chi) for m in data.test_masses(subsystem)}
    if others := [m for m, move in moves.items() if 0.0 < abs(move) < _NEIGHBOUR[1] * height]:
        other = min(
            others, key=lambda m: abs(abs(moves[m]) - _NEIGHBOUR[0] * height / slope_weight)
        )
        tops = [
            m + data.spectrum(Distribution(Observable("mt2", subsystem, m))).upper_quantile(0.02)
            for m in (chi, other)
        ]
        slope = 1.0 + slope_weight * (
            float(np.clip((tops[1] - tops[0]) / moves[other], *_SLOPES)) - 1.0
        )
        error = tuned.SLOPE_MEASURED * math.hypot(
            shift(chi), (1.0 - slope_weight) * splitting * shift_error
        )
    else:
        slope, error = 1.0, tuned.SLOPE_ASSUMED * math.hypot(shift(chi), shift_error)
    edge = fit_edge(data, Observable("mt2", subsystem, chi), [0.5], slope=slope)
    return edge.with_error("test mass", error) if edge.fit.ok else edge


def above_inner_edge(
    observable: Observable, chain: Chain, masses: Sequence[float], width: float
) -> float | None:
    """Return a value just above the inner edge of M_T2, or None if there is no such edge.

    Unbalanced events give a composite visible system a second edge, at its largest mass + χ.
    """
    _, p, c = observable.indices
    real = on_shell(masses)
    if len(kinds_of(chain[c:p])) == 1 or p not in real or c not in real:
        return None
    return observable.test_mass + (1.0 + width) * invariant_mass_edge(masses, c + 1, p, chain=chain)


def one_step_subsystems(data: ChainHistograms) -> list[tuple[int, int, int]]:
    return [(data.steps, c + 1, c) for c in range(data.steps)]

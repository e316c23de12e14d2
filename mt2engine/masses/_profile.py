"""The profile χ² of a solution: contours in pairs of masses, and intervals of mass differences.

The χ² has a long, narrow and curved valley, so an ellipse does not describe its contours. Across
the valley, however, the χ² is quadratic. The valley is therefore cut into slices at fixed values of
one mass. In each slice the other masses are fitted, and the next mass has a Gaussian error.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..common._types import Floats
from ._results import Interval, Solution

_SCAN_SIGMAS = 2.7  # how far a scan goes, which is safely beyond a 95% contour in two masses
_SLICES_PER_SIGMA = 4
_MAX_SLICES = 30  # on each side; a valley that has not risen by then counts as unbounded
_CONTOUR_POINTS = 361


def point_of(solution: Solution) -> Floats:
    """Return (M0², M1, …, Mn), without the particles that are off shell."""
    _, *others = (mass.value for mass in solution.masses.values())
    return np.array([solution.m0_squared.value, *others])


class _Slice(NamedTuple):
    distance: float  # √Δχ², with the sign of the side that it lies on
    held: float  # the value of the fixed mass, or its square for M0
    next_mass: float
    error: float  # of the next mass, within the slice


class Profile:
    def __init__(self, solution: Solution, pulls: Callable[[Floats], Floats]) -> None:
        """`pulls` takes a point as `point_of` returns it. The χ² is the sum of their squares."""
        self._pulls, self._best, self.names = pulls, point_of(solution), list(solution.masses)
        self.masses = list(solution.masses.values())
        self._free = [k for k, mass in enumerate(self.masses) if mass.low < mass.high]
        self._covariance = np.array(solution.covariance, float)
        self._slices = functools.cache(self._slices_in)

    def _fit(self, start: Floats, held: int) -> tuple[Floats, float, float]:
        """Return the best point with one mass held, its χ², and the error of the next mass."""
        point, free = start.copy(), [k for k in self._free if k != held]
        step_sizes = np.where(np.array(free) == 0, 1e-2 * start[1] ** 2, 1e-2 * start[1])

        def residuals(shifts: Floats) -> Floats:
            # MINPACK takes steps relative to a parameter's value, so the shifts start at 1, not 0.
            point[free] = start[free] + step_sizes * (shifts - 1.0)
            with np.errstate(all="ignore"):
                return np.nan_to_num(self._pulls(point), nan=1e12, posinf=1e12, neginf=-1e12)

        shifts, error = np.ones(len(free)), 0.0
        if free:
            shifts, covariance = optimize.leastsq(residuals, shifts, full_output=True)[:2]
            if held + 1 in free and covariance is not None:
                index = free.index(held + 1)
                error = step_sizes[index] * math.sqrt(covariance[index, index])
        return point, float(np.sum(residuals(shifts) ** 2)), error

    def _scan_side(self, k: int, sign: float, min_chi2: float) -> Iterator[_Slice]:
        """Yield slices away from the best point, each started by extrapolating the previous two."""
        point = self._best
        step = sign * self._covariance[k] / math.sqrt(self._covariance[k, k]) / _SLICES_PER_SIGMA
        distance = sigmas_at_zero_m0 = 0.0
        for _ in range(_MAX_SLICES):
            if k and point[k] + step[k] < 0.5 * point[k]:  # only M0² may pass zero
                step = step * 0.5 * point[k] / -step[k]
            fitted, chi2, error = self._fit(point + step, k)
            rise = math.sqrt(max(chi2 - min_chi2, distance**2)) - distance
            distance += rise + 1e-9
            yield _Slice(sign * distance, fitted[k], fitted[k + 1], error)
            # A contour is cut at M0 = 0, and Δχ² measured from there.
            if k == 0 and fitted[0] <= 0.0:
                if sign < 0.0:
                    return
                sigmas_at_zero_m0 = distance
            if distance > math.hypot(_SCAN_SIGMAS, sigmas_at_zero_m0):
                return
            growth = min(max(1.0 / (_SLICES_PER_SIGMA * rise + 1e-9), 0.5), 1.5)
            step, point = growth * (fitted - point), fitted
            if not step[k]:
                return

    def _slices_in(self, k: int) -> Floats:
        """Return the fields of `_Slice` as rows, in increasing order of mass k."""
        _, min_chi2, error = self._fit(self._best, k)
        centre = _Slice(0.0, self._best[k], self._best[k + 1], error)
        if k not in self._free or not self._covariance[k, k] > 0.0:
            return np.transpose([centre])
        lower, upper = (list(self._scan_side(k, sign, min_chi2)) for sign in (-1.0, 1.0))
        return np.transpose([*reversed(lower), centre, *upper])

    def contour(self, k: int, level: float) -> tuple[Floats, Floats]:
        """Return the outline of Δχ² ≤ `level` in the plane of masses k and k + 1.

        If the best M0² is negative, Δχ² is measured from the best spectrum with M0 = 0.
        """
        distances, *columns = self._slices(k)
        sigmas_at_zero_m0 = float(np.interp(0.0, columns[0], distances)) if k == 0 else -math.inf
        reach = math.sqrt(level + max(sigmas_at_zero_m0, 0.0) ** 2)
        angle = np.linspace(0.0, 2.0 * np.pi, _CONTOUR_POINTS)
        lowest, highest = max(-reach, sigmas_at_zero_m0, distances[0]), min(reach, distances[-1])
        along = np.clip(reach * np.cos(angle), min(lowest, highest), highest)
        power = 2 if k == 0 else 1  # the valley is straight in (M0², M1²), so interpolate M1²
        held, middle, error = (
            np.interp(along, distances, x) for x in (columns[0], columns[1] ** power, columns[2])
        )
        middle **= 1.0 / power
        across = np.sign(np.sin(angle)) * np.sqrt(np.maximum(reach**2 - along**2, 0.0))
        return np.sqrt(np.maximum(held, 0.0)) if k == 0 else held, middle + error * across

    def fitted_pairs(self) -> list[int]:
        """Return the indices k for which masses k and k + 1 were both fitted."""
        return [k for k in self._free if k + 1 in self._free]

    @functools.cached_property
    def differences(self) -> dict[str, Interval]:
        """The differences of neighbouring masses, such as "M1-M0", with their 68% intervals."""
        differences = {}
        for k, (lower, upper) in enumerate(itertools.pairwise(self.masses)):
            lighter, heavier = self.contour(k, 1.0)
            value = upper.value - lower.value
            ends = np.append(heavier - lighter, value)
            if not {k, k + 1} & set(self._free):
                ends = np.array([value])
            name = f"{self.names[k + 1]}-{self.names[k]}"
            differences[name] = Interval(value, float(ends.min()), float(ends.max()))
        return differences

"""The χ² of a set of measurements: its minima, its flat directions and its profiles."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, optimize

from ..common._types import Floats
from ._measurement import Measurement

_STARTS = 12
_UNBOUNDED_MASS = 30.0  # a mass this many times the largest endpoint counts as unbounded


class Problem:
    """The χ² of a set of measurements, as a function of the point (M0², M1, …, Mn).

    Points are in units of the largest endpoint, so that nothing depends on the mass scale.
    """

    def __init__(
        self, measurements: Sequence[Measurement], correlation: Floats, fixed: Mapping[int, float]
    ) -> None:
        self.measurements = list(measurements)
        self.steps = max(1, *(measurement.steps for measurement in measurements), *fixed)
        scale = max(m.value - m.observable.test_mass for m in measurements) or 1.0
        self.units = np.array([scale**2] + [scale] * self.steps)
        self.fixed = {k: (mass / scale) ** (2 if k == 0 else 1) for k, mass in fixed.items()}
        self._whiten = np.linalg.inv(np.linalg.cholesky(correlation))

    def pulls(self, point: Floats) -> Floats:
        spectrum = (point * self.units).tolist()
        return np.array([measurement.pull(spectrum) for measurement in self.measurements])

    def residuals(self, point: Floats) -> Floats:
        """Return the pulls, decorrelated."""
        return np.asarray(self._whiten @ self.pulls(point))

    def _starting_point(self, start: Floats, held: Mapping[int, float]) -> Floats:
        """Return `start` with the held masses set to their values.

        The other masses are shifted by the same amount if that fits better, since the masses might
        otherwise change their order.
        """
        unshifted = start.copy()
        unshifted[list(held)] = list(held.values())
        shift = max(_as_masses(unshifted) - _as_masses(start), key=abs)
        shifted = _as_masses(start) + shift
        shifted[0] *= abs(shifted[0])
        shifted[list(held)] = list(held.values())
        return min(unshifted, shifted, key=lambda point: float(np.sum(self.pulls(point) ** 2)))

    def minimise(self, start: Floats, held: Mapping[int, float]) -> tuple[Floats, float]:
        point = self._starting_point(start, held) if held else start.copy()
        free = [k for k in range(self.steps + 1) if k not in held]
        padding = np.zeros(len(free))

        def residuals(values: Floats) -> Floats:
            # MINPACK's finite differences are relative, so the values are offset from zero.
            point[free] = values - 1.0
            if 0 not in held:
                point[0] *= math.hypot(point[0], 1.0)
            return np.append(self.residuals(point), padding)

        # The parametrisation M0² = t√(1 + t²) keeps the χ² valley of compressed spectra straight,
        # and still lets M0² pass through 0.
        values = point[free] + 1.0
        if 0 not in held:
            values[0] = 1.0 + point[0] / math.sqrt(0.5 + math.hypot(0.5, point[0]))
        if free:
            tolerances = {"xtol": 1e-14, "ftol": 1e-10, "maxfev": 100 * len(free)}
            values = optimize.leastsq(residuals, values, full_output=True, **tolerances)[0]
        chi2 = float(np.sum(residuals(values) ** 2))
        point[1:] = np.abs(point[1:])
        return point, chi2 if math.isfinite(chi2) else math.inf

    def minima(self) -> list[tuple[Floats, float]]:
        """Return the distinct minima whose masses are in increasing order, best first."""
        rng = np.random.default_rng(0)
        candidates: list[tuple[Floats, float]] = []
        for _ in range(_STARTS * self.steps):
            ratios = rng.uniform(0.03, 0.97, self.steps)
            start = np.append(np.cumprod(ratios)[::-1], 1.0) * math.exp(rng.uniform(0.0, 1.6))
            start[0] **= 2
            with np.errstate(all="ignore"):
                point, chi2 = self.minimise(start, self.fixed)
            if math.isfinite(chi2) and _is_rising(point):
                candidates.append((point, chi2))
        distinct: list[tuple[Floats, float]] = []
        for point, chi2 in sorted(candidates, key=lambda minimum: minimum[1]):
            if all(self._ridge_between(point, chi2, other) for other, _ in distinct):
                distinct.append((point, chi2))
        return distinct

    def physical_chi2(self, point: Floats, chi2: float) -> float:
        """Return what a minimum's χ² becomes when M0² may not be negative."""
        if point[0] >= 0.0:
            return chi2
        # The refit may end in the valley of another minimum, so an estimate from the curvature at
        # this minimum serves as a lower bound.
        local = chi2 + 0.5 * point[0] ** 2 / max(self.covariance(point)[0, 0], 1e-300)
        return max(local, self.minimise(point, {**self.fixed, 0: 0.0})[1])

    def _ridge_between(self, point: Floats, chi2: float, other: Floats) -> bool:
        if np.abs(point - other).max() < 1e-5:
            return False
        k = int(np.argmax(np.abs(point - other)))
        middle = 0.5 * (point + other)
        return self.minimise(middle, {**self.fixed, k: middle[k]})[1] > chi2 + 1e-4

    def jacobian(self, point: Floats, extra: Sequence[Measurement] = ()) -> Floats:
        """Return how each pull changes with each free mass; fixed ones get a unit row."""
        shifts = 1e-6 * np.eye(self.steps + 1)
        rows = [
            [m.pull((point + h) * self.units) - m.pull((point - h) * self.units) for h in shifts]
            for m in (*self.measurements, *extra)
        ]
        return np.vstack([np.array(rows) / 2e-6, *(1e9 * np.eye(self.steps + 1)[list(self.fixed)])])

    def flat_directions(self, point: Floats, extra: Sequence[Measurement] = ()) -> Floats:
        """Return, as columns, the directions in the spectrum that no measurement constrains."""
        rows = self.jacobian(point, extra)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        directions: Floats = linalg.null_space(rows, 1e-7)
        return directions

    def degrees_of_freedom(self, point: Floats) -> int:
        measured: int = len(point) - self.flat_directions(point).shape[1]
        return len(self.measurements) + len(self.fixed) - measured

    def covariance(self, point: Floats, flat: float = 1e-15) -> Floats:
        """Return the covariance of the parameters at a point.

        Directions whose constraint is weaker than `flat` times the strongest are left out.
        """
        rows = self.jacobian(point)
        rows[: len(self.measurements)] = self._whiten @ rows[: len(self.measurements)]
        free = [k for k in range(self.steps + 1) if k not in self.fixed]
        inverse = np.zeros((self.steps + 1, len(self.measurements)))
        inverse[free] = np.linalg.pinv(rows[: len(self.measurements), free], flat)
        return inverse @ inverse.T

    def crossing(self, point: Floats, k: int, sign: float, level: float, step: float) -> float:
        """Return where the profile in parameter k first rises to χ² = level, or else ±inf."""
        latest = point

        @functools.cache  # each fit starts from the last point, so a repeat might differ
        def excess(value: float) -> float:
            nonlocal latest
            with np.errstate(all="ignore"):
                moved, chi2 = self.minimise(latest, {**self.fixed, k: value})
            if chi2 < level:
                latest = moved
            return min(chi2, 1e12) - level

        inside: float = point[k]
        step = min(max(step, 1e-12), 0.1)
        while abs(inside) < _UNBOUNDED_MASS ** (2 if k == 0 else 1):
            outside = inside + sign * 1.2 * step
            if k > 0 and outside <= 0.0:
                return 0.0
            if excess(outside) > 0.0:
                if excess(inside) >= 0.0:
                    return inside
                root: float = optimize.brentq(excess, inside, outside, xtol=2e-3 * step)
                return root
            inside, step = outside, 1.5 * step
        return sign * math.inf


def _as_masses(point: Floats) -> Floats:
    return np.append(math.copysign(math.sqrt(abs(point[0])), point[0]), point[1:])


def _is_rising(point: Floats) -> bool:
    squares = np.append(point[0], point[1:] ** 2)
    return bool(np.all(np.diff(squares) > 0.0)) and point[-1] < 1e3

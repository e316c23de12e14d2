"""The χ² of a set of measurements: its minima, its flat directions and its profiles."""

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg, optimize

from ..common._types import Floats
from ._measurement import Measurement

_STARTS = 12
_FARTHEST = 30.0  # a mass this many times the largest endpoint counts as unbounded


class Problem:
    """Points are (M0², M1, …, Mn) in units of the largest endpoint, so nothing depends on scale."""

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
        """Return the pulls, made independent of each other."""
        return np.asarray(self._whiten @ self.pulls(point))

    def _moved(self, start: Floats, held: Mapping[int, float]) -> Floats:
        """Set the held masses. The others go along if that fits better, or they might cross."""
        plain = start.copy()
        plain[list(held)] = list(held.values())
        shift = max(_as_masses(plain) - _as_masses(start), key=abs)
        along = _as_masses(start) + shift
        along[0] *= abs(along[0])
        along[list(held)] = list(held.values())
        return min(plain, along, key=lambda point: float(np.sum(self.pulls(point) ** 2)))

    def minimise(self, start: Floats, held: Mapping[int, float]) -> tuple[Floats, float]:
        point = self._moved(start, held) if held else start.copy()
        free = [k for k in range(self.steps + 1) if k not in held]
        padding = np.zeros(len(free))

        def residuals(values: Floats) -> Floats:
            point[free] = values - 1.0  # MINPACK's differences are relative: keep clear of zero
            if 0 not in held:
                point[0] *= math.hypot(point[0], 1.0)
            return np.append(self.residuals(point), padding)

        # M0² = t√(1 + t²) keeps the valley of compressed spectra straight, and still passes 0.
        values = point[free] + 1.0
        if 0 not in held:
            values[0] = 1.0 + point[0] / math.sqrt(0.5 + math.hypot(0.5, point[0]))
        if free:
            tight = {"xtol": 1e-14, "ftol": 1e-10, "maxfev": 100 * len(free)}
            values = optimize.leastsq(residuals, values, full_output=True, **tight)[0]
        chi2 = float(np.sum(residuals(values) ** 2))
        point[1:] = np.abs(point[1:])
        return point, chi2 if math.isfinite(chi2) else math.inf

    def minima(self) -> list[tuple[Floats, float]]:
        """Return the distinct minima that have rising masses, best first."""
        rng = np.random.default_rng(0)
        found: list[tuple[Floats, float]] = []
        for _ in range(_STARTS * self.steps):
            ratios = rng.uniform(0.03, 0.97, self.steps)
            start = np.append(np.cumprod(ratios)[::-1], 1.0) * math.exp(rng.uniform(0.0, 1.6))
            start[0] **= 2
            with np.errstate(all="ignore"):
                point, chi2 = self.minimise(start, self.fixed)
            if math.isfinite(chi2) and _is_rising(point):
                found.append((point, chi2))
        distinct: list[tuple[Floats, float]] = []
        for point, chi2 in sorted(found, key=lambda minimum: minimum[1]):
            if all(self._ridge_between(point, chi2, other) for other, _ in distinct):
                distinct.append((point, chi2))
        return distinct

    def physical_chi2(self, point: Floats, chi2: float) -> float:
        """Return what a minimum's χ² becomes when M0² may not be negative."""
        if point[0] >= 0.0:
            return chi2
        # The refit may slide into another minimum's valley, so its own curvature has a say too.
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
        """Return, as columns, the changes of the spectrum that no measurement notices."""
        rows = self.jacobian(point, extra)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
        return linalg.null_space(rows, 1e-7)

    def degrees_of_freedom(self, point: Floats) -> int:
        measured = len(point) - self.flat_directions(point).shape[1]
        return len(self.measurements) + len(self.fixed) - measured

    def covariance(self, point: Floats, flat: float = 1e-15) -> Floats:
        """Directions that are constrained `flat` times less than the best one are left out."""
        rows = self.jacobian(point)
        rows[: len(self.measurements)] = self._whiten @ rows[: len(self.measurements)]
        free = [k for k in range(self.steps + 1) if k not in self.fixed]
        inverse = np.zeros((self.steps + 1, len(self.measurements)))
        inverse[free] = np.linalg.pinv(rows[: len(self.measurements), free], flat)
        return inverse @ inverse.T

    def crossing(self, point: Floats, k: int, sign: float, level: float, step: float) -> float:
        """Return where the profile in parameter k first rises to χ² = level, or else ±inf."""
        latest = point

        @functools.cache  # it starts from the last point, so a repeat might differ
        def excess(value: float) -> float:
            nonlocal latest
            with np.errstate(all="ignore"):
                moved, chi2 = self.minimise(latest, {**self.fixed, k: value})
            if chi2 < level:
                latest = moved
            return min(chi2, 1e12) - level

        inside, step = point[k], min(max(step, 1e-12), 0.1)
        while abs(inside) < _FARTHEST ** (2 if k == 0 else 1):
            outside = inside + sign * 1.2 * step
            if k > 0 and outside <= 0.0:
                return 0.0
            if excess(outside) > 0.0:
                if excess(inside) >= 0.0:
                    return inside
                return optimize.brentq(excess, inside, outside, xtol=2e-3 * step)
            inside, step = outside, 1.5 * step
        return sign * math.inf


def _as_masses(point: Floats) -> Floats:
    return np.append(math.copysign(math.sqrt(abs(point[0])), point[0]), point[1:])


def _is_rising(point: Floats) -> bool:
    squares = np.append(point[0], point[1:] ** 2)
    return bool(np.all(np.diff(squares) > 0.0)) and point[-1] < 1e3

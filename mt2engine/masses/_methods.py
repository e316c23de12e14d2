"""The paper's three methods and the combined fit, each with the measurements that it uses."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common._types import Floats
from ._measurement import Measurement
from ._problem import Problem
from ._profile import Profile
from ._results import Method, Solution
from ._spectra import solve

_ZERO_TEST_MASS = ("E110", "E221", "E220", "E210")
TWOFOLD = (
    "its endpoints are the same for M1 and for M0·M2/M1; any endpoint of (2, 1, 0) or (2, 2, 1)"
    " tells them apart"
)


@dataclass(frozen=True)
class FitInputs:
    measurements: Sequence[Measurement]
    correlation: Floats
    fixed: Mapping[int, float]

    def solve(self, chosen: Sequence[Measurement]) -> Method:
        """Fit these measurements, with the priors and fixed masses of their part of the chain."""
        steps = max(measurement.steps for measurement in chosen)
        priors = [m for m in self.measurements if m.observable.kind == "mass" and m.steps <= steps]
        fitted = list(dict.fromkeys([*chosen, *priors]))
        indices = [self.measurements.index(measurement) for measurement in fitted]
        fixed = {k: mass for k, mass in self.fixed.items() if k <= steps}
        return solve(Problem(fitted, self.correlation[np.ix_(indices, indices)], fixed))

    def profile(self, solution: Solution) -> Profile:
        """Return the profile χ² around a solution that was fitted to all the measurements."""
        problem = Problem(self.measurements, self.correlation, self.fixed)
        return Profile(solution, lambda point: problem.residuals(point / problem.units))

    def by_short_name(self) -> dict[str, Measurement]:
        """Return the measurements by the paper's names, keeping the most precise of each name."""
        ranked = sorted(self.measurements, key=lambda m: -m.error / (m.value or 1.0))
        return {m.short_name: m for m in ranked if m.short_name}


def combined(inputs: FitInputs) -> Method:
    if not any(measurement.observable.kind != "mass" for measurement in inputs.measurements):
        return Method(False, ["there is no endpoint to fit"])
    return inputs.solve(inputs.measurements)


def minimum_chi2(inputs: FitInputs) -> tuple[float, int]:
    """Return the minimum χ² and its degrees of freedom.

    The χ² is infinite if no minimum has masses in increasing order.
    """
    problem = Problem(inputs.measurements, inputs.correlation, inputs.fixed)
    for point, chi2 in problem.minima()[:1]:
        return chi2, problem.degrees_of_freedom(point)
    return np.inf, 0


def endpoints(inputs: FitInputs) -> Method:
    """Apply the paper's section 5.1: fit E110 and two other endpoints. A third one is a check."""
    by_name = inputs.by_short_name()
    available = [name for name in _ZERO_TEST_MASS if name in by_name]
    if available == ["E221", "E220", "E210"]:
        note = "E221, E220 and E210 are dependent, since E210² = E220(E220 − E221): add E110"
        return Method(False, [note])
    if "E110" not in available or len(available) < 3:
        return Method(
            False, [f"needs E110 and two of E221, E220, E210; has {', '.join(available) or 'none'}"]
        )
    return inputs.solve([by_name[name] for name in available])


def hybrid(inputs: FitInputs) -> Method:
    """Apply section 5.3: fit Eim with each pair of zero-test-mass endpoints, most precise first."""
    by_name = inputs.by_short_name()
    available = [name for name in _ZERO_TEST_MASS if name in by_name]
    if "Eim" in by_name and by_name["Eim"].steps == 1 and "E110" in by_name:
        return inputs.solve([by_name["Eim"], by_name["E110"]])
    if "Eim" not in by_name or len(available) < 2:
        return Method(False, ["needs Eim and two of E110, E221, E220, E210"])
    pairs = itertools.combinations(available, 2)
    results = {" + ".join(p): inputs.solve([by_name[n] for n in ("Eim", *p)]) for p in pairs}
    if len(results) > 1:  # each pair can be solved alone, so only a joint fit shows a conflict
        together = inputs.solve([by_name[name] for name in ("Eim", *available)])
        if together._contradictory:
            results["all pairs"] = together
    return _merge_methods(results)


def kink(inputs: FitInputs) -> Method:
    """Apply section 5.2: fit each subsystem's endpoint against the test mass or the ISR pT."""
    curves: dict[tuple[int, ...], list[Measurement]] = {}
    for measurement in inputs.measurements:
        if measurement.observable.kind == "mt2":
            curves.setdefault(measurement.observable.indices, []).append(measurement)
    curves = {
        npc: points
        for npc, points in curves.items()
        if npc[2] == 0 and len({(m.observable.test_mass, m.isr_pt) for m in points}) > 1
    }
    if not curves:
        return Method(False, ["needs one subsystem's endpoint at several test masses or ISR pT"])
    results = {f"subsystem {npc}": inputs.solve(points) for npc, points in curves.items()}
    if (pair := results.get("subsystem (2, 2, 0)")) and len(pair.solutions) > 1:
        pair.notes.append(TWOFOLD)
    if len(curves) > 1:
        results["together"] = inputs.solve([m for points in curves.values() for m in points])
    return _merge_methods(results)


def _merge_methods(methods: Mapping[str, Method]) -> Method:
    def rank(method: Method) -> tuple[bool, float]:
        heaviest = [*method.solutions[0].masses.values()][-1] if method.solutions else None
        return not method.ok, heaviest.error / heaviest.value if heaviest else np.inf

    notes = [f"{label}: {note}" for label, method in methods.items() for note in method.notes]
    ranked = sorted(methods.values(), key=rank)
    agree = not any(method._contradictory for method in ranked)
    solutions = [solution for method in ranked for solution in method.solutions]
    findings = [finding for method in ranked for finding in method.findings]
    return Method(ranked[0].ok and agree, notes, solutions, findings)


METHODS = {"endpoints": endpoints, "kink": kink, "hybrid": hybrid, "combined": combined}

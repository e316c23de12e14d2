"""The paper's three methods, and the combined fit: which measurements each one takes."""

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
        used = list(dict.fromkeys([*chosen, *priors]))
        places = [self.measurements.index(measurement) for measurement in used]
        fixed = {k: mass for k, mass in self.fixed.items() if k <= steps}
        return solve(Problem(used, self.correlation[np.ix_(places, places)], fixed))

    def profile(self, solution: Solution) -> Profile:
        """Take a solution of all the measurements."""
        problem = Problem(self.measurements, self.correlation, self.fixed)
        return Profile(solution, lambda point: problem.residuals(point / problem.units))

    def by_short_name(self) -> dict[str, Measurement]:
        """Where several measure the same thing, keep the most precise."""
        ranked = sorted(self.measurements, key=lambda m: -m.error / (m.value or 1.0))
        return {m.short_name: m for m in ranked if m.short_name}


def combined(inputs: FitInputs) -> Method:
    if not any(measurement.observable.kind != "mass" for measurement in inputs.measurements):
        return Method(False, ["there is no endpoint to fit"])
    return inputs.solve(inputs.measurements)


def least_chi2(inputs: FitInputs) -> tuple[float, int]:
    """Return it with its degrees of freedom. It is infinite if no masses rise."""
    problem = Problem(inputs.measurements, inputs.correlation, inputs.fixed)
    for point, chi2 in problem.minima()[:1]:
        return chi2, problem.degrees_of_freedom(point)
    return np.inf, 0


def endpoints(inputs: FitInputs) -> Method:
    """Section 5.1: E110 with two of the others; a third one checks them."""
    known = inputs.by_short_name()
    have = [name for name in _ZERO_TEST_MASS if name in known]
    if have == ["E221", "E220", "E210"]:
        note = "E221, E220 and E210 are dependent, since E210² = E220(E220 − E221): add E110"
        return Method(False, [note])
    if "E110" not in have or len(have) < 3:
        return Method(
            False, [f"needs E110 and two of E221, E220, E210; has {', '.join(have) or 'none'}"]
        )
    return inputs.solve([known[name] for name in have])


def hybrid(inputs: FitInputs) -> Method:
    """Section 5.3: Eim with each pair of zero-test-mass endpoints, the most precise pair first."""
    known = inputs.by_short_name()
    have = [name for name in _ZERO_TEST_MASS if name in known]
    if "Eim" in known and known["Eim"].steps == 1 and "E110" in known:
        return inputs.solve([known["Eim"], known["E110"]])
    if "Eim" not in known or len(have) < 2:
        return Method(False, ["needs Eim and two of E110, E221, E220, E210"])
    pairs = itertools.combinations(have, 2)
    results = {" + ".join(p): inputs.solve([known[n] for n in ("Eim", *p)]) for p in pairs}
    if len(results) > 1:  # each pair has a solution of its own, whatever the others say
        together = inputs.solve([known[name] for name in ("Eim", *have)])
        if together._contradictory:
            results["all pairs"] = together
    return _gather(results)


def kink(inputs: FitInputs) -> Method:
    """Section 5.2: each subsystem's endpoint as a function of the test mass or of the ISR pT."""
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
    return _gather(results)


def _gather(results: Mapping[str, Method]) -> Method:
    def rank(result: Method) -> tuple[bool, float]:
        top = [*result.solutions[0].masses.values()][-1] if result.solutions else None
        return not result.ok, top.error / top.value if top else np.inf

    notes = [f"{label}: {note}" for label, result in results.items() for note in result.notes]
    ranked = sorted(results.values(), key=rank)
    agree = not any(result._contradictory for result in ranked)
    solutions = [solution for result in ranked for solution in result.solutions]
    findings = [finding for result in ranked for finding in result.findings]
    return Method(ranked[0].ok and agree, notes, solutions, findings)


METHODS = {"endpoints": endpoints, "kink": kink, "hybrid": hybrid, "combined": combined}

"""A job's result, its reliability and the next steps, for the terminal, notebook and report."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..common._counts import Counts
from ..common._error_model import DISAGREES
from ..common._errors import listed
from ..common._json import Json
from ..common._verdict import Verdict
from ..masses._results import Interval
from ._words import sentence

Masses = Mapping[str, Interval]
_LEVELS = {"good": "A good fit", "care": "Use with care", "refused": "No masses"}
_CAUSES = {
    "statistics": "the number of events",
    "simulation": "the simulation's size",
    "distance": "the distance from the simulation's masses",
    "scale": "the energy scale",
    "background": "the background",
    "detector": "what is unknown about the detector",
    "model": "what is unknown about production and spin",
    "misfit": "the imperfect fit",
}


@dataclass(frozen=True)
class CrossCheck:
    """One of the paper's methods: its solution closest to the result, or why it has none."""

    method: str
    masses: Masses | None
    remark: str
    agrees: bool = False


@dataclass(frozen=True)
class Summary:
    counts: Counts
    warnings: Sequence[str]
    variables: Sequence[str]
    masses: Masses | None = None
    differences: Masses = field(default_factory=dict)  # only between masses that are not fixed
    off_shell: Sequence[str] = ()
    verdict: str = ""  # empty if nothing was fitted
    trusted: bool = False
    reasons: Sequence[str] = ()
    commands: Sequence[str] = ()
    checks: Sequence[CrossCheck] = ()


def intervals(solution: Json) -> dict[str, Interval]:
    return {
        name: Interval(
            mass["value"], mass["low"], math.inf if mass["high"] is None else mass["high"]
        )
        for name, mass in solution.items()
        if mass
    }


def cause_in_words(cause: str) -> str:
    return _CAUSES.get(cause, f"the {cause}")


def _cross_check(name: str, method: Json, verdict: Verdict) -> CrossCheck:
    if not method["ok"]:
        return CrossCheck(name, None, method["notes"][-1 if method["solutions"] else 0])
    solutions = [intervals(solution) for solution in method["solutions"]]
    if verdict.level == "refused":
        return CrossCheck(name, solutions[0], "not confirmed")
    index, distance = method["agreement"]["solution"], method["agreement"]["distance"]
    agrees = distance <= DISAGREES
    remark = f"agrees ({distance:.1f}σ)" if agrees else f"{distance:.1f} standard deviations off"
    if len(solutions) > 1:
        remark += f", as 1 of {len(solutions)} solutions"
    return CrossCheck(name, solutions[index], remark, agrees)


def _describe_fit(source: str, fit: Json, verdict: Verdict, edges: int) -> Iterator[str]:
    degrees = "degree" if fit["ndof"] == 1 else "degrees"
    quality = f"χ² is {fit['chi2']:.1f} for {fit['ndof']} {degrees} of freedom"
    if verdict.p_value is not None:
        quality += f" (p = {verdict.p_value:.2g})"
    if (parts := fit.get("error_parts")) is None:
        yield f"{len(fit['pulls'])} sharp edges determine the masses, by formulas alone: {quality}"
        return
    how = (
        "calibrated on your simulation" if source == "calibrated" else "fitted with toy Monte Carlo"
    )
    shapes = f"the shapes of {len(fit['pulls']) - edges} distributions, {how}"
    yield (f"{edges} sharp edges, and {shapes}" if edges else shapes) + f": {quality}"
    for name, by_cause in list(parts.items())[-1:]:
        cause = cause_in_words(max(by_cause, key=by_cause.get))
        yield f"the largest part of {name}'s error comes from {cause}"


def _commands(results: Json, verdict: Verdict, folder: str) -> Iterator[str]:
    rerun = "mt2engine run … --overwrite"
    if test_masses := results.get("suggested_test_masses"):
        yield f"{rerun} --test-masses {','.join(f'{mass:g}' for mass in test_masses)}"
    if not results["events"]["used"]:
        yield "mt2engine inspect FILE"
    for finding in verdict.findings:
        if finding.refit:
            yield f"mt2engine fit {shlex.quote(folder)} {finding.refit}"
        if finding.rerun:
            yield f"{rerun} {finding.rerun}"


def summary_of(results: Json, folder: str) -> Summary:
    counts, methods = Counts.model_validate(results["events"]), results["methods"]
    summary = Summary(counts, results["warnings"], list(results["settings"].get("variables", ())))
    if not results.get("verdict"):
        return summary
    verdict = Verdict.from_dict(results["verdict"])
    source = "calibrated" if "calibrated" in methods else "combined"
    checks = [
        _cross_check(name, method, verdict)
        for name, method in methods.items()
        if name not in ("combined", "calibrated")
    ]
    reasons = [finding.text for finding in verdict.findings]
    if results["masses"]:
        edges = sum(edge.get("in_combined", False) for edge in results["endpoints"])
        reasons += _describe_fit(source, methods[source]["fits"][0], verdict, edges)
        if agreeing := [check.method for check in checks if check.agrees]:
            reasons.append(f"the cross-checks that agree: {listed(agreeing)}")
        off_shell = [name for name, mass in results["masses"].items() if mass is None]
        masses = intervals(results["masses"])
        differences = {
            name: difference
            for name, difference in intervals(results.get("differences") or {}).items()
            if all(masses[mass].error for mass in name.split("-"))
        }
        summary = replace(summary, masses=masses, differences=differences, off_shell=off_shell)
    reasons = [*dict.fromkeys([*reasons, *methods[source]["notes"]])]
    return replace(
        summary,
        verdict=_LEVELS[verdict.level],
        trusted=verdict.level == "good",
        reasons=[sentence(reason) for reason in reasons if reason not in summary.warnings],
        commands=list(dict.fromkeys(_commands(results, verdict, folder))),
        checks=checks,
    )

"""A job's answer, how far to trust it, and what to do next: for terminal, notebook and page."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..common._counts import Counts
from ..common._errors import listed
from ..common._json import Json
from ..masses._results import Interval
from ._words import sentence

Masses = Mapping[str, Interval]
_DISAGREES = 3.0  # combined errors
_DOUBTS = ("a poor fit", "cannot tell", "equally well")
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
    """One of the paper's methods: its solution nearest to the answer, or why it has none."""

    method: str
    masses: Masses | None
    remark: str
    disagrees: bool = False


@dataclass(frozen=True)
class Summary:
    counts: Counts
    warnings: Sequence[str]
    variables: Sequence[str]
    masses: Masses | None = None
    off_shell: Sequence[str] = ()
    verdict: str = ""  # empty if nothing was fitted
    trusted: bool = False
    reasons: Sequence[str] = ()
    commands: Sequence[str] = ()
    checks: Sequence[CrossCheck] = ()


def intervals(solution: Json) -> dict[str, Interval]:
    return {
        name: Interval(own["value"], own["low"], math.inf if own["high"] is None else own["high"])
        for name, own in solution.items()
        if own
    }


def cause_in_words(cause: str) -> str:
    return _CAUSES.get(cause, f"the {cause}")


def _distance(one: Masses, two: Masses) -> float:
    """Return the largest difference, in units of the errors that face each other."""
    pulls = [0.0]
    for name in one.keys() & two.keys():
        low, high = sorted((one[name], two[name]), key=lambda mass: mass.value)
        reach = math.hypot(low.high - low.value, high.value - high.low)
        pulls.append((high.value - low.value) / (reach or 1.0))
    return max(pulls)


def _check(name: str, method: Json, answer: Masses | None) -> CrossCheck:
    if not method["ok"]:
        return CrossCheck(name, None, method["notes"][-1 if method["solutions"] else 0])
    solutions = [intervals(solution) for solution in method["solutions"]]
    if answer is None:
        return CrossCheck(name, solutions[0], "not confirmed")
    nearest = min(solutions, key=lambda own: _distance(own, answer) > _DISAGREES)
    off = _distance(nearest, answer)
    remark = f"{off:.1f} errors off" if off > _DISAGREES else "agrees"
    several = f", as 1 of {len(solutions)} solutions" * (len(solutions) > 1)
    return CrossCheck(name, nearest, remark + several, off > _DISAGREES)


def _basis(source: str, fit: Json) -> Iterator[str]:
    quality = f"χ² is {fit['chi2']:.1f} for {fit['ndof']} degrees of freedom"
    if not (parts := fit.get("error_parts")):
        yield f"{len(fit['pulls'])} sharp edges fix the masses, by formulas alone: {quality}"
        return
    how = "calibrated on your simulation" if source == "calibrated" else "fitted with cascades"
    yield f"the upper ends of {len(fit['pulls'])} distributions, {how}: {quality}"
    name, own = list(parts.items())[-1]
    yield f"the largest part of {name}'s error comes from {cause_in_words(max(own, key=own.get))}"


def _commands(results: Json, notes: str, folder: str) -> Iterator[str]:
    """Those that the notes ask for, or else the two that help most often."""
    settings, again = results["settings"], "mt2engine run … --overwrite"
    steps = max(len(sample.get("chain", ())) for sample in settings["samples"])
    if wanted := results.get("suggested_test_masses"):
        yield f"{again} --test-masses {','.join(f'{mass:g}' for mass in wanted)}"
    if results["masses"]:
        return
    if not results["events"]["used"]:
        yield "mt2engine inspect FILE"
        return
    if "use the chain " in notes:
        yield f"{again} --chain {shlex.quote(notes.split('use the chain ')[1].split()[0])}"
        return
    if "--fix" in notes or ("simulation" not in notes and not results["fit"]["settings"]["fix"]):
        yield f"mt2engine fit {shlex.quote(folder)} --fix M0=0"
    if "--fix" not in notes or "--simulation" in notes:
        masses = ",".join(f"M{k}" for k in range(steps + 1))
        yield f"{again} --simulation FILE={masses}" + " --background FILE" * ("background" in notes)


def summary_of(results: Json, folder: str) -> Summary:
    counts, methods = Counts.model_validate(results["events"]), results["methods"]
    common = counts, results["warnings"], list(results["settings"].get("variables", ()))
    if not methods:
        return Summary(*common)
    source = "calibrated" if "calibrated" in methods else "combined"
    masses = intervals(results["masses"]) if results["masses"] else None
    checks = [
        _check(name, method, masses)
        for name, method in methods.items()
        if name not in ("combined", "calibrated")
    ]
    notes = methods[source]["notes"]
    commands = list(_commands(results, " ".join(notes), folder))
    if masses is None:
        reasons = list(map(sentence, notes))
        return Summary(*common, None, (), "No masses", False, reasons, commands, checks)
    doubts = [note for note in notes if any(word in note for word in _DOUBTS)]
    if against := [check.method for check in checks if check.disagrees]:
        doubts.append(f"a cross-check disagrees: {listed(against)}")
    trusted = not doubts and not results["warnings"]
    remarks = [note for note in notes if note not in doubts and not note.startswith("M0² =")]
    if agreeing := [check.method for check in checks if check.masses and not check.disagrees]:
        remarks.insert(0, f"the cross-checks that agree: {listed(agreeing)}")
    reasons = list(map(sentence, [*doubts, *_basis(source, methods[source]["fits"][0]), *remarks]))
    off_shell = [name for name, mass in results["masses"].items() if mass is None]
    verdict = "A good fit" if trusted else "Use with care"
    return Summary(*common, masses, off_shell, verdict, trusted, reasons, commands, checks)

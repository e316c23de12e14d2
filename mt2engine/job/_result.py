"""What a job returns, and how it prints."""

import html
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..masses._results import Interval


def intervals(solution: dict[str, Any]) -> dict[str, Interval]:
    return {
        name: Interval(
            mass["value"], mass["low"], math.inf if mass["high"] is None else mass["high"]
        )
        for name, mass in solution.items()
    }


def with_error(value: float | None, error: float | None) -> str:
    if value is None or not error:
        return "no fit"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


@dataclass(frozen=True, repr=False)
class RunResult:
    """A finished job. `results` is the content of `results.json` in the folder `out`."""

    out: Path
    results: dict[str, Any]

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The best masses in GeV by name, or None if the data fix no spectrum."""
        return self.results["masses"] and intervals(self.results["masses"])

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _lines(self) -> Iterator[str]:
        results, events = self.results, self.results["events"]
        yield f"events: {events['read']:,} read, {events['used']:,} used"
        yield from (f"  {count:,} dropped: {reason}" for reason, count in events["dropped"].items())
        yield from (f"warning: {warning}" for warning in results["warnings"])
        shown = [
            e
            for e in results["endpoints"]
            if e["in_combined"] or e["test_mass"] == e["isr_pt"] == 0
        ]
        if shown:
            yield "endpoints [GeV] (* in the combined fit):"
        for edge in shown:
            verdict = "" if edge["ok"] else f"  not ok: {_objection(edge['notes'])}"
            mark = "*" if edge["in_combined"] else " "
            yield f" {mark}{edge['name']:<17}{with_error(edge['value'], edge['error'])}{verdict}"
        if results["methods"]:
            yield "masses [GeV]:"
        for name, method in results["methods"].items():
            if method["ok"]:
                masses = intervals(method["solutions"][0]).items()
                yield f"  {name:<11}" + "   ".join(f"{key} = {mass}" for key, mass in masses)
            else:
                yield f"  {name:<11}not ok: {_reason(method)}"
        if combined := results["methods"].get("combined"):
            notes = (n for n in combined["notes"] if combined["ok"] or n != _reason(combined))
            yield from (f"{'':13}{note}" for note in notes)
        if wanted := results.get("suggested_test_masses"):
            yield f"a better fit needs: --test-masses {','.join(f'{mass:g}' for mass in wanted)}"
        yield f"output: {self.out}"


def _reason(method: dict[str, Any]) -> str:
    return str(method["notes"][-1 if method["solutions"] else 0])


def _objection(notes: list[str]) -> str:
    return next(
        (
            note
            for note in reversed(notes)
            if not note.startswith(("events with", "calibrated", "exponent", "from the"))
        ),
        "",
    )

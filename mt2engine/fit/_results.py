"""What a fit returns, and its form in `results.json`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..common._types import Floats
from ..common._verdict import Finding, Verdict
from ..masses._profile import Profile
from ..masses._results import Interval, Method, masses_to_dict
from ._verdict import agreement, verdict_of
from .forward._solution import Comparison
from .sharp._edge import Edge


@dataclass(frozen=True, eq=False)
class FitResult:
    methods: Mapping[str, Method]
    findings: Sequence[Finding]
    edges: Sequence[Edge] = ()
    combined: Sequence[str] = ()  # the names of the edges that the masses rest on
    # The correlation matrix of those edges.
    correlation: Floats = field(default_factory=lambda: np.eye(0))
    comparisons: Sequence[Comparison] = ()  # the spectra that the masses rest on
    warnings: Sequence[str] = ()
    suggested_test_masses: Sequence[float] = ()
    profiles: Sequence[Profile] = ()  # one for each solution of the answer

    @property
    def source(self) -> str:
        """The method that gives the masses."""
        return "calibrated" if "calibrated" in self.methods else "combined"

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The best-fit masses, with intervals that cover every solution.

        A mass is included only if all solutions have it.
        """
        method = self.methods[self.source]
        return _covering([solution.masses for solution in method.solutions]) if method.ok else None

    @property
    def differences(self) -> dict[str, Interval] | None:
        """The differences of neighbouring masses, with intervals that cover every solution."""
        return (
            _covering([profile.differences for profile in self.profiles]) if self.masses else None
        )

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.methods[self.source], self.findings)

    def _method_to_dict(self, name: str) -> dict[str, object]:
        method, masses = self.methods[name], self.masses
        if name == self.source or not method.ok or masses is None:
            return method.to_dict()
        return method.to_dict() | {"agreement": agreement(method, masses)._asdict()}

    def to_dict(self) -> dict[str, object]:
        masses = self.masses
        off_shell = {name for s in self.methods[self.source].solutions for name in s.off_shell}
        return {
            "endpoints": [_edge_to_dict(edge, edge.name in self.combined) for edge in self.edges],
            "correlation": {"names": self.combined, "matrix": self.correlation.tolist()},
            "methods": {name: self._method_to_dict(name) for name in self.methods},
            "verdict": self.verdict.to_dict(),
            "masses": masses and masses_to_dict(masses, tuple(off_shell)),
            "differences": masses and masses_to_dict(self.differences or {}, ()),
            "suggested_test_masses": self.suggested_test_masses,
        }


def _covering(solutions: Sequence[Mapping[str, Interval]]) -> dict[str, Interval]:
    return {
        name: Interval(
            best.value,
            min(masses[name].low for masses in solutions),
            max(masses[name].high for masses in solutions),
        )
        for name, best in solutions[0].items()
        if all(name in other for other in solutions)
    }


def _edge_to_dict(edge: Edge, in_combined: bool) -> dict[str, object]:
    kind, indices, test_mass = edge.observable
    return {
        "name": edge.name,
        "value": edge.value,
        "error": edge.fit.error,
        "ok": edge.fit.ok,
        "notes": list(edge.fit.notes),
        "in_combined": in_combined,
        "kind": kind,
        "indices": indices,
        "test_mass": test_mass,
        "isr_pt": edge.isr_pt,
        "isr_range": edge.isr,
        "correction": edge.correction,
        "error_parts": edge.fit.error_parts,
        "fit": edge.fit.details,
    }

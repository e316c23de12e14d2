"""What the solvers return."""

import html
import math
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, repr=False)
class Interval:
    """An estimate with its 68% interval. `high` is infinite if the data set no upper limit."""

    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        """Half the interval's width."""
        return 0.5 * (self.high - self.low)

    def to_dict(self) -> dict[str, float | None]:
        return {key: float(x) if math.isfinite(x) else None for key, x in vars(self).items()}

    def __repr__(self) -> str:
        if self.low == self.high:
            return f"{self.value:g} (fixed)"
        spread = self.error if math.isfinite(self.error) else abs(self.value) / 10.0 or 1.0
        digits = min(max(0, 1 - math.floor(math.log10(spread))), 9)
        up, down = self.high - self.value, self.value - self.low
        return f"{self.value:.{digits}f} +{up:.{digits}f} -{down:.{digits}f}"


@dataclass(frozen=True, repr=False)
class Solution:
    """One spectrum. `m0_squared` is the fitted parameter, and may be negative."""

    masses: dict[str, Interval]
    m0_squared: Interval
    chi2: float
    ndof: int
    pulls: dict[str, float]  # (measured − predicted)/error, for each measurement used
    covariance: list[list[float]]  # of (M0², M1, …, Mn)

    def to_dict(self) -> dict[str, Any]:
        return {name: interval.to_dict() for name, interval in self.masses.items()}

    def statistics(self) -> dict[str, Any]:
        kept = {key: getattr(self, key) for key in ("chi2", "ndof", "pulls", "covariance")}
        return {**kept, "m0_squared": self.m0_squared.to_dict()}

    def __repr__(self) -> str:
        masses = ", ".join(f"{name} = {interval}" for name, interval in self.masses.items())
        return f"{masses}  (χ² {self.chi2:.1f}/{self.ndof} from {', '.join(self.pulls)})"


@dataclass(frozen=True)
class Method:
    """What one method makes of the measurements. Its solutions come best first."""

    ok: bool
    notes: list[str]
    solutions: list[Solution] = field(default_factory=list)

    @property
    def _contradictory(self) -> bool:
        return any(note.startswith("contradictory") for note in self.notes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "notes": self.notes,
            "solutions": [solution.to_dict() for solution in self.solutions],
            "fits": [solution.statistics() for solution in self.solutions],
        }


@dataclass(frozen=True, repr=False)
class MassFit:
    """The result of `solve_masses`."""

    methods: dict[str, Method]

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The combined fit's masses by name, or None unless one spectrum is fixed."""
        combined = self.methods["combined"]
        return combined.solutions[0].masses if combined.ok else None

    def to_dict(self) -> dict[str, Any]:
        """Return `methods` and `masses` as in `results.json`."""
        methods = {name: method.to_dict() for name, method in self.methods.items()}
        return {
            "methods": methods,
            "masses": methods["combined"]["solutions"][0] if self.masses else None,
        }

    def __repr__(self) -> str:
        lines = []
        for name, method in self.methods.items():
            lines.append(f"{name}: {'ok' if method.ok else 'not ok'}")
            lines += [f"  {line}" for line in (*method.solutions, *method.notes)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

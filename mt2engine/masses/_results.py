"""The results of `solve_masses` and of the other mass fits."""

import html
import math
from dataclasses import dataclass, field

from ..common._json import Json
from ..common._verdict import Finding


@dataclass(frozen=True, repr=False)
class Interval:
    """An estimate with its 68% interval.

    Attributes:
        value: The estimate.
        low, high: The interval's ends. `high` is infinite if the data set no upper limit.
    """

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
        if up == math.inf:
            return f"{self.value:z.{digits}f} -{down:z.{digits}f}, with no upper limit"
        return f"{self.value:z.{digits}f} +{up:z.{digits}f} -{down:z.{digits}f}"


def masses_to_dict(
    masses: dict[str, Interval], off_shell: tuple[str, ...]
) -> dict[str, dict[str, float | None] | None]:
    intervals = {name: interval.to_dict() for name, interval in masses.items()}
    return {name: intervals.get(name) for name in sorted([*intervals, *off_shell])}


@dataclass(frozen=True, repr=False)
class Solution:
    """One mass spectrum that fits the measurements.

    Attributes:
        masses: An `Interval` for each mass, by name: "M0", "M1" and so on.
        m0_squared: The `Interval` of M0², which is fitted in place of M0 and may be negative.
        chi2, ndof: The χ² of the fit, and its number of degrees of freedom.
        pulls: (measured − predicted)/error, for each measurement used.
        covariance: The covariance matrix of (M0², M1, …, Mn).
        off_shell: The names of the off-shell particles. They have no mass, and no row in the
            covariance.
        error_parts: The contributions to each mass's error, by mass and then by cause. Only the
            forward model gives them.
        nuisances: The fitted nuisance parameters, by name. Only the forward model gives them.
        by_model: Whether this solution comes from the forward model.
    """

    masses: dict[str, Interval]
    m0_squared: Interval
    chi2: float
    ndof: int
    pulls: dict[str, float]
    covariance: list[list[float]]
    off_shell: tuple[str, ...] = ()
    error_parts: dict[str, dict[str, float]] = field(default_factory=dict)
    nuisances: dict[str, Interval] = field(default_factory=dict)
    by_model: bool = False

    def to_dict(self) -> Json:
        return masses_to_dict(self.masses, self.off_shell)

    def statistics(self) -> Json:
        statistics: Json = {
            key: getattr(self, key) for key in ("chi2", "ndof", "pulls", "covariance")
        }
        statistics["m0_squared"] = self.m0_squared.to_dict()
        if self.by_model:
            statistics["error_parts"] = self.error_parts
            statistics["nuisances"] = {
                name: interval.to_dict() for name, interval in self.nuisances.items()
            }
        return statistics

    def __repr__(self) -> str:
        masses = ", ".join(f"{name} = {interval}" for name, interval in self.masses.items())
        return f"{masses}  (χ² {self.chi2:.1f}/{self.ndof} from {', '.join(self.pulls)})"


@dataclass(frozen=True)
class Method:
    """The result of one method of finding the masses from the measurements.

    Attributes:
        ok: Whether the method determines the masses.
        notes: What the measurements determine, and what is missing or wrong.
        solutions: A `Solution` for each spectrum that fits, the best first.
        findings: A `Finding` for each check that failed.
    """

    ok: bool
    notes: list[str]
    solutions: list[Solution] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def refused(cls, finding: Finding) -> "Method":
        return cls(False, [finding.text], [], [finding])

    @property
    def _contradictory(self) -> bool:
        return any(finding.code == "contradictory" for finding in self.findings)

    def to_dict(self) -> Json:
        return {
            "ok": self.ok,
            "notes": self.notes,
            "findings": [finding.to_dict() for finding in self.findings],
            "solutions": [solution.to_dict() for solution in self.solutions],
            "fits": [solution.statistics() for solution in self.solutions],
        }


@dataclass(frozen=True, repr=False)
class MassFit:
    """The result of `solve_masses`.

    Attributes:
        methods: A `Method` for each of "endpoints", "kink", "hybrid" and "combined".
    """

    methods: dict[str, Method]

    @property
    def masses(self) -> dict[str, Interval] | None:
        """The combined fit's masses by name, or None if it does not determine a single spectrum."""
        combined = self.methods["combined"]
        return combined.solutions[0].masses if combined.ok else None

    def to_dict(self) -> Json:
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

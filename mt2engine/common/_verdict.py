"""How far a fit may be trusted.

A finding is created by the code that has the numbers. All other code only formats it.
"""

from dataclasses import dataclass
from typing import Literal

from ._json import Json


@dataclass(frozen=True)
class Finding:
    """One check that a fit did not pass.

    Attributes:
        code: A name for programs to test, such as `"fixed_mass_contradicted"`.
        text: What was found, how large it is, and what to do.
        significance: The size of the effect in standard deviations, or None if that does not apply.
        refit: Flags for `mt2engine fit` that may solve the problem, or "" if there are none.
        rerun: Flags for a new `mt2engine run` that may solve the problem, or "" if there are none.
    """

    code: str
    text: str
    significance: float | None = None
    refit: str = ""
    rerun: str = ""

    def to_dict(self) -> Json:
        """Return the finding as it is written in `results.json`."""
        return {key: value for key, value in vars(self).items() if value != ""}


@dataclass(frozen=True)
class Verdict:
    """How far the masses may be trusted.

    Attributes:
        level: `"good"` if every check passed, `"refused"` if there are no masses, and
            otherwise `"care"`.
        findings: A `Finding` for each check that did not pass.
        p_value: The goodness-of-fit p-value of the fit that gave the masses, or None if that fit
            leaves nothing to test.
    """

    level: Literal["good", "care", "refused"]
    findings: tuple[Finding, ...] = ()
    p_value: float | None = None

    def to_dict(self) -> Json:
        """Return the verdict as it is written in `results.json`."""
        findings = [finding.to_dict() for finding in self.findings]
        return {"level": self.level, "findings": findings, "p_value": self.p_value}

    @classmethod
    def from_dict(cls, stored: Json) -> "Verdict":
        """Rebuild a verdict from the output of `to_dict`."""
        findings = tuple(Finding(**fields) for fields in stored["findings"])
        return cls(stored["level"], findings, stored["p_value"])

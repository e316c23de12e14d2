"""How far a fit may be trusted. A finding is made where the numbers are; all else only words it."""

from dataclasses import dataclass
from typing import Literal

from ._json import Json


@dataclass(frozen=True)
class Finding:
    """One test that a fit did not pass.

    Attributes:
        code: A name for programs to go by, such as `"fixed_mass_contradicted"`.
        text: What was found, how large it is, and what to do.
        significance: Its size in standard deviations, or None if it has no such size.
        refit: Flags with which `mt2engine fit` may help, or "".
        rerun: Flags with which a new `mt2engine run` may help, or "".
    """

    code: str
    text: str
    significance: float | None = None
    refit: str = ""
    rerun: str = ""

    def to_dict(self) -> Json:
        """Return it as it stands in `results.json`."""
        return {key: value for key, value in vars(self).items() if value != ""}


@dataclass(frozen=True)
class Verdict:
    """How far the masses may be trusted.

    Attributes:
        level: `"good"` if every test was passed, `"refused"` if there are no masses, and
            otherwise `"care"`.
        findings: The tests that were not passed.
        p_value: The goodness of the fit that gave the masses, or None if nothing is left to test.
    """

    level: Literal["good", "care", "refused"]
    findings: tuple[Finding, ...] = ()
    p_value: float | None = None

    def to_dict(self) -> Json:
        """Return it as it stands in `results.json`."""
        findings = [finding.to_dict() for finding in self.findings]
        return {"level": self.level, "findings": findings, "p_value": self.p_value}

    @classmethod
    def from_dict(cls, stored: Json) -> "Verdict":
        """Undo `to_dict`."""
        findings = tuple(Finding(**own) for own in stored["findings"])
        return cls(stored["level"], findings, stored["p_value"])

"""The choices, warnings and assumptions that are collected while a layout is recognised."""

from dataclasses import dataclass, field, replace
from typing import Any

from ._assumptions import Assumptions


@dataclass
class Notes:
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # where the evidence against a guess is weak
    assumptions: Assumptions = field(default_factory=Assumptions)

    def assume(self, **changes: Any) -> None:
        self.assumptions = replace(self.assumptions, **changes)

"""Format observables, masses and uncertainties in the usual physics notation."""

import math
from typing import NamedTuple

from ..common._names import Observable
from ..masses._results import Interval


class Symbol(NamedTuple):
    letter: str
    below: str
    above: str = ""
    test_mass: float | None = None

    @property
    def condition(self) -> str:
        return "" if self.test_mass is None else f" at test mass {self.test_mass:g} GeV"

    @property
    def math(self) -> str:
        below = self.below.replace("⊥", r"\perp")
        above = f"^{{{self.above}}}" if self.above else ""
        argument = "" if self.test_mass is None else rf"(\tilde{{M}} = {self.test_mass:g})"
        return rf"${self.letter}_\mathrm{{{below}}}{above}{argument}$"

    @property
    def text(self) -> str:
        return f"{self.letter}_{self.below}{self.above}{self.condition}"


def symbol_of(observable: Observable) -> Symbol:
    """Return the symbol under which an observable is printed.

    >>> symbol_of(Observable("mt2", (2, 2, 1), 79.8)).text
    'M_T2(2,2,1) at test mass 79.8 GeV'
    """
    kind, indices, test_mass = observable
    if kind == "minv":
        return Symbol("m", "".join(f"x{step}" for step in indices))
    subsystem = f"({','.join(map(str, indices))})"
    return (
        Symbol("M", "T2", subsystem, test_mass) if kind == "mt2" else Symbol("M", "T2⊥", subsystem)
    )


def _digits(error: float) -> int:
    return min(max(0, 1 - math.floor(math.log10(error))), 9) if 0.0 < error < math.inf else 1


def with_error(value: float | None, error: float | None) -> str:
    if value is None or not error or not math.isfinite(value + error):
        return "no fit"
    return f"{value:z.{_digits(error)}f} ± {error:.{_digits(error)}f}"


def as_measured(mass: Interval) -> str:
    """Format a mass with its uncertainty, or as a limit if its interval reaches a boundary.

    >>> as_measured(Interval(0.0, 0.0, 8.04)), as_measured(Interval(173.04, 172.7, 173.4))
    ('< 8.0 GeV (68%)', '= 173.04 ± 0.35 GeV')
    """
    up, down = mass.high - mass.value, mass.value - mass.low
    digits = _digits(mass.error)
    if mass.low == mass.high:
        text = f"= {mass.value:zg} GeV (fixed)"
    elif mass.high == math.inf:
        text = f"> {mass.low:.{digits}f} GeV (68%)" if mass.low > 0.0 else "is not measured"
    elif mass.low <= 0.0:
        text = f"< {mass.high:.{_digits(mass.high)}f} GeV (68%)"
    elif abs(up - down) < 0.2 * mass.error:
        text = f"= {with_error(mass.value, mass.error)} GeV"
    else:
        text = f"= {mass.value:.{digits}f} +{up:.{digits}f} −{down:.{digits}f} GeV"
    return text


def sentence(text: str) -> str:
    """Capitalise a text and end it with a full stop. Greek letters and names keep their case."""
    plain = text.split(" ", 1)[0].strip(",:").isalpha() and text[:1].isascii()
    return (text[:1].upper() if plain else text[:1]) + text[1:].removesuffix(".") + "."

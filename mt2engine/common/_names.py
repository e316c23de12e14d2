"""The names of observables, as they appear in columns, histograms and results."""

import operator
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ._errors import InputError

BY_ISR, MINIMUM, MAXIMUM = "_by_isr", "_min", "_max"  # suffixes of a histogram's name
_PATTERN = re.compile(r"(?:(mt2)_(\d{3})_m(\d+(?:p\d+)?)|(mt2perp)_(\d{3})|(minv)_(\d+))")


class Observable(NamedTuple):
    kind: str  # "mt2", "mt2perp" or "minv"
    indices: tuple[int, ...]  # (n, p, c), or for "minv" the steps whose visibles are summed
    test_mass: float = 0.0

    @property
    def name(self) -> str:
        name = f"{self.kind}_{''.join(map(str, self.indices))}"
        mass = np.format_float_positional(self.test_mass, trim="-").replace(".", "p")
        return f"{name}_m{mass}" if self.kind == "mt2" else name

    @property
    def is_one_step(self) -> bool:
        return self.kind != "minv" and self.indices[1] - self.indices[2] == 1

    @classmethod
    def parse(cls, name: str) -> "Observable | None":
        match = _PATTERN.fullmatch(name)
        if match is None:
            return None
        kind, digits, *mass = (part for part in match.groups() if part is not None)
        return cls(kind, tuple(map(int, digits)), float(mass[0].replace("p", ".")) if mass else 0.0)


def is_chain_histogram(name: str) -> bool:
    """Whether this name has the form of one of a chain's histograms."""
    bare = re.sub(f"({BY_ISR}|{MINIMUM}|{MAXIMUM})$", "", name)
    return bool(Observable.parse(bare) or re.fullmatch(r"(isr_pt|met|\w+_x\d)_n\d", name))


def check_subsystem(subsystem: Iterable[int]) -> tuple[int, int, int]:
    try:
        n, p, c = map(operator.index, subsystem)
    except (TypeError, ValueError):
        raise InputError(f"a subsystem is three integers (n, p, c), not {subsystem!r}") from None
    if not n >= p > c >= 0:
        raise InputError(f"a subsystem needs n ≥ p > c ≥ 0, not {n, p, c}")
    return n, p, c


def as_key(label: str) -> str:
    """Return a process's or a region's name in the form that a ROOT key or branch can have.

    >>> as_key("Z/γ* + jets")
    'Z_γ____jets'
    """
    return re.sub(r"\W", "_", label)

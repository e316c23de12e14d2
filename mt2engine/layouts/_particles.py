"""Which final-state particles of a generator's record leave no trace in a detector."""

import functools
from dataclasses import dataclass

import numpy as np

from ..common._types import Floats, Integers, Stored

# `particle` gives the codes for dark matter the charges of an older scheme.
_INVISIBLE = frozenset({12, 14, 16, 18, 39, *range(51, 61)})
_COLOURED = frozenset({*range(1, 9), 21})
_NEUTRAL = frozenset({12, 14, 16, 18, 22, 23, 25, 35, 36, 39, 45})
_STANDARD = frozenset({*_COLOURED, 9, 11, 13, 15, 17, 22, 23, 24, 25, 34, 37})
# In these families, a code ends in that of the corresponding Standard Model particle:
# supersymmetric partners, excited states, Kaluza–Klein modes and the left–right model. Other codes
# from 9000000 up are free for any model to use.
_FAMILIES = (10, 20, 40, 50, 51, 52, 60, 61, 62, 99)


@functools.cache
def is_invisible(code: int) -> bool | None:
    """Return whether a PDG code is that of an invisible particle, or None if that is unknown.

    >>> [is_invisible(code) for code in (52, 5100022, 1000012, 130, 1000024, 9000005)]
    [True, True, True, False, False, None]
    """
    if code in _INVISIBLE or code in _STANDARD:
        return code in _INVISIBLE
    from particle import PDGID, Particle

    pdgid, (family, counterpart) = PDGID(code), divmod(code, 100_000)
    if family in _FAMILIES and counterpart < 100:
        if counterpart in _NEUTRAL:
            return True
        return (
            False
            if counterpart in _COLOURED or (counterpart in _STANDARD and pdgid.three_charge)
            else None
        )
    if pdgid.is_nucleus or pdgid.is_diquark:
        return False
    is_listed = family == 0 or Particle.findall(pdgid=code)
    return False if pdgid.is_hadron and is_listed else None


@dataclass(frozen=True)
class Visibility:
    """The unsigned PDG codes that the user has declared invisible or visible."""

    invisible: frozenset[int] = frozenset()
    visible: frozenset[int] = frozenset()

    def _is_invisible(self, code: int) -> bool | None:
        stated = code in self.invisible or code in self.visible
        return code in self.invisible if stated else is_invisible(code)

    def unseen(self, codes: Stored) -> Floats:
        """Return 1 for each invisible particle, 0 for a visible one, and NaN if that is unknown."""
        distinct, inverse = np.unique(unsigned(codes), return_inverse=True)
        return np.array([self._is_invisible(code) for code in distinct.tolist()], np.float64)[
            inverse
        ]


def unsigned(codes: Stored) -> Integers:
    return np.abs(np.nan_to_num(codes).astype(np.intp))


def unknown_visibility(code: float) -> str:
    code = abs(int(code))
    return (
        f"cannot tell whether the final-state particle {code} is seen:"
        f" set invisible or visible (--invisible {code} or --visible {code})"
    )

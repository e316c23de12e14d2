"""A decay chain: its steps from the invisible particle up.

Each step names one visible particle, or several as in "jet+jet".
"""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

from ._errors import InputError

Chain: TypeAlias = tuple[str, ...]


def as_chain(chain: str | Sequence[str]) -> Chain:
    steps = chain.split(",") if isinstance(chain, str) else chain
    if not all(isinstance(step, str) for step in steps):
        raise InputError(f"a chain must be names, such as 'lepton,jet+jet', not {chain!r}")
    normalised = tuple("+".join(kind.strip() for kind in step.split("+")) for step in steps)
    if "" in kinds_of(normalised):
        raise InputError(f"the chain {','.join(steps)!r} lacks a name; write it as lepton,jet+jet")
    return normalised


def kinds_of(chain: Sequence[str]) -> tuple[str, ...]:
    """Return the kind of each visible of a leg.

    >>> kinds_of(["lepton", "jet+jet"])
    ('lepton', 'jet', 'jet')
    """
    return tuple(kind for step in chain for kind in step.split("+"))


def places_of(chain: Sequence[str]) -> tuple[int, ...]:
    """Return the number of visibles below each of X0…Xn.

    >>> places_of(["lepton", "jet+jet"])
    (0, 1, 3)
    """
    return (0, *itertools.accumulate(step.count("+") + 1 for step in chain))


def with_off_shell_steps(masses: Sequence[float], places: Sequence[int]) -> tuple[float, ...]:
    """Return the masses of the equivalent chain that has one visible in each step.

    Off-shell particles are inserted between the visibles of one step. Each is marked by giving it
    the mass of the next on-shell particle above it.

    >>> with_off_shell_steps((90, 650), (0, 2))
    (90, 650, 650)
    """
    widths = [1, *(high - low for low, high in itertools.pairwise(places))]
    return tuple(m for m, width in zip(masses, widths, strict=False) for _ in range(width))


def on_shell(masses: Sequence[float]) -> tuple[int, ...]:
    """Return the indices of the on-shell particles: those lighter than all above them."""
    return tuple(k for k, mass in enumerate(masses) if all(mass < m for m in masses[k + 1 :]))

"""Endpoints by a search over decay configurations, for subsystems of any length."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common._types import Number
from ._subchain import as_test_masses, collinear_mt, subchain


def numerical_endpoint(
    masses: Sequence[float],
    subsystem: tuple[int, int, int],
    test_mass: ArrayLike = 0.0,
    isr_pt: float = 0.0,
    *,
    chain: str | Sequence[str] | None = None,
) -> Number:
    """Return `endpoint` without its formulas.

    As in the paper, the extreme events have two identical legs on one line, with the parents as
    fast as they can be. What is left to search is the visible mass and the child's direction.

    Args:
        masses, subsystem: As for `endpoint`, in any one unit.
        test_mass, isr_pt, chain: As for `endpoint`.

    Returns:
        A number or an array, in the unit of the masses.

    >>> print(f"{numerical_endpoint((50, 150, 300, 500), (3, 3, 0), test_mass=100):.1f}")
    550.0
    """
    part, chi = subchain(masses, subsystem, isr_pt, chain), as_test_masses(test_mass)[..., None]
    steps = np.linspace(-1.0, 1.0, 41)
    best = np.zeros(chi.shape[:-1])
    for direction in (1.0, -1.0):
        centre, reach = np.full_like(chi, 0.5), 0.5
        for _ in range(8):  # each round zooms in on the best point of the last
            shares = np.clip(centre + reach * steps, 0.0, 1.0)
            values = collinear_mt(part, shares * part.max_visible_mass, direction, chi)
            centre = np.take_along_axis(shares, values.argmax(-1, keepdims=True), -1)
            reach /= 20.0
        best = np.maximum(best, values.max(-1))
    return best[()]

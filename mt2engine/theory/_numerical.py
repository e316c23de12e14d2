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
    """Return the same value as `endpoint`, using a numerical search instead of the formulas.

    As in arXiv:0810.5576, the events at the endpoint have two identical, collinear legs, with the
    parents moving as fast as possible. The search therefore covers only the visible system's mass
    and the child's direction.

    Args:
        masses, subsystem: As for `endpoint`. The masses can be in any consistent unit.
        test_mass, isr_pt, chain: As for `endpoint`.

    Returns:
        A number or an array, in the same unit as the masses.

    >>> print(f"{numerical_endpoint((50, 150, 300, 500), (3, 3, 0), test_mass=100):.1f}")
    550.0
    """
    kinematics, chi = (
        subchain(masses, subsystem, isr_pt, chain),
        as_test_masses(test_mass)[..., None],
    )
    grid = np.linspace(-1.0, 1.0, 41)
    best = np.zeros(chi.shape[:-1])
    for direction in (1.0, -1.0):
        centre, half_width = np.full_like(chi, 0.5), 0.5
        for _ in range(8):  # each iteration refines the grid around the best point so far
            fractions = np.clip(centre + half_width * grid, 0.0, 1.0)
            values = collinear_mt(
                kinematics, fractions * kinematics.max_visible_mass, direction, chi
            )
            centre = np.take_along_axis(fractions, values.argmax(-1, keepdims=True), -1)
            half_width /= 20.0
        best = np.maximum(best, values.max(-1))
    return best[()]

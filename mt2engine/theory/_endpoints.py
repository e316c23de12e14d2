"""The endpoint formulas of section 4 and appendix A of arXiv:0810.5576."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..common._errors import InputError
from ..common._types import Number
from ._numerical import numerical_endpoint
from ._subchain import Subchain, as_test_masses, collinear_mt, for_each_isr_pt, places_in, subchain


def mu(masses: Sequence[float], subsystem: tuple[int, int, int]) -> float:
    """Return μ(n,p,c) = Mn/2 · (1 − Mc²/Mp²).

    Args:
        masses, subsystem: As for `endpoint`, in any one unit.

    Returns:
        μ, in the unit of the masses.

    >>> round(mu((0, 80, 173), (2, 2, 1)), 2)
    68.0
    """
    chain = subchain(masses, subsystem, 0.0)
    return 0.5 * masses[subsystem[0]] * (1.0 - (chain.child / chain.parent) ** 2)


def endpoint(
    masses: Sequence[float],
    subsystem: tuple[int, int, int],
    test_mass: ArrayLike = 0.0,
    isr_pt: ArrayLike = 0.0,
    *,
    chain: str | Sequence[str] | None = None,
) -> Number:
    """Return the upper endpoint of M_T2^(n,p,c), in the unit of the masses.

    Args:
        masses: (M0, …, Mn). A mass not below the next one marks an off-shell particle, which can
            lie inside the subsystem or upstream, but cannot be its parent or child.
        subsystem: (n, p, c). Beyond two visibles a leg, the endpoint is found numerically.
        test_mass: A number or an array. At the true Mc the endpoint is Mp.
        isr_pt: The transverse momentum against which the two chains recoil: a number or an array.
        chain: Such as "lepton,jet+jet". It is needed only if a step has several visibles.

    Returns:
        A number, or an array with the shape of `test_mass` and `isr_pt` broadcast together.

    >>> print(f"{endpoint((100, 300), (1, 1, 0), test_mass=200, isr_pt=400):.3f}")
    408.779
    >>> print(f"{endpoint((90, 650), (1, 1, 0), test_mass=200, chain='jet+jet'):.1f}")
    760.0
    """

    def at(test_mass: ArrayLike, isr_pt: float) -> Number:
        part, chi = subchain(masses, subsystem, isr_pt, chain), as_test_masses(test_mass)
        if subsystem[1] - subsystem[2] > 2:
            return numerical_endpoint(masses, subsystem, test_mass, isr_pt, chain=chain)
        left = left_branch(part.parent, part.child**2, part.recoil, chi)
        return np.where(chi <= part.child, left, right_branch(part, chi))[()]

    return for_each_isr_pt(at, test_mass, isr_pt)


def endpoint_branch(
    masses: Sequence[float],
    subsystem: tuple[int, int, int],
    branch: Literal["left", "right"],
    test_mass: ArrayLike = 0.0,
    isr_pt: ArrayLike = 0.0,
    *,
    chain: str | Sequence[str] | None = None,
) -> Number:
    """Return F_L or F_R at any test mass. Each is the endpoint on its own side of Mc.

    Args:
        masses, subsystem: As for `endpoint`, in any one unit.
        branch: "left" or "right".
        test_mass, isr_pt, chain: As for `endpoint`.

    Returns:
        A number or an array, in the unit of the masses.

    >>> print(f"{endpoint_branch((100, 300), (1, 1, 0), 'left', 200, 400):.1f}")
    356.1
    """
    if branch not in ("left", "right"):
        raise InputError(f"branch is 'left' or 'right', not {branch!r}")

    def at(test_mass: ArrayLike, isr_pt: float) -> Number:
        part, chi = subchain(masses, subsystem, isr_pt, chain), as_test_masses(test_mass)
        if branch == "left":
            return left_branch(part.parent, part.child**2, part.recoil, chi)
        return right_branch(part, chi)

    return for_each_isr_pt(at, test_mass, isr_pt)


def left_branch(parent: float, child_squared: float, recoil: float, test_mass: Number) -> Number:
    """F_L. It depends on Mc² alone, so a fit can follow it to slightly negative values."""
    half = 0.5 * recoil
    visible = 0.5 * (1.0 - child_squared / parent**2) * (math.hypot(parent, half) - half)
    return abs((visible + ((visible + half) ** 2 + test_mass**2) ** 0.5) ** 2 - half**2) ** 0.5


def right_branch(chain: Subchain, test_mass: Number) -> Number:
    """F_R: the child is as slow in the laboratory as the decays allow."""
    half = 0.5 * chain.recoil
    at_rest = (math.hypot(chain.parent, half) - chain.child) ** 2 - half**2  # the paper's ΔM²
    return collinear_mt(
        chain, min(math.sqrt(max(at_rest, 0.0)), chain.max_visible_mass), -1.0, test_mass
    )


def invariant_mass_edge(
    masses: Sequence[float],
    first: int = 1,
    last: int = 2,
    *,
    chain: str | Sequence[str] | None = None,
) -> float:
    """Return the endpoint of the invariant mass of the visibles of the steps first…last.

    Args:
        masses: As for `endpoint`, in any one unit.
        first, last: The steps, counted from 1 at the bottom of the chain.
        chain: As for `endpoint`.

    Returns:
        The endpoint, in the unit of the masses.

    >>> round(invariant_mass_edge((0, 80, 173)), 1)
    153.4
    >>> invariant_mass_edge((90, 650), 1, 1, chain="jet+jet")
    560.0
    """
    if (
        not 1 <= first <= last
        or places_in(chain, last)[last] - places_in(chain, last)[first - 1] < 2
    ):
        raise InputError(
            "an invariant mass needs 1 ≤ first < last, or one step with several visibles,"
            f" not {first} and {last}"
        )
    return subchain(masses, (last, last, first - 1), 0.0, chain).max_visible_mass


def relations(e110: float, e221: float, e220: float) -> dict[str, float]:
    """Return E210 and Eim as the other three zero-test-mass endpoints fix them (section 5).

    Args:
        e110, e221, e220: The endpoints of those subsystems, in any one unit.

    Returns:
        "E210" and "Eim", in the same unit.

    >>> {name: round(value) for name, value in relations(80, 136, 173).items()}
    {'E210': 80, 'Eim': 153}
    """
    if not 0.0 < e221 < e220:
        raise InputError("the endpoints of any spectrum have 0 < E221 < E220")
    return {"E210": math.sqrt(e220 * (e220 - e221)), "Eim": e110 * math.sqrt(e221 / (e220 - e221))}

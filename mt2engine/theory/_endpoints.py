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
    """Return the mass parameter μ(n,p,c) = Mn/2 · (1 − Mc²/Mp²) of the endpoint formulas.

    Args:
        masses, subsystem: As for `endpoint`. The masses can be in any consistent unit.

    Returns:
        μ, in the same unit as the masses.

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
    """Return the upper kinematic endpoint of M_T2^(n,p,c), in the same unit as the masses.

    Args:
        masses: The spectrum (M0, …, Mn), starting with the invisible particle. A particle whose
            mass is not below the next mass is off shell. It can lie inside the subsystem or
            upstream of it, but cannot be the subsystem's parent or child.
        subsystem: The indices (n, p, c): the number of steps in the chain, the parent and the
            child. If the subsystem has more than two steps, the endpoint is found numerically.
        test_mass: The mass assumed for the child, as a number or an array. At the true mass Mc, the
            endpoint equals Mp.
        isr_pt: The transverse momentum of the initial-state radiation (ISR) against which the two
            chains recoil, as a number or an array.
        chain: The visible particles of each step, such as "lepton,jet+jet". It is needed only if a
            step has several visible particles.

    Returns:
        A number, or an array with the shape of `test_mass` and `isr_pt` broadcast together.

    >>> print(f"{endpoint((100, 300), (1, 1, 0), test_mass=200, isr_pt=400):.3f}")
    408.779
    >>> print(f"{endpoint((90, 650), (1, 1, 0), test_mass=200, chain='jet+jet'):.1f}")
    760.0
    """

    def at(test_mass: ArrayLike, isr_pt: float) -> Number:
        kinematics, chi = subchain(masses, subsystem, isr_pt, chain), as_test_masses(test_mass)
        if subsystem[1] - subsystem[2] > 2:
            return numerical_endpoint(masses, subsystem, test_mass, isr_pt, chain=chain)
        left = left_branch(kinematics.parent, kinematics.child**2, kinematics.recoil, chi)
        return np.where(chi <= kinematics.child, left, right_branch(kinematics, chi))[()]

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
    """Return the left or right branch of the endpoint formula, F_L or F_R, at any test mass.

    The endpoint is F_L for test masses below the true child mass Mc, and F_R for those above it.

    Args:
        masses, subsystem: As for `endpoint`. The masses can be in any consistent unit.
        branch: "left" for F_L, or "right" for F_R.
        test_mass, isr_pt, chain: As for `endpoint`.

    Returns:
        A number or an array, in the same unit as the masses.

    >>> print(f"{endpoint_branch((100, 300), (1, 1, 0), 'left', 200, 400):.1f}")
    356.1
    """
    if branch not in ("left", "right"):
        raise InputError(f"branch must be 'left' or 'right', not {branch!r}")

    def at(test_mass: ArrayLike, isr_pt: float) -> Number:
        kinematics, chi = subchain(masses, subsystem, isr_pt, chain), as_test_masses(test_mass)
        if branch == "left":
            return left_branch(kinematics.parent, kinematics.child**2, kinematics.recoil, chi)
        return right_branch(kinematics, chi)

    return for_each_isr_pt(at, test_mass, isr_pt)


def left_branch(parent: float, child_squared: float, recoil: float, test_mass: Number) -> Number:
    """Return F_L. It depends on Mc only through Mc², which a fit may take slightly negative."""
    half = 0.5 * recoil
    visible = 0.5 * (1.0 - child_squared / parent**2) * (math.hypot(parent, half) - half)
    return abs((visible + ((visible + half) ** 2 + test_mass**2) ** 0.5) ** 2 - half**2) ** 0.5


def right_branch(chain: Subchain, test_mass: Number) -> Number:
    """Return F_R, for which the child is as slow in the laboratory frame as the decays allow."""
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
    """Return the invariant mass endpoint of the visible particles from steps `first` to `last`.

    Args:
        masses: The spectrum, as for `endpoint`, in any consistent unit.
        first, last: The first and last steps to include. Step 1 is the decay that produces the
            invisible particle.
        chain: The visible particles of each step, as for `endpoint`.

    Returns:
        The endpoint, in the same unit as the masses.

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
    """Predict the endpoints E210 and Eim of a two-step chain from its other three endpoints.

    Enpc is the endpoint of M_T2^(n,p,c) at zero test mass, and Eim is the endpoint of the invariant
    mass of the two visible particles. The relations are from section 5 of arXiv:0810.5576.

    Args:
        e110, e221, e220: The endpoints of the subsystems (1,1,0), (2,2,1) and (2,2,0), in any
            consistent unit.

    Returns:
        A dict with the keys "E210" and "Eim", in the same unit as the arguments.

    >>> {name: round(value) for name, value in relations(80, 136, 173).items()}
    {'E210': 80, 'Eim': 153}
    """
    if not 0.0 < e221 < e220:
        raise InputError("the endpoints of any spectrum have 0 < E221 < E220")
    return {"E210": math.sqrt(e220 * (e220 - e221)), "Eim": e110 * math.sqrt(e221 / (e220 - e221))}

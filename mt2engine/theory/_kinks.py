"""The kink of the endpoint, as a function of the test mass, at the true child mass."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..common._names import check_subsystem
from ..common._types import Number
from ._subchain import for_each_isr_pt, places_in, subchain


def kink_angle(
    masses: Sequence[float],
    subsystem: tuple[int, int, int],
    isr_pt: ArrayLike = 0.0,
    *,
    chain: str | Sequence[str] | None = None,
) -> Number:
    """Return the angle Θ_R − Θ_L of the kink in the M_T2 endpoint, in radians.

    As a function of the test mass, the endpoint has two branches that meet at this angle at the
    true child mass Mc. The angle is 0 if each leg has one visible particle and there is no upstream
    momentum, and also for a massless child of a two-body decay.

    Args:
        masses, subsystem: As for `endpoint`. The masses can be in any consistent unit.
        isr_pt, chain: As for `endpoint`.

    Returns:
        The angle in radians, as a number or as an array with the shape of `isr_pt`.

    >>> round(math.degrees(kink_angle((100, 200, 2000), (2, 1, 0))), 3)
    36.022
    """
    return for_each_isr_pt(
        lambda _, pt: _angle(*subchain(masses, subsystem, pt, chain)), 0.0, isr_pt
    )


def _angle(parent: float, child: float, visible: float, recoil: float) -> float:
    if child == 0.0:  # the slope is zero unless the child can be emitted at rest
        return math.atan(math.hypot(1.0, 0.5 * recoil / parent)) if visible == parent else 0.0
    # An event's slope is the ratio of the parent's Lorentz factor to the child's.
    boost, fastest = math.asinh(0.5 * recoil / parent), math.log(parent / child)
    slowest = math.acosh(max(1.0, (parent**2 + child**2 - visible**2) / (2.0 * parent * child)))
    left = math.cosh(boost) / math.cosh(boost + fastest)
    right = math.cosh(boost) / math.cosh(max(slowest - boost, boost - fastest, 0.0))
    return math.atan(right) - math.atan(left)


def kink_kinds(
    subsystem: tuple[int, int, int],
    isr_pt: float = 0.0,
    *,
    chain: str | Sequence[str] | None = None,
) -> tuple[str, ...]:
    """Return the causes of the kink in a subsystem's endpoint.

    arXiv:0810.5576 distinguishes three causes. "isr" is recoil against initial-state radiation.
    "composite" means that each leg has several visible particles, whose invariant mass varies.
    "upstream" is recoil against visible particles emitted earlier in the chain.

    Args:
        subsystem, isr_pt, chain: As for `endpoint`.

    Returns:
        A tuple of the causes that apply, which is empty if there is no kink.

    >>> kink_kinds((2, 1, 0)), kink_kinds((1, 1, 0))
    (('upstream',), ())
    >>> kink_kinds((1, 1, 0), chain="jet+jet")
    ('composite',)
    """
    n, p, c = check_subsystem(subsystem)
    places = places_in(chain, n)
    present = {"isr": isr_pt != 0.0, "composite": places[p] - places[c] > 1, "upstream": n > p}
    return tuple(kind for kind, applies in present.items() if applies)

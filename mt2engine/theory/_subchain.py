"""The inputs of a subsystem's endpoint: its parent and child masses, boost and visible mass."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common._chain import as_chain, on_shell, places_of, with_off_shell_steps
from ..common._errors import InputError
from ..common._names import check_subsystem
from ..common._types import Floats, Number


class Subchain(NamedTuple):
    parent: float
    child: float
    max_visible_mass: float
    recoil: float  # the largest total pT that the two parents can have when they move together


def places_in(chain: str | Sequence[str] | None, steps: int) -> tuple[int, ...]:
    """Return the number of visible particles below each of X0…X_steps.

    If `chain` is None, each step has one visible particle.
    """
    places = tuple(range(steps + 1)) if chain is None else places_of(as_chain(chain))
    if len(places) <= steps:
        raise InputError(f"the chain {chain!r} has {len(places) - 1} step(s), not {steps}")
    return places[: steps + 1]


def subchain(
    masses: Sequence[float],
    subsystem: tuple[int, int, int],
    isr_pt: float,
    chain: str | Sequence[str] | None = None,
) -> Subchain:
    npc = n, p, c = check_subsystem(subsystem)
    values = [float(mass) for mass in masses]
    if len(values) <= n:
        raise InputError(f"subsystem {npc} needs the {n + 1} masses M0…M{n}, not {len(values)}")
    places = places_in(chain, n)
    values, (n, p, c) = list(with_off_shell_steps(values, places)), (places[k] for k in npc)
    if not all(0.0 <= value < math.inf for value in (*values, isr_pt)):
        raise InputError("masses and the ISR pT must be finite and not negative")
    real = on_shell(values)
    if 0 not in real:
        raise InputError(f"M0 must be the lightest of the masses {tuple(map(float, masses))}")
    if p not in real or c not in real:
        off = npc[2] if p in real else npc[1]
        raise InputError(f"subsystem {npc} has no endpoint: X{off} is off shell")
    steps = list(itertools.pairwise(k for k in real if c <= k <= p))
    return Subchain(
        values[p],
        values[c],
        max_visible_mass(
            values[p], values[c], [(values[a], values[b]) for a, b in steps if b == a + 1]
        ),
        parents_recoil(values[n], values[p], isr_pt),
    )


def parents_recoil(top: float, parent: float, isr_pt: float) -> float:
    """Return the largest total pT that the two parents can have when they move together.

    Collinear rapidities add: the rapidity from the ISR, plus ln(Mn/Mp) from the upstream decays.
    """
    forward = 0.5 * isr_pt + math.hypot(0.5 * isr_pt, top)
    return forward - parent * parent / forward


def max_visible_mass(parent: float, child: float, two_body: list[tuple[float, float]]) -> float:
    """Return the largest visible mass, reached when the child is slowest in the parent's frame.

    A two-body step changes the rapidity by ln(upper/lower). The child can come to rest, unless one
    step changes the rapidity by more than all the others together.
    """
    for lower, upper in two_body:
        if upper * upper * child >= lower * lower * parent:
            ratio = child / lower if lower > 0.0 else 1.0
            square = parent**2 + child**2 - (upper * ratio) ** 2 - (parent * lower / upper) ** 2
            return math.sqrt(max(square, 0.0))
    return parent - child


def collinear_mt(
    chain: Subchain, visible_mass: Number, direction: float, test_mass: Number
) -> Floats:
    """Return M_T2 for two identical collinear legs.

    The child is emitted forwards if `direction` is +1, and backwards if it is −1.
    """
    parent, child, momentum = chain.parent, chain.child, 0.5 * chain.recoil
    product = ((parent - child) ** 2 - visible_mass**2) * ((parent + child) ** 2 - visible_mass**2)
    emitted = direction * np.sqrt(np.maximum(product, 0.0)) / (2.0 * parent)
    energy = (parent**2 + child**2 - visible_mass**2) / (2.0 * parent)
    invisible = (energy * momentum + emitted * math.hypot(parent, momentum)) / parent
    total = np.hypot(visible_mass, momentum - invisible) + np.hypot(test_mass, invisible)
    mt: Floats = np.sqrt(np.maximum(total**2 - momentum**2, 0.0))
    return mt


def as_test_masses(test_mass: ArrayLike) -> Floats:
    """Return the test masses as an array, with negative ones set to 0 as in the kernel."""
    return np.maximum(np.asarray(test_mass, np.float64), 0.0)


def for_each_isr_pt(
    formula: Callable[[ArrayLike, float], Number], test_mass: ArrayLike, isr_pt: ArrayLike
) -> Number:
    """Broadcast over ISR pT a formula that takes an array of test masses but only a scalar pT."""
    try:
        pts = np.asarray(isr_pt, float)
        masses = np.broadcast_arrays(as_test_masses(test_mass), pts)[0]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("the ISR pT must be numbers that broadcast with the test masses") from None
    if not pts.ndim:
        return formula(test_mass, float(pts))
    formula(0.0, 0.0)  # validate the other arguments, even if the arrays are empty
    values, pts = np.empty(masses.shape), np.broadcast_to(pts, masses.shape).ravel()
    order = np.argsort(pts)
    for indices in np.split(order, 1 + np.flatnonzero(np.diff(pts[order]))) if pts.size else ():
        values.flat[indices] = formula(masses.flat[indices], float(pts[indices[0]]))
    return values

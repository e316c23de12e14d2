"""Formulas on single vectors. A four-vector is (px, py, pz, E, m), a transverse one (px, py)."""

import math
from collections.abc import Callable

from ..codegen._flow import Variable, break_unless, call, repeat
from ..codegen._marks import traced
from ..codegen._program import DOUBLE
from ..codegen._values import Numbers, as_value, larger, pick, sqrt, unless


def c_math(name: str, *arguments: float) -> float:
    """Call a function of the C library, or an LLVM intrinsic, on scalar doubles."""
    result: float = call(name, DOUBLE, *map(as_value, arguments))
    return result


def pt_of(vector: Numbers) -> float:
    return sqrt(vector[0] * vector[0] + vector[1] * vector[1])


def phi_of(vector: Numbers) -> float:
    return c_math("atan2", vector[1], vector[0])


def eta_of(vector: Numbers) -> float:
    return c_math("asinh", vector[2] / pt_of(vector))


def momentum_squared(vector: Numbers) -> float:
    return vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]


def invariant_mass(vector: Numbers) -> float:
    """Return the mass from the first four components. A spacelike vector counts as massless."""
    return sqrt(larger(0.0, vector[3] * vector[3] - momentum_squared(vector)))


@traced
def minkowski_product(a: Numbers, b: Numbers) -> float:
    return a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]


def vector_sum(a: Numbers, b: Numbers, sign: float) -> Numbers:
    """Return a ± b. Its mass is computed from the parts' masses, so small masses stay precise."""
    total = tuple(x + y if sign > 0.0 else x - y for x, y in zip(a[:4], b[:4], strict=False))
    if len(total) == 2:
        return total
    product = minkowski_product(a, b)
    return *total, sqrt(larger(0.0, a[4] * a[4] + b[4] * b[4] + 2.0 * sign * product))


def delta_phi(phi1: float, phi2: float) -> float:
    """Return the angle between two azimuths, from 0 to π."""
    difference = abs(phi1 - phi2)
    return abs(difference - math.tau * c_math("llvm.rint.f64", difference * (1.0 / math.tau)))


def delta_r_squared(eta1: float, phi1: float, eta2: float, phi2: float) -> float:
    return delta_phi(phi1, phi2) ** 2 + (eta1 - eta2) ** 2


@traced
def transverse_mass(first: Numbers, second: Numbers, sign: float) -> float:
    """Return √(m₁² + m₂² + 2(E_T1 E_T2 + sign · p_T1·p_T2)) of two (m, px, py).

    It is written so that nothing cancels. The sign is −1 for M_T, and +1 for M_CT.
    """
    (m1, x1, y1), (m2, x2, y2) = first, second
    msq1, msq2, ptsq1, ptsq2 = m1 * m1, m2 * m2, x1 * x1 + y1 * y1, x2 * x2 + y2 * y2
    energies = sqrt((msq1 + ptsq1) * (msq2 + ptsq2))
    along, area = sign * (x1 * x2 + y1 * y2), x1 * y2 - y1 * x2
    excess = (area * area + msq1 * (msq2 + ptsq2) + msq2 * ptsq1) / (energies - along)
    return sqrt(msq1 + msq2 + 2.0 * pick(along < 0.0, excess, energies + along))


def insertion_index_by_pt(
    pt: float, size: int, pt_at: Callable[[int], float], move_down: Callable[[int], None]
) -> int:
    """Take one step of an insertion sort by descending pT, and return the new object's index.

    Objects of equal pT keep their order. An object whose pT is NaN goes first, since it may be the
    hardest.
    """
    slot = Variable(size)
    with repeat():
        break_unless(slot.value > 0)
        previous_pt = pt_at(slot.value - 1)
        break_unless(unless((previous_pt >= pt) | (previous_pt != previous_pt)))
        move_down(slot.value - 1)
        slot.value -= 1
    index: int = slot.value
    return index

"""The public subsystem variables, on four-vectors in any container."""

import functools
from collections.abc import Sequence

import numpy as np

from ..codegen._builtins import MOST_ARGUMENTS
from ..common._errors import InputError
from ..common._names import check_subsystem
from ..common._types import Argument, Floats, Result
from ..kernel import _on_numbers as on_numbers
from ..kernel import _ufuncs as ufuncs
from ..kernel._systems import combine, perpendicular
from . import _one_event as one_event
from ._apply import apply, number_of, vector_of
from ._fields import Need, Transverse, Vector, is_a_leg


def subsystem_mt2(
    leg1: Sequence[Vector],
    leg2: Sequence[Vector],
    met: Transverse,
    subsystem: tuple[int, int, int],
    test_mass: Argument = 0.0,
    *,
    threads: int | None = None,
) -> Result:
    """Return the subsystem variable M_T2^(n,p,c) of arXiv:0810.5576, in the unit of the momenta.

    Each leg is a decay chain X_n → … → X_0, in which X_k decays to a visible particle x_k and
    X_(k−1). The subsystem treats X_p as the parent and X_c as the invisible child. So x_(c+1)…x_p
    are summed into each leg's visible system, x_1…x_c are added to the missing momentum, and the
    remaining particles are upstream. The particles are assigned to the legs as given; no other
    pairing is tried. NaN in any value that is used gives NaN.

    Args:
        leg1, leg2: The four-vectors [x1, …, xn] of each chain, starting with the last decay. Each
            can be a `vector` or coffea object or array, an awkward or NumPy record array, a
            DataFrame, a dict or an object with attributes, in any of the usual coordinates. A
            missing or negative mass is treated as 0.
        met: The missing transverse momentum, in any of the same forms or as a pair (px, py).
        subsystem: The indices (n, p, c), with n ≥ p > c ≥ 0.
        test_mass: The mass assumed for X_c: a number, or an array that broadcasts with the events.
        threads: The maximum number of threads, as for `mt2`.

    Returns:
        M_T2 as float64, with the same structure as the input.

    >>> leg1, leg2 = [dict(px=50, py=0, pz=0)], [dict(px=0, py=50, pz=0)]
    >>> print(f"{subsystem_mt2(leg1, leg2, (-50, -50), (1, 1, 0)):.2f}")
    70.71
    """
    return _evaluate(False, leg1, leg2, met, subsystem, test_mass, threads)


def subsystem_mt2_perp(
    leg1: Sequence[Vector],
    leg2: Sequence[Vector],
    met: Transverse,
    subsystem: tuple[int, int, int],
    test_mass: Argument = 0.0,
    *,
    threads: int | None = None,
) -> Result:
    """Return M_T2⊥: M_T2 of the components perpendicular to the subsystem's upstream momentum.

    For a one-step subsystem, the endpoint at test mass 0 is (M_p² − M_c²)/M_p, independent of the
    upstream momentum (arXiv:0910.3679). If the upstream momentum is zero, the y components are
    used.

    Args:
        leg1, leg2, met, subsystem, test_mass, threads: As for `subsystem_mt2`.

    Returns:
        M_T2⊥, in the same unit as the momenta.

    >>> leg1, leg2 = [dict(px=9, py=50, pz=0)], [dict(px=0, py=18, pz=0)]
    >>> print(f"{subsystem_mt2_perp(leg1, leg2, (30, -68), (1, 1, 0)):.2f}")
    60.00
    """
    return _evaluate(True, leg1, leg2, met, subsystem, test_mass, threads)


def _evaluate(
    perp: bool,
    leg1: Sequence[Vector],
    leg2: Sequence[Vector],
    met: Transverse,
    subsystem: tuple[int, int, int],
    test_mass: Argument,
    threads: int | None,
) -> Result:
    n, p, c = check_subsystem(subsystem)
    if not (is_a_leg(leg1, n) and is_a_leg(leg2, n)):
        raise InputError(f"subsystem {n, p, c} needs each leg as a list of {n} four-vectors")
    try_fast_path = not perp and one_event.allows_fast_path(test_mass, threads)
    if try_fast_path and (arguments := _of_plain_numbers(leg1, leg2, met, p, c)):
        return np.float64(on_numbers.mt2(*arguments, test_mass, test_mass))  # type: ignore[return-value]
    need: Need = "all" if p - c > 1 else "mass"
    vectors = [vector_of(vector, need) for leg in (leg1, leg2) for vector in leg[c:p]]
    vectors += [vector_of(vector, "plane") for vector in (met, *leg1[:c], *leg2[:c])]
    kernel = functools.partial(_kernel, perp, p - c)
    return apply(kernel, [*vectors, number_of(test_mass)], threads)[0]


def _of_plain_numbers(
    leg1: Sequence[Vector], leg2: Sequence[Vector], met: Transverse, p: int, c: int
) -> Sequence[float] | None:
    """Return the first eight arguments of `mt2`, or None if the fast path does not apply."""
    if p - c == 1:
        if not (both := one_event.joined(one_event.massive_plane, (leg1[c], leg2[c]))):
            return None
        x1, y1, _, m1, x2, y2, _, m2 = both
    else:
        first = one_event.joined(one_event.four_vector, leg1[c:p])
        second = first and one_event.joined(one_event.four_vector, leg2[c:p])
        if not 0 < len(second) <= MOST_ARGUMENTS:
            return None
        m1, x1, y1 = on_numbers.visible_system(*first)
        m2, x2, y2 = on_numbers.visible_system(*second)
    if (missing := one_event.plane(met)) is None:
        return None
    x, y = missing
    for vector in (*leg1[:c], *leg2[:c]) if c else ():
        if (below := one_event.plane(vector)) is None:
            return None
        x, y = float(x) + float(below[0]), float(y) + float(below[1])  # avoid float32 sums
    return m1, x1, y1, m2, x2, y2, x, y


def _kernel(
    perp: bool, steps: int, rows: Floats, per_vector: Sequence[Floats], out: Floats
) -> None:
    miss, *below, (chi,) = per_vector[2 * steps :]
    for vector in below:
        miss += vector
    if steps == 1 and not perp:
        first, second = ((visible[4], visible[0], visible[1]) for visible in per_vector[:2])
        ufuncs.mt2(*first, *second, *miss, chi, chi, out[0])
        return
    objects, systems = rows[: 10 * steps].reshape(2, steps, 5, -1), np.empty((2, 3, len(chi)))
    for leg in range(2):
        combine(objects[leg], (1 << steps) - 1, systems[leg])
    if perp:
        perpendicular(*systems, miss, chi, out[0])
    else:
        ufuncs.mt2(*systems[0], *systems[1], *miss, chi, chi, out[0])

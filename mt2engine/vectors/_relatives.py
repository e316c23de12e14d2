"""The public relatives of M_T2, on four-vectors in any container: M_CT, M_T2^W and M2."""

import functools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..common._errors import InputError
from ..common._types import Argument, Floats, Result
from ..kernel import _on_numbers as on_numbers
from ..kernel import _ufuncs as ufuncs
from ..kernel._systems import contransverse_mass
from . import _one_event as one_event
from ._apply import VectorFields, apply, number_of, vector_of
from ._fields import Transverse, Vector, is_a_leg


class M2Momenta(NamedTuple):
    """The variable M_2, and the momenta of the two invisible particles at the minimum.

    Attributes:
        m2: The value of M_2, as `m2` returns it.
        px_1, py_1, pz_1, px_2, py_2, pz_2: The momenta of the invisible particles of the first and
            second legs.
    """

    m2: Result
    px_1: Result
    py_1: Result
    pz_1: Result
    px_2: Result
    py_2: Result
    pz_2: Result


def mct(a: Vector, b: Vector, *, threads: int | None = None) -> Result:
    """Return the contransverse mass √((E_T1 + E_T2)² − |p_T1 − p_T2|²) of arXiv:0802.2879.

    Args:
        a, b: The two visible four-vectors, in any form that `subsystem_mt2` accepts.
        threads: The maximum number of threads, as for `mt2`.

    Returns:
        M_CT, in the same unit as the momenta.

    >>> print(mct(dict(px=50, py=0, pz=0), dict(px=18, py=0, pz=7)))
    60.0
    """
    return apply(_mct, [vector_of(a, "mass"), vector_of(b, "mass")], threads)[0]


def _mct(rows: Floats, per_vector: Sequence[Floats], out: Floats) -> None:
    contransverse_mass(*per_vector, out[0])


def mt2w(
    lepton: Vector,
    b1: Vector,
    b2: Vector,
    met: Transverse,
    m_w: Argument = 80.4,
    *,
    threads: int | None = None,
) -> Result:
    """Return M_T2^W of arXiv:1203.4813, or `inf` if no parent mass is compatible with the event.

    M_T2^W is the smallest mass of a pair of parents that could have produced the event. One parent
    decays to b1 and a W, which decays to the lepton and a neutrino. The other decays to b2 and a W
    that goes undetected. For a single event, the function can be called from `numba.njit` code.

    Args:
        lepton, b1, b2, met: The four-vectors of the lepton and the two b jets, and the missing
            transverse momentum, in any form that `subsystem_mt2` accepts. NaN in any of them gives
            NaN.
        m_w: The mass of the W, in the same unit as the momenta. The default is in GeV.
        threads: The maximum number of threads, as for `mt2`.

    Returns:
        M_T2^W, in the same unit as the momenta.

    >>> lepton, met = dict(px=40, py=10, pz=5), (-30, 90)
    >>> print(f"{mt2w(lepton, dict(px=-60, py=20, pz=30), dict(px=25, py=-70, pz=0), met):.2f}")
    145.73
    """
    if event := _of_plain_numbers((lepton, b1, b2), met, m_w, threads):
        return np.float64(on_numbers.mt2w(*event))  # type: ignore[return-value]
    arguments = [*map(vector_of, (lepton, b1, b2)), vector_of(met, "plane"), number_of(m_w)]
    return apply(_mt2w, arguments, threads)[0]


def _mt2w(rows: Floats, per_vector: Sequence[Floats], out: Floats) -> None:
    ufuncs.mt2w(*rows, out[0])


def m2(
    leg1: Sequence[Vector],
    leg2: Sequence[Vector],
    met: Transverse,
    kind: Literal["CC", "XC"] = "CC",
    test_mass: Argument = 0.0,
    *,
    threads: int | None = None,
) -> Result:
    """Return M_2CC or M_2XC of arXiv:1401.1449, or `inf` if no momenta satisfy the constraints.

    M_2 is the larger of the two parents' masses, minimised over the three-momenta of both invisible
    particles. For a single event, the function can be called from `numba.njit` code.

    Args:
        leg1, leg2: The two visible four-vectors [x1, x2] of each decay chain, as for
            `subsystem_mt2`. For top quarks, a leg is [lepton, b]. NaN in any of them gives NaN.
        met: The missing transverse momentum, as for `subsystem_mt2`.
        kind: "XC" constrains the two intermediate particles to have equal masses. "CC" also
            constrains the two parents to have equal masses.
        test_mass: The mass assumed for the invisible particles.
        threads: The maximum number of threads, as for `mt2`.

    Returns:
        The variable M_2, in the same unit as the momenta.

    >>> leg1 = [dict(px=40, py=10, pz=5), dict(px=-60, py=20, pz=30)]
    >>> leg2 = [dict(px=-15, py=-45, pz=20), dict(px=25, py=-70, pz=0)]
    >>> print(f"{m2(leg1, leg2, (10, 85)):.2f}")
    143.80
    """
    equal_parents, visibles = _has_equal_parents(kind), _visibles(leg1, leg2)
    if event := _of_plain_numbers(visibles, met, test_mass, threads):
        return np.float64(on_numbers.m2(*event, equal_parents))  # type: ignore[return-value]
    return apply(functools.partial(_m2, equal_parents), _event(visibles, met, test_mass), threads)[
        0
    ]


def m2_momenta(
    leg1: Sequence[Vector],
    leg2: Sequence[Vector],
    met: Transverse,
    kind: Literal["CC", "XC"] = "CC",
    test_mass: Argument = 0.0,
    *,
    threads: int | None = None,
) -> M2Momenta:
    """Return M_2 and the invisible particles' momenta at the minimum that defines it.

    The momenta are NaN where M_2 is not finite.

    Args:
        leg1, leg2, met, kind, test_mass, threads: As for `m2`.

    Returns:
        An `M2Momenta`, in the same unit as the momenta.

    >>> leg1 = [dict(px=40, py=10, pz=5), dict(px=-60, py=20, pz=30)]
    >>> leg2 = [dict(px=-15, py=-45, pz=20), dict(px=25, py=-70, pz=0)]
    >>> best = m2_momenta(leg1, leg2, (10, 85))
    >>> print(f"{best.m2:.2f} {best.px_1 + best.px_2:.2f}")
    143.80 10.00
    """
    kernel = functools.partial(_m2_momenta, _has_equal_parents(kind))
    return M2Momenta(*apply(kernel, _event(_visibles(leg1, leg2), met, test_mass), threads, 7))


def _has_equal_parents(kind: str) -> bool:
    if not isinstance(kind, str) or kind not in ("CC", "XC"):
        raise InputError(f'the kind of M2 must be "CC" or "XC", not {kind!r}')
    return kind == "CC"


def _visibles(leg1: Sequence[Vector], leg2: Sequence[Vector]) -> tuple[Vector, ...]:
    if not (is_a_leg(leg1, 2) and is_a_leg(leg2, 2)):
        raise InputError("M2 needs each leg as a list of 2 four-vectors, such as [lepton, b]")
    return *leg1, *leg2


def _event(visibles: Sequence[Vector], met: Transverse, test_mass: Argument) -> list[VectorFields]:
    return [*map(vector_of, visibles), vector_of(met, "plane"), number_of(test_mass)]


def _of_plain_numbers(
    visibles: Sequence[Vector], met: Transverse, mass: Argument, threads: int | None
) -> Sequence[object] | None:
    if not one_event.allows_fast_path(mass, threads):
        return None
    numbers = one_event.joined(one_event.four_vector, visibles)
    missing = numbers and one_event.plane(met)
    return (*numbers, *missing, mass) if missing else None


def _m2(equal_parents: bool, rows: Floats, per_vector: Sequence[Floats], out: Floats) -> None:
    ufuncs.m2(*rows, float(equal_parents), out[0])


def _m2_momenta(
    equal_parents: bool, rows: Floats, per_vector: Sequence[Floats], out: Floats
) -> None:
    ufuncs.m2_meeting(*rows, float(equal_parents), *out[:4])
    low1, high1, low2, high2, met, (chi,) = per_vector
    value, product, chi = out[0], out[3].copy(), np.maximum(chi, 0.0)
    out[4:6] = met - out[1:3]
    with np.errstate(all="ignore"):
        out[3] = _invisible_pz(low1, high1, out[1:3], chi, product, value, equal_parents)
        product += 0.5 * (low1[4] ** 2 - low2[4] ** 2)  # the intermediate masses are equal
        out[6] = _invisible_pz(low2, high2, out[4:6], chi, product, value, equal_parents)
    out[1:, ~np.isfinite(value)] = np.nan


def _invisible_pz(
    low: Floats,
    high: Floats,
    q: Floats,
    chi: Floats,
    product: Floats,
    parent: Floats,
    equal_parents: bool,
) -> Floats:
    """Return the pz of the invisible momentum q that satisfies both constraints on its leg.

    The constraints are that x1·q equals `product`, and that the parent's mass equals `parent` (for
    XC, does not exceed it). Each constraint has two roots on the invisible particle's mass shell,
    and the two together give a linear equation. Any of these three equations can be singular, so
    the candidate that best satisfies the constraints is returned.
    """
    visible, etsq = low[:4] + high[:4], chi**2 + q[0] ** 2 + q[1] ** 2
    target = 0.5 * (parent**2 - chi**2 - visible[3] ** 2 + (visible[:3] ** 2).sum(axis=0))
    # Each condition reads E·E_q − pz·qz = reach.
    e1, z1, r1 = low[3], low[2], product + (low[:2] * q).sum(axis=0)
    e2, z2, r2 = visible[3], visible[2], target + (visible[:2] * q).sum(axis=0)
    candidates = [(r1 * e2 - r2 * e1) / (z2 * e1 - z1 * e2)]
    for energy, pz, reach in ((e1, z1, r1), (e2, z2, r2)):
        square = (energy - pz) * (energy + pz)
        root = energy * np.sqrt(np.maximum(reach**2 - square * etsq, 0.0))
        candidates += [(reach * pz - root) / square, (reach * pz + root) / square]
    qz = np.array(candidates)
    energy = np.sqrt(etsq + qz**2)
    excess = e2 * energy - z2 * qz - r2
    misfit = np.abs(e1 * energy - z1 * qz - r1) + (
        np.abs(excess) if equal_parents else excess.clip(0.0)
    )
    best = np.nan_to_num(misfit, nan=np.inf).argmin(axis=0)
    best_qz: Floats = np.take_along_axis(qz, best[None], 0)[0]
    return best_qz

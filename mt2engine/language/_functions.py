"""The functions of four-vectors that expressions know. To add one, write it and list it here."""

import functools
import itertools

import numpy as np

from ..common._errors import InputError
from ..common._types import Floats, Number
from ..kernel import _ufuncs as ufuncs
from ..kernel._m2 import m2_of_rows
from ..kernel._systems import transverse_mass
from ..vectors._objects import added
from ._arithmetic import ARITHMETIC, Function
from ._expression import MAX_NODES
from ._operands import Calculated, Slice, VectorValue

_MOST_TAGS = 30  # each pair of them is a pass over the events


def _mt2(one: VectorValue, two: VectorValue, missing: VectorValue, *test_masses: Number) -> Floats:
    a, b, w = one.momenta, two.momenta, missing.momenta
    first, second = (test_masses[0], test_masses[-1]) if test_masses else (0.0, 0.0)
    values: Floats = ufuncs.mt2(a[4], a[0], a[1], b[4], b[0], b[1], *w[:2], first, second)
    return values


def _transverse_mass(sign: float, one: VectorValue, two: VectorValue) -> Floats:
    a, b = (np.ascontiguousarray(own.momenta) for own in (one, two))
    out = np.empty(a.shape[1])
    transverse_mass(a, b, sign, out)
    return out


def _mt2w_of_rows(lepton: Floats, b1: Floats, b2: Floats, missing: Floats, m_w: Number) -> Floats:
    values: Floats = ufuncs.mt2w(*lepton, *b1, *b2, *missing[:2], m_w)
    return values


def _mt2w(
    lepton: VectorValue, b1: VectorValue, b2: VectorValue, missing: VectorValue, m_w: Number = 80.4
) -> Floats:
    return _mt2w_of_rows(lepton.momenta, b1.momenta, b2.momenta, missing.momenta, m_w)


def _mt2w_min(
    lepton: VectorValue, tagged: Slice, jets: Slice, missing: VectorValue, m_w: Number = 80.4
) -> Floats:
    """Return the least M_T2^W over the ordered pairs of jets that the searches try.

    With two tags or more, those are the pairs of tagged jets; with one, it and each of the three
    leading untagged jets; with none, the pairs of the three leading jets.
    """
    tags = tagged.counts
    if tags.max(initial=0) > _MOST_TAGS:
        raise InputError(f"mt2w_min takes at most {_MOST_TAGS} tagged jets, not {tags.max()}")
    bs = [tagged.nth(rank).momenta for rank in range(max(tags.max(initial=0), 1))]
    leading = [jets.nth(rank).momenta for rank in range(4)]
    passed, others = np.zeros(len(tags), bool), []
    for own, following in itertools.pairwise(leading):  # step over the one tagged jet
        passed |= (own[:3] == bs[0][:3]).all(axis=0)
        others.append(np.where(passed, following, own))
    untagged = jets.counts - passed
    pairs = [(tags > j, bs[i], bs[j]) for i, j in itertools.combinations(range(len(bs)), 2)]
    pairs += [((tags == 1) & (untagged > j), bs[0], others[j]) for j in range(3)]
    for i, j in itertools.combinations(range(3), 2):
        pairs.append(((tags == 0) & (untagged > j), others[i], others[j]))
    least = np.where(np.any([chosen for chosen, _, _ in pairs], axis=0), np.inf, np.nan)
    for chosen, *pair in pairs:
        rows = np.flatnonzero(chosen)
        own, a, b, miss = (
            vector.take(rows, axis=1) for vector in (lepton.momenta, *pair, missing.momenta)
        )
        mass = np.broadcast_to(m_w, len(tags))[rows]
        for first, second in ((a, b), (b, a)):
            least[rows] = np.minimum(least[rows], _mt2w_of_rows(own, first, second, miss, mass))
    return least


def _m2(
    equal: bool,
    l1: VectorValue,
    b1: VectorValue,
    l2: VectorValue,
    b2: VectorValue,
    missing: VectorValue,
    test_mass: Number = 0.0,
) -> Floats:
    out = np.empty((1, missing.momenta.shape[1]))
    rows = [own.momenta for own in (l1, b1, l2, b2)]
    rows += [missing.momenta[:2], np.broadcast_to(test_mass, out.shape)]
    if out.size:  # a dry run need not wait for the compiler
        m2_of_rows(np.concatenate(rows), equal, out)
    return out[0]


def _of_the_sum(name: str, *parts: VectorValue) -> Floats:
    total = (
        Calculated(functools.reduce(added, (own.momenta for own in parts)))
        if parts[1:]
        else parts[0]
    )
    return np.asarray(total.field(name), np.float64)


def _dphi(a: VectorValue, b: VectorValue) -> Floats:
    turn = np.abs(np.subtract(a.field("phi"), b.field("phi"), dtype=np.float64))
    return np.asarray(np.abs(turn - 2.0 * np.pi * np.round(turn / (2.0 * np.pi))))


def _dr(a: VectorValue, b: VectorValue) -> Floats:
    rise = np.subtract(a.field("eta"), b.field("eta"), dtype=np.float64)
    return np.asarray(np.sqrt(_dphi(a, b) ** 2 + rise**2))


FUNCTIONS = ARITHMETIC | {
    "mt2": Function(_mt2, "VVT", "NN"),
    "mct": Function(functools.partial(_transverse_mass, 1.0), "TT"),
    "mt": Function(functools.partial(_transverse_mass, -1.0), "TT"),
    "mt2w": Function(_mt2w, "VVVT", "N"),
    "mt2w_min": Function(_mt2w_min, "VCCT", "N"),
    "m2cc": Function(functools.partial(_m2, True), "VVVVT", "N"),
    "m2xc": Function(functools.partial(_m2, False), "VVVVT", "N"),
    "mass": Function(functools.partial(_of_the_sum, "mass"), "V", "V" * MAX_NODES),
    "pt": Function(functools.partial(_of_the_sum, "pt"), "T", "T" * MAX_NODES),
    "dphi": Function(_dphi, "TT"),
    "dr": Function(_dr, "VV"),
}

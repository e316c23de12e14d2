"""The functions of four-vectors that expressions know. To add one, write it and list it here.

A vector is rows of (px, py, pz, E, m), or of (px, py) alone if it is transverse.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..common._types import Floats, Integers, Number
from ..kernel import _ufuncs as ufuncs
from ..kernel._m2 import m2_of_rows
from ..kernel._systems import transverse_mass
from ..vectors._objects import Objects, added, kinematic
from ._expression import MAX_NODES, Function


class CollectionOfEvents(NamedTuple):
    """A collection, for some events."""

    objects: Objects
    events: Integers

    @property
    def counts(self) -> Integers:
        return self.objects.counts[self.events]

    def nth(self, rank: int) -> Floats:
        return self.objects.nth(self.objects.momenta, rank, self.events, True)


def mt2(a: Floats, b: Floats, missing: Floats, *test_masses: Number) -> Floats:
    first, second = (test_masses[0], test_masses[-1]) if test_masses else (0.0, 0.0)
    values: Floats = ufuncs.mt2(a[4], a[0], a[1], b[4], b[0], b[1], *missing[:2], first, second)
    return values


def _transverse_mass(sign: float, a: Floats, b: Floats) -> Floats:
    out = np.empty(a.shape[1])
    transverse_mass(np.ascontiguousarray(a), np.ascontiguousarray(b), sign, out)
    return out


def mt2w(lepton: Floats, b1: Floats, b2: Floats, missing: Floats, m_w: Number = 80.4) -> Floats:
    values: Floats = ufuncs.mt2w(*lepton, *b1, *b2, *missing[:2], m_w)
    return values


def _mt2w_min(
    lepton: Floats,
    tagged: CollectionOfEvents,
    jets: CollectionOfEvents,
    missing: Floats,
    m_w: Number = 80.4,
) -> Floats:
    """Return the least M_T2^W over the ordered pairs of jets that the searches try.

    With two tags or more, those are the pairs of tagged jets; with one, it and each of the three
    leading untagged jets; with none, the pairs of the three leading jets.
    """
    tags = tagged.counts
    bs = [tagged.nth(rank) for rank in range(max(tags.max(initial=0), 1))]
    leading = [jets.nth(rank) for rank in range(4)]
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
        own, a, b, miss = (vector.take(rows, axis=1) for vector in (lepton, *pair, missing))
        mass = np.broadcast_to(m_w, len(tags))[rows]
        both = np.minimum(mt2w(own, a, b, miss, mass), mt2w(own, b, a, miss, mass))
        least[rows] = np.minimum(least[rows], both)
    return least


def _m2(equal: bool, *arguments: Floats) -> Floats:
    *visibles, missing = arguments[:5]
    test_mass = np.broadcast_to(arguments[5] if len(arguments) > 5 else 0.0, (1, missing.shape[1]))
    out = np.empty(test_mass.shape)
    if out.size:  # a rehearsal need not wait for the compiler
        m2_of_rows(np.concatenate([*visibles, missing[:2], test_mass]), equal, out)
    return out[0]


def _dphi(a: Floats, b: Floats) -> Floats:
    return np.arctan2(np.abs(a[0] * b[1] - a[1] * b[0]), a[0] * b[0] + a[1] * b[1])


def _dr(a: Floats, b: Floats) -> Floats:
    return np.hypot(_dphi(a, b), kinematic(a, "eta") - kinematic(b, "eta"))


_MORE = MAX_NODES
FUNCTIONS = {
    "mt2": Function(mt2, "VVT", "NN"),
    "mct": Function(functools.partial(_transverse_mass, 1.0), "TT"),
    "mt": Function(functools.partial(_transverse_mass, -1.0), "TT"),
    "mt2w": Function(mt2w, "VVVT", "N"),
    "mt2w_min": Function(_mt2w_min, "VCCT", "N"),
    "m2cc": Function(functools.partial(_m2, True), "VVVVT", "N"),
    "m2xc": Function(functools.partial(_m2, False), "VVVVT", "N"),
    "mass": Function(lambda *parts: functools.reduce(added, parts)[4], "V", "V" * _MORE),
    "pt": Function(
        lambda *parts: kinematic(functools.reduce(added, parts), "pt"), "T", "T" * _MORE
    ),
    "dphi": Function(_dphi, "TT"),
    "dr": Function(_dr, "VV"),
}

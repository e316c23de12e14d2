"""(pt, φ, η) → (px, py, pz), vectorised.

The C library's sin, cos and sinh take one number at a time, and would cost more than M_T2 does.
These Taylor series, on a reduced argument, agree with them to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types

from ._jit import entry, fma, inline, mad, pick

Array = Any

_EVEN = tuple(1.0 / math.factorial(k) for k in range(16, -1, -2))
_ODD = tuple(1.0 / math.factorial(k) for k in range(17, 0, -2))
_HALF_PI, _HALF_PI_REST = math.pi / 2.0, 6.123233995736766e-17
_LN2, _LN2_REST = math.log(2.0), 2.3190468138462996e-17
_LARGEST = 500.0  # beyond this an angle or a pseudorapidity is a placeholder, and gives NaN


@inline
def _series(c: Any, x: float) -> float:
    high = mad(mad(mad(mad(c[0], x, c[1]), x, c[2]), x, c[3]), x, c[4])
    return mad(mad(mad(mad(high, x, c[5]), x, c[6]), x, c[7]), x, c[8])


_IN, _OUT = types.Array(types.float64, 1, "C", readonly=True), types.float64[::1]


@entry(types.void(_IN, _IN, _OUT, _OUT))
def across(pt: Array, phi: Array, px: Array, py: Array) -> None:
    for i in range(len(pt)):
        turns = np.rint(phi[i] / _HALF_PI)
        rest = fma(-turns, _HALF_PI_REST, fma(-turns, _HALF_PI, phi[i]))
        size = pick(abs(phi[i]) < _LARGEST, pt[i], math.nan)
        cos, sin = size * _series(_EVEN, -rest * rest), size * rest * _series(_ODD, -rest * rest)
        quadrant = turns - 4.0 * np.floor(0.25 * turns)
        odd = (quadrant == 1.0) | (quadrant == 3.0)
        sign = pick(quadrant >= 2.0, -1.0, 1.0)
        px[i], py[i] = sign * pick(odd, -sin, cos), sign * pick(odd, cos, sin)


@entry(types.void(_IN, _IN, _OUT))
def along(pt: Array, eta: Array, pz: Array) -> None:
    for i in range(len(pt)):
        usable = abs(eta[i]) < _LARGEST
        octaves = np.rint(pick(usable, eta[i], 0.0) / _LN2)
        rest = fma(-octaves, _LN2_REST, fma(-octaves, _LN2, eta[i]))
        up = np.int64(np.int64(np.int32(octaves) + 1022) << 52).view(np.float64)  # 2^octaves / 2
        down = np.int64(np.int64(1022 - np.int32(octaves)) << 52).view(np.float64)
        cosh, sinh = _series(_EVEN, rest * rest), rest * _series(_ODD, rest * rest)
        pz[i] = pick(usable, pt[i], math.nan) * mad(up - down, cosh, (up + down) * sinh)


@entry(types.void(types.float64[:, ::1]))
def put_on_shell(momenta: Array) -> None:
    """Set E in rows of (px, py, pz, E, m); a negative mass becomes 0."""
    px, py, pz, energy, mass = momenta[0], momenta[1], momenta[2], momenta[3], momenta[4]
    for i in range(len(px)):
        mass[i] = mass[i] * pick(mass[i] < 0.0, 0.0, 1.0) + 0.0
    for i in range(len(px)):
        energy[i] = math.sqrt(px[i] * px[i] + py[i] * py[i] + pz[i] * pz[i] + mass[i] * mass[i])

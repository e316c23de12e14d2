"""Any usual coordinates → (px, py, pz, E, m), free of branches.

The C library's sin, cos and sinh take one number at a time, and would cost more than M_T2 does.
These Taylor series, on a reduced argument, agree with them to a few units in the last place.
"""

import functools
import math
from collections.abc import Mapping

from ..codegen._lanes import Columns, Rows, lanes
from ..codegen._loop import BlockKernel
from ..codegen._values import Numbers, bits, either, fma, from_bits, larger, mad, pick, sqrt

Form = tuple[str, ...]  # the names of the coordinates that are given

_EVEN = tuple(1.0 / math.factorial(k) for k in range(16, -1, -2))
_ODD = tuple(1.0 / math.factorial(k) for k in range(15, 0, -2))
_HALF_PI = math.pi / 2.0, 6.123233995736766e-17  # each as the nearest double, and the rest
_LN2 = math.log(2.0), 2.3190468138462996e-17
_LARGEST = 500.0  # beyond this an angle or a pseudorapidity is a placeholder, and gives NaN
_ROUNDER = 1.5 * 2.0**52  # added to a number, it leaves the nearest integer in the last bits


def _series(terms: Numbers, x: float) -> float:
    return functools.reduce(lambda total, term: mad(total, x, term), terms)


def _reduced(x: float, period: Numbers) -> tuple[int, float]:
    """Return the nearest multiple of a period, in the last bits, and what is left of x."""
    marked = mad(x, 1.0 / period[0], _ROUNDER)
    back = _ROUNDER - marked
    rest = fma(back, period[1], fma(back, period[0], x))
    return bits(marked), pick(abs(x) < _LARGEST, rest, math.nan)


def _cos_sin(angle: float) -> Numbers:
    turns, rest = _reduced(angle, _HALF_PI)
    cos, sin = _series(_EVEN, -rest * rest), rest * _series(_ODD, -rest * rest)
    turned = either((turns & 1) == 1, (-sin, cos), (cos, sin))
    return tuple(from_bits(bits(x) ^ ((turns & 2) << 62)) for x in turned)


def _cosh_sinh(x: float) -> Numbers:
    octaves, rest = _reduced(x, _LN2)
    up, down = from_bits((octaves + 1022) << 52), from_bits((1022 - octaves) << 52)  # 2^±n / 2
    cosh, sinh = _series(_EVEN[2:], rest * rest), rest * _series(_ODD[1:], rest * rest)
    return mad(up + down, cosh, (up - down) * sinh), mad(up - down, cosh, (up + down) * sinh)


def converted(given: Mapping[str, float]) -> Numbers:
    """A plane alone gives (px, py); with only a mass beside it, pz and E are NaN.

    A missing or negative mass, and E² < p², count as massless.
    """
    if "pt" in given:
        px, py = (given["pt"] * x for x in _cos_sin(given["phi"]))
    else:
        px, py = given["px"], given["py"]
    if len(given) == 2:
        return px, py
    ptsq = mad(px, px, py * py)
    pt = given["pt"] if "pt" in given else sqrt(ptsq)
    mass = larger(0.0, given["mass"]) if "mass" in given else 0.0
    if "pz" in given:
        pz = given["pz"]
    elif "eta" in given:
        pz = pt * _cosh_sinh(given["eta"])[1]
    elif "theta" in given:
        cos, sin = _cos_sin(given["theta"])
        pz = pt * cos / sin
    elif "rapidity" in given:
        cosh, sinh = _cosh_sinh(given["rapidity"])
        pz = sinh * (given["energy"] / cosh if "energy" in given else sqrt(ptsq + mass * mass))
    else:
        return px, py, math.nan, math.nan, mass
    psq = mad(pz, pz, ptsq)
    if "energy" in given:
        mass = sqrt(larger(0.0, mad(given["energy"], given["energy"], -psq)))
    return px, py, pz, sqrt(psq + mass * mass), mass


def rows_of(form: Form) -> int:
    return len(form) if len(form) < 3 else 5


@functools.cache
def conversion(form: Form) -> BlockKernel:
    """A form with one name is a plain number, which is only copied."""

    def convert(n: int, given: Columns, s: Rows) -> None:
        for at in lanes(n, 2):
            values = given[at, range(len(form))]
            if len(form) > 1:
                values = converted(dict(zip(form, values, strict=True)))
            s[at, range(rows_of(form))] = values

    return BlockKernel(f"from_{'_'.join(form)}", len(form), rows_of(form), convert)

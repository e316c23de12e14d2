"""Branch-free conversion from any usual coordinates to (px, py, pz, E, m).

The C library's sin, cos and sinh are not vectorised, and would cost more than M_T2 does. The Taylor
series here, after range reduction, agree with them to a few units in the last place.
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
_HALF_PI = math.pi / 2.0, 6.123233995736766e-17  # (the nearest double, the remainder)
_LN2 = math.log(2.0), 2.3190468138462996e-17
_LARGEST_ARGUMENT = (
    500.0  # beyond this an angle or a pseudorapidity is a placeholder, and gives NaN
)
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the lowest bits


def _series(terms: Numbers, x: float) -> float:
    return functools.reduce(lambda total, term: mad(total, x, term), terms)


def _reduced(x: float, period: Numbers) -> tuple[int, float]:
    """Reduce x by a period: return the nearest multiple, in the lowest bits, and the remainder."""
    marked = mad(x, 1.0 / period[0], _ROUNDER)
    back = _ROUNDER - marked
    rest = fma(back, period[1], fma(back, period[0], x))
    return bits(marked), pick(abs(x) < _LARGEST_ARGUMENT, rest, math.nan)


def cos_sin(angle: float) -> Numbers:
    quadrant, rest = _reduced(angle, _HALF_PI)
    cos, sin = _series(_EVEN, -rest * rest), rest * _series(_ODD, -rest * rest)
    rotated = either((quadrant & 1) == 1, (-sin, cos), (cos, sin))
    return tuple(from_bits(bits(x) ^ ((quadrant & 2) << 62)) for x in rotated)


def cosh_sinh(x: float) -> Numbers:
    octaves, rest = _reduced(x, _LN2)
    up, down = from_bits((octaves + 1022) << 52), from_bits((1022 - octaves) << 52)  # 2^±n / 2
    cosh, sinh = _series(_EVEN[2:], rest * rest), rest * _series(_ODD[1:], rest * rest)
    return mad(up + down, cosh, (up - down) * sinh), mad(up - down, cosh, (up + down) * sinh)


def direction_of(coordinates: Mapping[str, float]) -> Numbers:
    """Return (cos φ, sin φ, sinh η), which is (px, py, pz) divided by pT."""
    return *cos_sin(coordinates["phi"]), cosh_sinh(coordinates["eta"])[1]


def converted(coordinates: Mapping[str, float], direction: Numbers = ()) -> Numbers:
    """Convert named coordinates to (px, py, pz, E, m).

    Two transverse coordinates alone give (px, py). With only a mass added, pz and E are NaN. A
    missing or negative mass, and E² < p², count as massless. `direction` is the result of
    `direction_of`, if that is already known.
    """
    if "pt" in coordinates:
        px, py = (coordinates["pt"] * x for x in direction[:2] or cos_sin(coordinates["phi"]))
    else:
        px, py = coordinates["px"], coordinates["py"]
    if len(coordinates) == 2:
        return px, py
    ptsq = mad(px, px, py * py)
    pt = coordinates["pt"] if "pt" in coordinates else sqrt(ptsq)
    mass = larger(0.0, coordinates["mass"]) if "mass" in coordinates else 0.0
    if "pz" in coordinates:
        pz = coordinates["pz"]
    elif "eta" in coordinates:
        pz = pt * (direction[2] if direction else cosh_sinh(coordinates["eta"])[1])
    elif "theta" in coordinates:
        cos, sin = cos_sin(coordinates["theta"])
        pz = pt * cos / sin
    elif "rapidity" in coordinates:
        cosh, sinh = cosh_sinh(coordinates["rapidity"])
        pz = sinh * (
            coordinates["energy"] / cosh if "energy" in coordinates else sqrt(ptsq + mass * mass)
        )
    else:
        return px, py, math.nan, math.nan, mass
    psq = mad(pz, pz, ptsq)
    if "energy" in coordinates:
        mass = sqrt(larger(0.0, mad(coordinates["energy"], coordinates["energy"], -psq)))
    return px, py, pz, sqrt(psq + mass * mass), mass


def rows_of(form: Form) -> int:
    return len(form) if len(form) < 3 else 5


@functools.cache
def conversion(form: Form) -> BlockKernel:
    """Return the kernel that converts arrays of this form. A single column is only copied."""

    def convert(n: int, columns: Columns, out: Rows) -> None:
        for at in lanes(n, 2):
            values = columns[at, range(len(form))]
            if len(form) > 1:
                values = converted(dict(zip(form, values, strict=True)))
            out[at, range(rows_of(form))] = values

    return BlockKernel(f"from_{'_'.join(form)}", len(form), rows_of(form), convert)

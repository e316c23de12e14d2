"""Two hemispheres, as CMS groups an event's jets (CMS Physics TDR II, section 13.4).

The seeds are the pair of largest invariant mass, and never move. The Lund distance of an object k
from an axis (E, p) is (E − p·n_k) E / (E + E_k)², where n_k is k's direction. Each object goes to
the nearer seed. Then the axes are the groups' sums, and the first object that is nearer to the
other axis moves, until none does.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..codegen._jit import INTEGERS, ROWS, ArrayOf, compiled_loop
from ..codegen._marks import inline, traced
from ..codegen._values import Numbers, mad
from ..common._types import Floats, Integers

_MOST_PASSES = 100


@inline
def _jet(jets: Floats, k: int) -> Numbers:
    row = np.uintp(k)
    return jets[row, 0], jets[row, 1], jets[row, 2], jets[row, 3], jets[row, 4]


@traced
def _plus(axis: Numbers, jet: Numbers, share: float) -> Numbers:
    return tuple(mad(share, jet[k], axis[k]) for k in range(4))


def _product(energy: float, a: Numbers, b: Numbers) -> float:
    return mad(a[3], energy, -mad(a[0], b[0], mad(a[1], b[1], a[2] * b[2])))


@traced
def _lead(first: Numbers, second: Numbers, jet: Numbers) -> float:
    """Return the distance from the first axis less that from the second, up to a factor."""
    one, two = (_product(jet[4], axis, jet) * axis[3] for axis in (first, second))
    return one * (second[3] + jet[3]) ** 2 - two * (first[3] + jet[3]) ** 2


@traced
def _mass_squared(a: Numbers, b: Numbers) -> float:
    both = tuple(a[k] + b[k] for k in range(4))
    return _product(both[3], both, both)


@inline
def _seeds(jets: Floats, count: int) -> tuple[int, int]:
    heaviest, first, second = -math.inf, 0, 1
    for a in range(count):
        own = _jet(jets, a)
        for b in range(a + 1, count):
            square = _mass_squared(own, _jet(jets, b))
            if square > heaviest:
                heaviest, first, second = square, a, b
    return first, second


@compiled_loop(INTEGERS, INTEGERS, ROWS, ROWS, ROWS, ArrayOf(np.int8, 1))
def group(
    offsets: Integers,
    order: Integers,
    momenta: Floats,
    jets: Floats,
    sums: Floats,
    groups: NDArray[np.int8],
) -> None:
    """Set sums[(px py pz E m), 2·event + side], the harder side first, and each object's side.

    `order` lists the objects by falling pT, and jets[most in an event, 6] is room to work in. An
    event with fewer than two objects, or with NaN, gets NaN and the side −1.
    """
    nothing: Numbers = (0.0, 0.0, 0.0, 0.0)
    for event in range(len(offsets) - 1):
        start, count = offsets[event], offsets[event + 1] - offsets[event]
        for k in range(count):
            place = order[start + k]
            x, y, z = momenta[0, place], momenta[1, place], momenta[2, place]
            jets[k, 0], jets[k, 1], jets[k, 2], jets[k, 3] = x, y, z, momenta[3, place]
            jets[k, 4] = math.sqrt(x * x + y * y + z * z)
        first = second = nothing
        if count > 1:
            a, b = _seeds(jets, count)
            seeds = _jet(jets, a), _jet(jets, b)
            for k in range(count):
                jet = _jet(jets, k)
                jets[k, 5] = side = 1.0 * (
                    (k == b) | ((k != a) & (_lead(seeds[0], seeds[1], jet) >= 0.0))
                )
                first, second = _plus(first, jet, 1.0 - side), _plus(second, jet, side)
            k = passes = 0
            while k < count and passes < _MOST_PASSES:
                jet, side = _jet(jets, k), jets[k, 5]
                one, two = _plus(first, jet, side - 1.0), _plus(second, jet, -side)
                if ((1.0 - 2.0 * side) * _lead(one, two, jet) > 0.0) & (k != a) & (k != b):
                    first, second = _plus(one, jet, side), _plus(two, jet, 1.0 - side)
                    jets[k, 5], k, passes = 1.0 - side, -1, passes + 1
                k += 1
        sound = count > 1 and math.isfinite(first[3] + second[3])
        swap = second[0] ** 2 + second[1] ** 2 > first[0] ** 2 + first[1] ** 2
        for k in range(count):
            groups[order[start + k]] = (jets[k, 5] != swap) if sound else -1
        for side, (x, y, z, energy) in ((0, first), (1, second)):
            column, factor = 2 * event + (side != swap), 1.0 if sound else math.nan
            sums[0, column], sums[1, column], sums[2, column] = factor * x, factor * y, factor * z
            sums[3, column] = factor * energy
            square = energy * energy - x * x - y * y - z * z
            sums[4, column] = factor * math.sqrt(max(square, 0.0))

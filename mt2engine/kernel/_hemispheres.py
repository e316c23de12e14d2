"""Two hemispheres, as CMS groups an event's jets (CMS Physics TDR II, section 13.4).

The seeds are the pair of largest invariant mass, and never move. The Lund distance of an object k
from an axis (E, p) is (E − p·n_k) E / (E + E_k)², where n_k is k's direction. Each object goes to
the nearer seed. Then the axes are the groups' sums, and the first object that is nearer to the
other axis moves, until none does.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from .._types import Floats, Integers
from ._jit import entry, inline

_MOST_PASSES = 100
_Axis = tuple[float, float, float, float]
_INTEGERS = types.Array(types.intp, 1, "C", readonly=True)


@inline
def _plus(axis: _Axis, jets: Floats, k: int, share: float) -> _Axis:
    x, y, z, energy = axis
    return (
        x + share * jets[k, 0], y + share * jets[k, 1], z + share * jets[k, 2],
        energy + share * jets[k, 3],
    )  # fmt: skip


@inline
def _lead(first: _Axis, second: _Axis, jets: Floats, k: int) -> float:
    """Return the distance from the first axis less that from the second, up to a factor."""
    x, y, z, energy, size = jets[k, 0], jets[k, 1], jets[k, 2], jets[k, 3], jets[k, 4]
    one = (first[3] * size - first[0] * x - first[1] * y - first[2] * z) * first[3]
    two = (second[3] * size - second[0] * x - second[1] * y - second[2] * z) * second[3]
    return one * (second[3] + energy) ** 2 - two * (first[3] + energy) ** 2


@inline
def _seeds(jets: Floats, count: int) -> tuple[int, int]:
    heaviest, first, second = -math.inf, 0, 1
    for a in range(count):
        for b in range(a + 1, count):
            x, y, z, energy = _plus(_plus((0.0, 0.0, 0.0, 0.0), jets, a, 1.0), jets, b, 1.0)
            square = energy * energy - x * x - y * y - z * z
            better = square > heaviest
            first, second = (a, b) if better else (first, second)
            heaviest = max(heaviest, square)
    return first, second


@entry(
    types.void(
        _INTEGERS, _INTEGERS, types.float64[:, ::1], types.float64[:, ::1],
        types.float64[:, ::1], types.int8[::1],
    )
)  # fmt: skip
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
    nothing = (0.0, 0.0, 0.0, 0.0)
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
            one, two = _plus(nothing, jets, a, 1.0), _plus(nothing, jets, b, 1.0)
            for k in range(count):
                jets[k, 5] = 0.0 if _lead(one, two, jets, k) < 0.0 else 1.0
            jets[a, 5], jets[b, 5] = 0.0, 1.0
            for passes in range(_MOST_PASSES + 1):
                first = second = nothing
                for k in range(count):
                    first = _plus(first, jets, k, 1.0 - jets[k, 5])
                    second = _plus(second, jets, k, jets[k, 5])
                moved = False
                for k in range(count if passes < _MOST_PASSES else 0):
                    side = jets[k, 5]
                    one, two = _plus(first, jets, k, side - 1.0), _plus(second, jets, k, -side)
                    if (1.0 - 2.0 * side) * _lead(one, two, jets, k) > 0.0 and k != a and k != b:
                        jets[k, 5], moved = 1.0 - side, True
                        break
                if not moved:
                    break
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

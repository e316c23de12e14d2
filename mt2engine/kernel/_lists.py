"""Compiled loops over four-vectors, which are rows of (px, py, pz, E, m).

The objects of all events stand in one flat list, with a count for each event.
"""

import math

import numpy as np

from ..codegen._jit import INTEGERS, ROW, ROWS, ArrayOf, compiled_loop, inline
from ..common._types import Flags, Floats, Integers


@compiled_loop(INTEGERS, ROWS, INTEGERS)
def rank(counts: Integers, momenta: Floats, order: Integers) -> None:
    """List each event's objects by falling pT. One with no pT is first: it may be the hardest."""
    px, py, start = momenta[0], momenta[1], 0
    for count in counts:
        for new in range(start, start + count):
            square, place = px[new] * px[new] + py[new] * py[new], new
            while place > start:
                other = order[place - 1]
                ahead = px[other] * px[other] + py[other] * py[other]
                if ahead >= square or ahead != ahead:
                    break
                order[place] = other
                place -= 1
            order[place] = new
        start += count


@compiled_loop(ROWS, INTEGERS, INTEGERS, INTEGERS, int, ROWS)
def gather(
    rows: Floats, order: Integers, offsets: Integers, events: Integers, nth: int, out: Floats
) -> None:
    """Set `out` to the nth object of each of these events, or to NaN where there is none."""
    for i in range(len(events)):
        event = np.uintp(events[i])
        place = offsets[event] + nth
        if place < offsets[event + np.uintp(1)]:
            source = np.uintp(order[np.uintp(place)])
            for row in range(len(out)):
                out[row, i] = rows[row, source]
        else:
            for row in range(len(out)):
                out[row, i] = math.nan


@compiled_loop(INTEGERS, ROWS, ROW, ROW, ROWS)
def rescale(
    offsets: Integers, momenta: Floats, asked: Floats, factors: Floats, shift: Floats
) -> None:
    """Set each factor to the one asked, unless that is 1, and take the change out of `shift`."""
    px, py = momenta[0], momenta[1]
    for event in range(len(offsets) - 1):
        x = y = 0.0
        for k in range(np.uintp(offsets[event]), np.uintp(offsets[event + 1])):
            if asked[k] != 1.0:
                change, factors[k] = asked[k] - factors[k], asked[k]
                x, y = x + change * px[k], y + change * py[k]
        shift[0, event] -= x
        shift[1, event] -= y


@compiled_loop(ROWS, ROWS, float, ROWS)
def add(a: Floats, b: Floats, sign: float, out: Floats) -> None:
    """Set `out` to a ± b. The mass comes from the parts' own, so that light ones keep theirs."""
    for row in range(4):
        one, two, both = a[row], b[row], out[row]
        for i in range(len(both)):
            both[i] = one[i] + sign * two[i]
    mass = out[4]
    for i in range(len(mass)):
        product = a[3, i] * b[3, i] - a[0, i] * b[0, i] - a[1, i] * b[1, i] - a[2, i] * b[2, i]
        square = a[4, i] * a[4, i] + b[4, i] * b[4, i] + 2.0 * sign * product
        mass[i] = math.sqrt(0.0 if square < 0.0 else square)


@inline
def _eta(momenta: Floats, k: int) -> float:
    return math.asinh(momenta[2, k] / math.hypot(momenta[0, k], momenta[1, k]))


@compiled_loop(INTEGERS, ROWS, INTEGERS, ROWS, float, ArrayOf(np.bool_, 1))
def clean(
    offsets: Integers, own: Floats, theirs: Integers, others: Floats, radius: float, keep: Flags
) -> None:
    """Clear `keep` for each object within ΔR of one of the others."""
    least_cos = math.cos(min(radius, math.pi)) - 1e-9  # spares most pairs the inverse functions
    for event in range(len(offsets) - 1):
        for a in range(offsets[event], offsets[event + 1]):
            for b in range(theirs[event], theirs[event + 1]):
                along = own[0, a] * others[0, b] + own[1, a] * others[1, b]
                across = own[0, a] * others[1, b] - own[1, a] * others[0, b]
                if along >= least_cos * math.sqrt(along * along + across * across):
                    turn, rise = math.atan2(across, along), _eta(own, a) - _eta(others, b)
                    keep[a] &= not turn * turn + rise * rise <= radius * radius

"""Compiled loops over four-vectors, which are rows of (px, py, pz, E, m).

The objects of all events stand in one flat list, with a count for each event.
"""

import math

import numpy as np

from ..codegen._jit import INTEGERS, ROW, ROWS, ArrayOf, compiled_loop
from ..common._types import Flags, Floats, Integers

_FLAGS = ArrayOf(np.bool_, 1)


@compiled_loop(INTEGERS, ROW, INTEGERS)
def rank(counts: Integers, pt: Floats, order: Integers) -> None:
    """List each event's objects by falling pT. One with no pT is first: it may be the hardest."""
    start = 0
    for count in counts:
        for new in range(start, start + count):
            place = new
            while place > start:
                other = order[place - 1]
                if pt[other] >= pt[new] or pt[other] != pt[other]:
                    break
                order[place] = other
                place -= 1
            order[place] = new
        start += count


@compiled_loop(INTEGERS, INTEGERS, INTEGERS, int, INTEGERS)
def locate(order: Integers, offsets: Integers, events: Integers, nth: int, out: Integers) -> None:
    """Set `out` to the place of the nth object of each of these events, or to −1."""
    for i in range(len(events)):
        place = offsets[events[i]] + nth
        out[i] = order[place] if place < offsets[events[i] + 1] else -1


@compiled_loop(ROWS, ArrayOf(np.intp, 1, contiguous=False), ROWS)
def gather(rows: Floats, places: Integers, out: Floats) -> None:
    for row in range(len(out)):
        source, target = rows[row], out[row]
        for i in range(len(places)):
            target[i] = source[np.uintp(places[i])] if places[i] >= 0 else math.nan


@compiled_loop(INTEGERS, _FLAGS, INTEGERS, INTEGERS)
def select(offsets: Integers, keep: Flags, chosen: Integers, counts: Integers) -> None:
    """List the objects to keep, and count them by event."""
    total = 0
    for event in range(len(counts)):
        before = total
        for place in range(offsets[event], offsets[event + 1]):
            if total < len(chosen):  # written either way, which spares the CPU a guess
                chosen[np.uintp(total)] = place
            total += keep[np.uintp(place)]
        counts[event] = total - before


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


@compiled_loop(INTEGERS, ROW, ROW, INTEGERS, ROW, ROW, float, _FLAGS)
def clean(
    offsets: Integers,
    eta: Floats,
    phi: Floats,
    their_offsets: Integers,
    their_eta: Floats,
    their_phi: Floats,
    radius: float,
    keep: Flags,
) -> None:
    """Clear `keep` for each object within ΔR of one of the others."""
    for event in range(len(offsets) - 1):
        for b in range(np.uintp(their_offsets[event]), np.uintp(their_offsets[event + 1])):
            for a in range(np.uintp(offsets[event]), np.uintp(offsets[event + 1])):
                turn, rise = phi[a] - their_phi[b], eta[a] - their_eta[b]
                turn -= 2.0 * math.pi * np.floor(turn * (0.5 / math.pi) + 0.5)
                keep[a] &= not turn * turn + rise * rise <= radius * radius

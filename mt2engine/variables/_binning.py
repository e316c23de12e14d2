"""One fixed binning, so that partial histograms add up exactly, and the loops that fill it.

Each octave from 2⁻⁸ to 2¹⁸ GeV above the test mass has 256 equal bins: 0.2–0.4% wide at any scale.
A value's bin is then just the top bits of its floating-point form.
"""

import numpy as np

from ..codegen._jit import ROW, ArrayOf, compiled_loop
from ..codegen._marks import inline
from ..common._types import Floats

PER_OCTAVE = 256
_OCTAVES = np.arange(-8, 18)
# The first bin starts at 0, and the last one takes everything above 2¹⁸.
EDGES = np.concatenate(
    [
        [0.0],
        *(2.0**k * (1.0 + np.arange(PER_OCTAVE) / PER_OCTAVE) for k in _OCTAVES),
        [2.0**18, 2.0**19],
    ]
)
ISR_EDGES = np.append(0.0, 2.0 ** np.arange(-2, 14))
BINS, ISR_BINS = len(EDGES) - 1, len(ISR_EDGES) - 1
# For a user's variable, which may be negative. It also has an underflow and an overflow.
SIGNED_EDGES = np.concatenate([-EDGES[-2:0:-1], EDGES[:-1]])


@inline
def _bin(value: float, fraction_bits: int, lowest_octave: int, bins: int) -> int:
    top_bits = int(np.float64(value).view(np.int64)) >> (52 - fraction_bits)
    return min(max(top_bits - ((1023 + lowest_octave) << fraction_bits) + 1, 0), bins - 1)


_SUMS = ArrayOf(np.float64, 3)


@compiled_loop(_SUMS, ROW, float, ROW, ROW)
def fill(sums: Floats, values: Floats, origin: float, weights: Floats, isr_pt: Floats) -> None:
    """Add to sums[(weights, their squares), ISR bin, bin]. Empty arrays mean no weights or ISR."""
    for i in range(len(values)):
        place = _bin(values[i] - origin, 8, -8, BINS)
        row = _bin(isr_pt[i], 0, -2, ISR_BINS) if len(isr_pt) else 0
        weight = weights[i] if len(weights) else 1.0
        sums[0, row, place] += weight
        sums[1, row, place] += weight * weight


@compiled_loop(_SUMS, ROW, ROW, ROW)
def fill_with_flow(sums: Floats, values: Floats, edges: Floats, weights: Floats) -> None:
    """A bin holds its lower edge. No edges mean SIGNED_EDGES."""
    for i in range(len(values)):
        value, weight = values[i], weights[i] if len(weights) else 1.0
        if len(edges):
            place, rest = 0, len(edges)
            while rest > 1:
                half = rest // 2
                place += half if edges[place + half - 1] <= value else 0
                rest -= half
            place += edges[place] <= value
        elif value < 0.0:
            place = BINS - 1 - _bin(-value * (1.0 - 2.0**-53), 8, -8, BINS)
        else:
            place = BINS + _bin(value, 8, -8, BINS)
        sums[0, 0, place] += weight
        sums[1, 0, place] += weight * weight

"""One fixed binning for every observable, so that partial histograms add up exactly.

Each octave from 2⁻⁸ to 2¹⁸ GeV above the test mass has 256 equal bins: 0.2–0.4% wide at any scale.
A value's bin is then just the top bits of its floating-point form.
"""

from typing import Any

import numpy as np
from numba import types

from ..kernel._jit import entry, inline

Array = Any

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


@inline
def _bin(value: float, fraction_bits: int, lowest_octave: int, bins: int) -> int:
    top_bits: Any = np.float64(value).view(np.int64) >> (52 - fraction_bits)
    return min(max(top_bits - ((1023 + lowest_octave) << fraction_bits) + 1, 0), bins - 1)


_VALUES = types.Array(types.float64, 1, "C", readonly=True)


@entry(types.void(types.float64[:, :, ::1], _VALUES, types.float64, _VALUES, _VALUES))
def fill(sums: Array, values: Array, origin: float, weights: Array, isr_pt: Array) -> None:
    """Add to sums[(weights, their squares), ISR bin, bin]. Empty arrays mean no weights or ISR."""
    for i in range(len(values)):
        place = _bin(values[i] - origin, 8, -8, BINS)
        row = _bin(isr_pt[i], 0, -2, ISR_BINS) if len(isr_pt) else 0
        weight = weights[i] if len(weights) else 1.0
        sums[0, row, place] += weight
        sums[1, row, place] += weight * weight

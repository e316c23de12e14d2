"""Finding a value's bin."""

from ..codegen._flow import Array, Variable, break_unless, repeat
from ..codegen._values import bits, larger, pick, smaller


def count_edges_up_to(value: float, edges: Array, count: int) -> int:
    """Count the ascending bin edges that are at or below a value, by bisection. NaN gives 0."""
    low, size = Variable(0), Variable(count)
    with repeat():
        break_unless(size.value > 1)
        half = size.value >> 1
        low.value += pick(edges[low.value + half - 1] <= value, half, 0)
        size.value -= half
    edges_passed: int = low.value + pick(edges[low.value] <= value, 1, 0)
    return edges_passed


def logarithmic_bin(value: float, fraction_bits: int, lowest_octave: int, bins: int) -> int:
    """Return a logarithmic bin index, read from a double's exponent and leading mantissa bits.

    The first bin starts at 0, and the last bin has no upper edge.
    """
    top_bits = pick(bits(value) < 0, 0, bits(value) >> (52 - fraction_bits))
    return smaller(larger(top_bits - ((1023 + lowest_octave) << fraction_bits) + 1, 0), bins - 1)

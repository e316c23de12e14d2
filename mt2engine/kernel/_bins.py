"""Finding a value's bin."""

from ..codegen._flow import Array, Variable, leave_unless, repeat
from ..codegen._values import bits, larger, pick, smaller


def edges_up_to(value: float, edges: Array, count: int) -> int:
    """Count the rising edges that are at or below a value, by bisection. NaN has none."""
    low, size = Variable(0), Variable(count)
    with repeat():
        leave_unless(size.value > 1)
        half = size.value >> 1
        low.value += pick(edges[low.value + half - 1] <= value, half, 0)
        size.value -= half
    place: int = low.value + pick(edges[low.value] <= value, 1, 0)
    return place


def logarithmic_bin(value: float, fraction_bits: int, lowest_octave: int, bins: int) -> int:
    """Read the bin from a double's top bits. The first starts at 0, and the last has no end."""
    top_bits = pick(bits(value) < 0, 0, bits(value) >> (52 - fraction_bits))
    return smaller(larger(top_bits - ((1023 + lowest_octave) << fraction_bits) + 1, 0), bins - 1)

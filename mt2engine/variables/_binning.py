"""One fixed binning, so that partial histograms add up exactly, and the loops that fill it.

Each octave from 2⁻⁸ to 2¹⁸ GeV above the test mass has 256 equal bins: 0.2–0.4% wide at any scale.
A value's bin is then just the top bits of its floating-point form.
"""

import numpy as np

from ..codegen._flow import Address, Array, Variable, counting, load, routine, when
from ..codegen._pointers import address_in, callable_of
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import as_value, pick
from ..common._types import Floats, Integers
from ..kernel._bins import edges_up_to, logarithmic_bin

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


_FRACTION_BITS = PER_OCTAVE.bit_length() - 1


def _fine_bin(value: float) -> int:
    return logarithmic_bin(value, _FRACTION_BITS, int(_OCTAVES[0]), BINS)


def _add(sums: Array, place: int, weight: float, to_square: int) -> None:
    sums[place] += weight
    sums[place + to_square] += weight * weight


@routine(ADDRESS, INDEX, ADDRESS, ADDRESS, ADDRESS, ADDRESS, INDEX, name="fill_chain_histogram")
def _fill(
    sums: Address,
    to_square: int,
    values: Address,
    origin: Address,
    weights: Address,
    isr_pt: Address,
    count: int,
) -> None:
    for k in counting(0, count):
        place = Variable(_fine_bin(Array(values, DOUBLE)[k] - load(origin, DOUBLE)))
        weight = Variable(1.0, DOUBLE)
        with when(isr_pt != 0):
            place.value += BINS * logarithmic_bin(Array(isr_pt, DOUBLE)[k], 0, -2, ISR_BINS)
        with when(weights != 0):
            weight.value = Array(weights, DOUBLE)[k]
        _add(Array(sums, DOUBLE), place.value, weight.value, to_square)


def fill(
    sums: Floats, values: Floats, origin: float, weights: Floats | None, isr_pt: Floats | None
) -> None:
    """Add to sums[(weights, their squares), ISR bin, bin]."""
    arrays = [
        x if x is None else np.ascontiguousarray(x, np.float64)
        for x in (values, [origin], weights, isr_pt)
    ]
    addresses = (0 if array is None else address_in(array) for array in arrays)
    callable_of(_fill)(address_in(sums), sums[0].size, *addresses, len(values))


def _bin_with_flows(value: float, edges: Address, bins: int) -> int:
    place = Variable(0)
    with when(edges != 0):
        place.value = edges_up_to(value, Array(edges, DOUBLE), bins - 1)
    with when(edges == 0):  # a negative bin holds its lower edge too
        fine = _fine_bin(abs(value) * pick(value < 0.0, 1.0 - 2.0**-53, 1.0))
        place.value = pick(value < 0.0, BINS - 1 - fine, BINS + fine)
    result: int = place.value
    return result


@routine(ADDRESS, INDEX, *[ADDRESS] * 6, INDEX, name="fill_variable_histograms")
def _fill_sets(
    sums: Address,
    bins: int,
    edges: Address,
    entries: Address,
    values: Address,
    rows: Address,
    sets: Address,
    weights: Address,
    count: int,
) -> None:
    for k in counting(0, count):
        value, histogram = Array(values, DOUBLE)[Array(rows, INDEX)[k]], Array(sets, INDEX)[k]
        with when(value == value):
            first = 2 * (histogram * bins + _bin_with_flows(value, edges, bins))
            _add(Array(sums, DOUBLE), first, Array(weights, DOUBLE)[k], 1)
            Array(entries, INDEX)[histogram] += 1


def fill_sets(
    sums: Floats,
    entries: Integers,
    edges: Floats | None,
    values: Floats,
    rows: Integers,
    sets: Integers,
    weights: Floats,
) -> None:
    """Add values[rows] to sums[set, bin with the flows, (w, w²)]. No edges mean SIGNED_EDGES."""
    arrays = map(address_in, (entries, values, rows, sets, weights))
    start = 0 if edges is None else address_in(edges)
    callable_of(_fill_sets)(address_in(sums), sums.shape[1], start, *arrays, len(rows))


@routine(ADDRESS, INDEX, *[ADDRESS] * 4, INDEX, name="fill_region_yields")
def _fill_yields(
    sums: Address,
    bins: int,
    places: Address,
    rows: Address,
    sets: Address,
    weights: Address,
    count: int,
) -> None:
    for k in counting(0, count):
        place = Array(places, DOUBLE)[Array(rows, INDEX)[k]]
        with when(place >= 0.0):
            first = 3 * (Array(sets, INDEX)[k] * bins + as_value(place, INDEX))
            Array(sums, DOUBLE)[first] += 1.0
            _add(Array(sums, DOUBLE), first + 1, Array(weights, DOUBLE)[k], 1)


def fill_yields(
    sums: Floats, places: Floats, rows: Integers, sets: Integers, weights: Floats
) -> None:
    """Add to sums[set, places[rows], (events, w, w²)]. A negative place is in no bin."""
    arrays = map(address_in, (places, rows, sets, weights))
    callable_of(_fill_yields)(address_in(sums), sums.shape[1], *arrays, len(rows))

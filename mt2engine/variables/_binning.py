"""The fixed histogram binning, and the compiled loops that fill histograms.

The binning is fixed so that partial histograms add up exactly. Each octave (factor of two) from 2⁻⁸
to 2¹⁸ GeV above the test mass has 256 equal bins, so bins are 0.2–0.4% wide at any scale. A value's
bin index is then just the top bits of its floating-point representation.
"""

import numpy as np

from ..codegen._flow import Address, Array, Variable, counting, load, routine, when
from ..codegen._pointers import callable_of, data_address
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import as_value, pick
from ..common._types import Floats, Integers
from ..kernel._bins import count_edges_up_to, logarithmic_bin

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
# The edges for a user's variable, which may be negative. Underflow and overflow bins are added.
SIGNED_EDGES = np.concatenate([-EDGES[-2:0:-1], EDGES[:-1]])


_FRACTION_BITS = PER_OCTAVE.bit_length() - 1


def _fine_bin(value: float) -> int:
    return logarithmic_bin(value, _FRACTION_BITS, int(_OCTAVES[0]), BINS)


def _add(sums: Array, index: int, weight: float, squares_offset: int) -> None:
    sums[index] += weight
    sums[index + squares_offset] += weight * weight


@routine(ADDRESS, INDEX, ADDRESS, ADDRESS, ADDRESS, ADDRESS, INDEX, name="fill_chain_histogram")
def _fill(
    sums: Address,
    squares_offset: int,
    values: Address,
    origin: Address,
    weights: Address,
    isr_pt: Address,
    count: int,
) -> None:
    for k in counting(0, count):
        bin_index = Variable(_fine_bin(Array(values, DOUBLE)[k] - load(origin, DOUBLE)))
        weight = Variable(1.0, DOUBLE)
        with when(isr_pt != 0):
            bin_index.value += BINS * logarithmic_bin(Array(isr_pt, DOUBLE)[k], 0, -2, ISR_BINS)
        with when(weights != 0):
            weight.value = Array(weights, DOUBLE)[k]
        _add(Array(sums, DOUBLE), bin_index.value, weight.value, squares_offset)


def fill(
    sums: Floats, values: Floats, origin: float, weights: Floats | None, isr_pt: Floats | None
) -> None:
    """Histogram `values - origin` into `sums`, indexed as [(w, w²), ISR bin, bin]."""
    arrays = [
        x if x is None else np.ascontiguousarray(x, np.float64)
        for x in (values, [origin], weights, isr_pt)
    ]
    addresses = (0 if array is None else data_address(array) for array in arrays)
    callable_of(_fill)(data_address(sums), sums[0].size, *addresses, len(values))


def _bin_with_flows(value: float, edges: Address, bins: int) -> int:
    bin_index = Variable(0)
    with when(edges != 0):
        bin_index.value = count_edges_up_to(value, Array(edges, DOUBLE), bins - 1)
    with when(edges == 0):  # bins below zero also include their lower edge
        fine = _fine_bin(abs(value) * pick(value < 0.0, 1.0 - 2.0**-53, 1.0))
        bin_index.value = pick(value < 0.0, BINS - 1 - fine, BINS + fine)
    result: int = bin_index.value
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
    """Histogram `values[rows]` into `sums`, indexed as [event set, bin, (w, w²)].

    The bins include underflow and overflow. NaN is skipped. If `edges` is None, SIGNED_EDGES is
    used.
    """
    arrays = map(data_address, (entries, values, rows, sets, weights))
    start = 0 if edges is None else data_address(edges)
    callable_of(_fill_sets)(data_address(sums), sums.shape[1], start, *arrays, len(rows))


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
    """Add events to `sums`, indexed as [event set, bin, (events, w, w²)].

    The events' bins are `places[rows]`. An event whose bin is negative is skipped.
    """
    arrays = map(data_address, (places, rows, sets, weights))
    callable_of(_fill_yields)(data_address(sums), sums.shape[1], *arrays, len(rows))

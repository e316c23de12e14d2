"""Two hemispheres, as CMS groups an event's jets (CMS Physics TDR II, section 13.4).

The seeds are the pair of largest invariant mass, and never move. The Lund distance of an object k
from an axis (E, p) is (E − p·n_k) E / (E + E_k)², where n_k is k's direction. Each object goes to
the nearer seed. Then the axes are the groups' sums, and the first object that is nearer to the
other axis moves, until none does.
"""

import math

from ..codegen._flow import (
    Address,
    Array,
    Variable,
    Variables,
    break_unless,
    call,
    counting,
    repeat,
    routine,
    when,
)
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX
from ..codegen._values import Numbers, either, mad, pick, sqrt, unless
from ._four_vectors import insertion_index_by_pt, invariant_mass, momentum_squared, pt_of

_MOST_PASSES = 100
_MOMENTUM, _SIDE, JET_WORDS = range(4, 7)  # a jet's row holds (px, py, pz, E), |p| and its side


def jet_row(jets: Address, k: int) -> Array:
    return Array(jets + k * (JET_WORDS * BYTES[DOUBLE]), DOUBLE)


def _jet(jets: Address, k: int) -> Numbers:
    row = jet_row(jets, k)
    return tuple(row[word] for word in range(_SIDE))


def _plus(axis: Numbers, jet: Numbers, weight: float) -> Numbers:
    return tuple(mad(weight, jet[k], axis[k]) for k in range(4))


def _product(energy: float, a: Numbers, b: Numbers) -> float:
    return mad(a[3], energy, -mad(a[0], b[0], mad(a[1], b[1], a[2] * b[2])))


def _distance_difference(first: Numbers, second: Numbers, jet: Numbers) -> float:
    """Return the distance to the first axis minus that to the second, up to a positive factor."""
    one, two = (_product(jet[_MOMENTUM], axis, jet) * axis[3] for axis in (first, second))
    return one * (second[3] + jet[3]) ** 2 - two * (first[3] + jet[3]) ** 2


def _seeds(jets: Address, count: int) -> tuple[int, int]:
    heaviest, first, second = Variable(-math.inf, DOUBLE), Variable(0), Variable(1)
    for a in counting(0, count):
        one = _jet(jets, a)
        for b in counting(a + 1, count):
            pair = tuple(x + y for x, y in zip(one, _jet(jets, b), strict=True))
            square = _product(pair[3], pair, pair)
            is_heavier = square > heaviest.value
            for best, candidate in ((heaviest, square), (first, a), (second, b)):
                best.value = pick(is_heavier, candidate, best.value)
    return first.value, second.value


@routine(ADDRESS, INDEX, ADDRESS, name="hemispheres_of_one_event")
def group(jets: Address, count: int, sums: Address) -> None:
    """Write (px, py, pz, E, m) of the harder hemisphere to `sums`, and then of the softer one.

    The rows of `jets` hold the four-vectors, by descending pT. Fewer than two jets, or a NaN
    component, give NaN.
    """
    first, second = Variables((0.0,) * 4), Variables((0.0,) * 4)
    with when(count > 1):
        for k in counting(0, count):
            jet_row(jets, k)[_MOMENTUM] = sqrt(momentum_squared(_jet(jets, k)))
        a, b = _seeds(jets, count)
        seeds = _jet(jets, a), _jet(jets, b)
        for k in counting(0, count):
            jet = _jet(jets, k)
            side = pick(
                (k == b) | ((k != a) & (_distance_difference(*seeds, jet) >= 0.0)), 1.0, 0.0
            )
            jet_row(jets, k)[_SIDE] = side
            first.value = _plus(first.value, jet, 1.0 - side)
            second.value = _plus(second.value, jet, side)
        next_jet, passes = Variable(0), Variable(0)
        with repeat():
            k = next_jet.value
            break_unless((k < count) & (passes.value < _MOST_PASSES))
            next_jet.value = k + 1
            jet, side = _jet(jets, k), jet_row(jets, k)[_SIDE]
            one, two = _plus(first.value, jet, side - 1.0), _plus(second.value, jet, -side)
            with when(
                ((1.0 - 2.0 * side) * _distance_difference(one, two, jet) > 0.0)
                & (k != a)
                & (k != b)
            ):
                first.value, second.value = _plus(one, jet, side), _plus(two, jet, 1.0 - side)
                jet_row(jets, k)[_SIDE] = 1.0 - side
                next_jet.value, passes.value = 0, passes.value + 1
    one, two = first.value, second.value
    is_valid = (count > 1) & (abs(one[3] + two[3]) < math.inf)
    in_order = unless(two[0] ** 2 + two[1] ** 2 > one[0] ** 2 + one[1] ** 2)
    harder, softer = either(in_order, one, two), either(in_order, two, one)
    for word, x in enumerate((*harder, invariant_mass(harder), *softer, invariant_mass(softer))):
        Array(sums, DOUBLE)[word] = pick(is_valid, x, math.nan)


@routine(INDEX, ADDRESS, ADDRESS, ADDRESS, ADDRESS, name="hemispheres_of_events")
def group_events(
    size: int, offsets: Address, momenta: Address, jets: Address, out: Address
) -> None:
    """Group each event's jets, from momenta[(px py pz E), jet], into out[event, 10].

    Within an event the jets may be in any order. `jets` is scratch memory, with a row for each jet
    of the largest event.
    """
    starts, components = Array(offsets, INDEX), Array(momenta, DOUBLE)

    def move_down(k: int) -> None:
        for word in range(_SIDE):
            jet_row(jets, k + 1)[word] = jet_row(jets, k)[word]

    for event in counting(0, size):
        count = starts[event + 1] - starts[event]
        for k in counting(0, count):
            jet = tuple(components[word * starts[size] + starts[event] + k] for word in range(4))
            pt = pt_of(jet)  # stored in the slot where `group` will put |p|
            place = insertion_index_by_pt(pt, k, lambda j: jet_row(jets, j)[_MOMENTUM], move_down)
            for word, x in enumerate((*jet, pt)):
                jet_row(jets, place)[word] = x
        call(group, None, jets, count, out + event * (10 * BYTES[DOUBLE]))

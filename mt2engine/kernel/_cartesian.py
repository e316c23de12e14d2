"""The kernels on four-vectors given as (px, py, pz, m): for C++, and for one event in Python.

They compute the energy exactly as the array conversion does, so all entry points round identically.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..codegen._flow import Address, Variables, counting, load_doubles, routine, store_doubles
from ..codegen._loop import BlockKernel, on_plain_arrays, with_inputs_from
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, Routine
from ..codegen._values import Numbers, larger, sqrt
from ._coordinate_conversion import converted
from ._four_vectors import minkowski_product
from ._m2 import M2, m2_of_one
from ._mt2w import MT2W, mt2w_of_one

FORM = ("px", "py", "pz", "mass")


def _with_energy(vector: Numbers) -> Numbers:
    return converted(dict(zip(FORM, vector, strict=True)))


class Entries(NamedTuple):
    """A kernel's entry points. Both take the four-vectors' components, then the other inputs."""

    one_event: Routine
    many_events: Routine


def _entries(kernel: BlockKernel, of_one: Callable[[Numbers], float], vectors: int) -> Entries:
    inputs, end = kernel.inputs - vectors, len(FORM) * vectors

    def with_energies(event: Numbers) -> Numbers:
        four_vectors = (event[first : first + len(FORM)] for first in range(0, end, len(FORM)))
        return *(x for vector in four_vectors for x in _with_energy(vector)), *event[end:]

    @routine(ADDRESS, result=DOUBLE, name=f"{kernel.name}_of_one")
    def one_event(event: Address) -> float:
        return of_one(with_energies(load_doubles(event, inputs)))

    on_columns = with_inputs_from(kernel, f"{kernel.name}_cartesian", inputs, with_energies)
    settings = inputs - end - 2  # the scalar inputs after the MET
    return Entries(one_event, on_plain_arrays(on_columns, f"{kernel.name}_of_many", settings))


MT2W_ENTRIES, M2_ENTRIES = _entries(MT2W, mt2w_of_one, 3), _entries(M2, m2_of_one, 4)


@routine(ADDRESS, INDEX, ADDRESS)
def visible_system(vectors: Address, count: int, out: Address) -> None:
    """Write (m, px, py) of a sum of four-vectors, adding in the order of `_systems.combine`."""

    def vector_at(index: int) -> Numbers:
        start = vectors + index * (len(FORM) * BYTES[DOUBLE])
        return _with_energy(load_doubles(start, len(FORM)))

    total = Variables((0.0, 0.0, 0.0))
    for index in counting(0, count):
        vector, (square, px, py) = vector_at(index), total.value
        total.value = square + vector[4] * vector[4], px + vector[0], py + vector[1]
        for earlier in counting(0, index):
            square, px, py = total.value
            total.value = square + 2.0 * minkowski_product(vector, vector_at(earlier)), px, py
    square, px, py = total.value
    store_doubles(out, (sqrt(larger(0.0, square)), px, py))


@routine(DOUBLE, DOUBLE, DOUBLE, ADDRESS)
def from_pt_eta_phi(pt: float, eta: float, phi: float, out: Address) -> None:
    store_doubles(out, converted({"pt": pt, "phi": phi, "eta": eta})[:3])


@routine(DOUBLE, DOUBLE, DOUBLE, DOUBLE, result=DOUBLE)
def mass_from_energy(px: float, py: float, pz: float, energy: float) -> float:
    return converted({"px": px, "py": py, "pz": pz, "energy": energy})[4]

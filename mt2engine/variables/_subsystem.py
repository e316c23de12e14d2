"""The public subsystem variables, on four-vectors in any container."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._coordinates import cartesian, find_coordinates
from .._errors import InputError, listed
from .._names import check_subsystem
from ..kernel._containers import as_floats, elementwise
from ..kernel._mt2 import mt2
from ._systems import combine, perpendicular

_ATTRIBUTES = ("px", "py", "pz", "x", "y", "z", "pt", "eta", "phi", "mass", "E", "t")


def subsystem_mt2(
    leg1: Sequence[Any],
    leg2: Sequence[Any],
    met: Any,
    subsystem: tuple[int, int, int],
    test_mass: Any = 0.0,
) -> Any:
    """Return M_T2^(n,p,c) of arXiv:0810.5576, in the unit of the momenta.

    x_(c+1)…x_p are summed into each leg's visible system, x_1…x_c join the missing momentum, and
    the rest lie upstream. The pairing is taken as given. NaN in what is used gives NaN.

    Args:
        leg1, leg2: The four-vectors [x1, …, xn] of each chain, from the bottom. Each is a `vector`
            or coffea object or array, an awkward or NumPy record array, or a dict, in any usual
            coordinates. A missing or negative mass counts as 0.
        met: The missing transverse momentum, in the same forms, or a pair (px, py).
        subsystem: (n, p, c), with n ≥ p > c ≥ 0.
        test_mass: The mass assumed for X_c: a number, or an array that broadcasts.

    >>> leg1, leg2 = [dict(px=50, py=0, pz=0)], [dict(px=0, py=50, pz=0)]
    >>> print(f"{subsystem_mt2(leg1, leg2, (-50, -50), (1, 1, 0)):.2f}")
    70.71
    """
    return _evaluate(False, leg1, leg2, met, subsystem, test_mass)


def subsystem_mt2_perp(
    leg1: Sequence[Any],
    leg2: Sequence[Any],
    met: Any,
    subsystem: tuple[int, int, int],
    test_mass: Any = 0.0,
) -> Any:
    """Return M_T2⊥: M_T2 of the components across the subsystem's upstream momentum.

    The arguments are those of `subsystem_mt2`. For one step, its endpoint at test mass 0 is
    (M_p² − M_c²)/M_p whatever lies upstream (arXiv:0910.3679). With no upstream momentum at all,
    the y components are taken.

    >>> leg1, leg2 = [dict(px=9, py=50, pz=0)], [dict(px=0, py=18, pz=0)]
    >>> print(f"{subsystem_mt2_perp(leg1, leg2, (30, -68), (1, 1, 0)):.2f}")
    60.00
    """
    return _evaluate(True, leg1, leg2, met, subsystem, test_mass)


def _components(vector: Any, transverse: bool = False) -> dict[str, Any]:
    """Take the stored coordinates, since derived ones would be worked out in single precision."""
    if transverse and isinstance(vector, tuple | list) and len(vector) == 2:
        return {"px": vector[0], "py": vector[1]}
    stored = vector if isinstance(vector, Mapping) else getattr(vector, "fields", None)
    stored = stored or getattr(getattr(vector, "dtype", None), "names", None)
    fields = stored or [name for name in _ATTRIBUTES if hasattr(vector, name)]
    found = find_coordinates(fields, transverse)
    if found is None:
        wanted = "px, py or pt, phi" if transverse else "px, py, pz or pt, eta, phi"
        raise InputError(
            f"a momentum needs {wanted}; this {type(vector).__name__} has {listed(fields)}"
        )
    return {key: vector[f] if stored else getattr(vector, f) for key, f in found.items()}


def _evaluate(perp: bool, leg1: Any, leg2: Any, met: Any, subsystem: Any, test_mass: Any) -> Any:
    n, p, c = check_subsystem(subsystem)
    if not (
        isinstance(leg1, Sequence) and isinstance(leg2, Sequence) and len(leg1) == len(leg2) == n
    ):
        raise InputError(f"subsystem {n, p, c} needs each leg as a list of {n} four-vectors")
    parts = [_components(leg[step]) for step in range(p) for leg in (leg1, leg2)]
    parts.append(_components(met, transverse=True))
    on_numpy = functools.partial(_on_numpy, perp, c, [list(part) for part in parts])
    return elementwise(on_numpy, test_mass, *(value for part in parts for value in part.values()))


def _on_numpy(perp: bool, c: int, coordinates: list[list[str]], *arrays: Any) -> Any:
    whole = np.broadcast_arrays(*map(as_floats, arrays))
    chi, *rest = (array.ravel() for array in whole)
    columns = iter(rest)
    *vectors, missing = ({name: next(columns) for name in names} for names in coordinates)
    objects = np.empty((len(vectors), 5, len(chi)))
    for vector, out in zip(vectors, objects, strict=True):
        cartesian(vector, out)
    first, second, below = np.empty((3, 3, len(chi)))
    mask = sum(1 << i for i in range(2 * c, len(vectors), 2))
    for bits, out in ((mask, first), (mask << 1, second), ((1 << 2 * c) - 1, below)):
        combine()(objects, 0, bits, out)
    miss = cartesian(missing, np.empty((2, len(chi)))) + below[1:]
    if perp:
        values = np.empty(len(chi))
        perpendicular()(first, second, miss, chi.copy(), values)
    else:
        arguments = (*first, *second, *miss, chi, chi)
        values = mt2(*arguments)
    return values.reshape(whole[0].shape)[()]

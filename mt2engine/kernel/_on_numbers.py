"""The kernels for one event of plain Python numbers, each built when it is first accessed."""

import functools
from collections.abc import Callable

import numpy as np

from ..codegen._builtins import builtin
from ..codegen._flow import Address, call, load_doubles, stack
from ..codegen._program import BYTES, DOUBLE
from ..codegen._values import Numbers

PLAIN_NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64, np.int32})

mt2: Callable[..., float]
# These take each four-vector as (px, py, pz, m).
mt2w: Callable[..., float]
m2: Callable[..., float]
visible_system: Callable[..., Numbers]


def _formula(name: str, numbers: Address, count: int) -> float | Numbers:
    if name == "mt2":
        from ._tiers import EVENT, ONE_EVENT

        value: float = call(ONE_EVENT, DOUBLE, *load_doubles(numbers, len(EVENT)))
        return value
    from . import _cartesian as cartesian

    if name == "visible_system":
        call(cartesian.visible_system, None, numbers, count >> 2, out := stack(3 * BYTES[DOUBLE]))
        return load_doubles(out, 3)
    entries = cartesian.MT2W_ENTRIES if name == "mt2w" else cartesian.M2_ENTRIES
    mass: float = call(entries.one_event, DOUBLE, numbers)
    return mass


def __getattr__(name: str) -> object:
    if name not in ("mt2", "mt2w", "m2", "visible_system"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals().setdefault(name, builtin(name, functools.partial(_formula, name)))


@functools.cache
def to_cartesian(form: tuple[str, ...]) -> Callable[..., Numbers]:
    """Build the converter from these coordinates to (px, py, pz, m), or (px, py) if transverse."""

    def convert(numbers: Address, count: int) -> Numbers:
        from ._coordinate_conversion import converted

        vector = converted(dict(zip(form, load_doubles(numbers, len(form)), strict=True)))
        return *vector[:3], *vector[4:]

    return builtin(f"from_{'_'.join(form)}", convert)

"""The Numba overloads of `mt2w` and `m2`, for a single event.

An overload receives the types of the arguments, and returns the implementation to compile. Numba
requires the two signatures to match, annotations included, so these functions have no annotations.
"""

# mypy: disallow-untyped-defs=False, disallow-incomplete-defs=False

import functools
from collections.abc import Callable

import numba
from numba import types
from numba.core.registry import cpu_target

from ..codegen._marks import traced
from ..codegen._numba import helper
from ..codegen._values import Numbers
from ..common._errors import InputError
from ..kernel._coordinate_conversion import Form, converted
from ..kernel._m2 import m2_of_one
from ..kernel._mt2w import mt2w_of_one
from ._fields import ATTRIBUTES, Need, choose

_MT2W, _M2 = traced(mt2w_of_one), traced(m2_of_one)


def _names(kind: types.Type) -> tuple[str, ...]:
    stored = getattr(getattr(getattr(kind, "arrayviewtype", None), "type", kind), "fields", None)
    if stored:  # an awkward or NumPy record, or a named tuple
        return tuple(stored)
    attribute_types = (cpu_target.typing_context.resolve_getattr(kind, name) for name in ATTRIBUTES)
    return tuple(
        name
        for name, attribute_type in zip(ATTRIBUTES, attribute_types, strict=True)
        if attribute_type is not None
    )


@functools.cache
def _converter(form: Form) -> Callable[..., Numbers]:
    @traced
    def convert(values: Numbers) -> Numbers:
        return converted(dict(zip(form, values, strict=False)))

    return convert


@functools.cache
def _reader(kind: types.Type, need: Need = "all") -> Callable[..., Numbers]:
    if need == "plane" and isinstance(kind, types.Tuple | types.UniTuple) and len(kind) == 2:
        return helper(lambda pair: (numba.float64(pair[0]), numba.float64(pair[1])))
    try:
        fields = choose(_names(kind), need, False, str(kind))
    except InputError as error:
        raise numba.TypingError(str(error)) from None
    convert, (a, b, c, d) = _converter(tuple(fields)), [*fields.values(), *fields.values()][:4]

    def read(v):
        plane = numba.float64(getattr(v, a)), numba.float64(getattr(v, b))
        rest = numba.float64(getattr(v, c)), numba.float64(getattr(v, d))
        return convert(plane + rest)

    return helper(read)


def mt2w(lepton, b1, b2, met, m_w=80.4):
    read_lepton, read_b1, read_b2 = map(_reader, (lepton, b1, b2))
    read_met, kernel = _reader(met, "plane"), _MT2W

    def call(lepton, b1, b2, met, m_w=80.4):
        return kernel(
            read_lepton(lepton) + read_b1(b1) + read_b2(b2) + read_met(met) + (numba.float64(m_w),)
        )

    return call


def m2(leg1, leg2, met, kind="CC", test_mass=0.0):
    legs = [list(leg) if hasattr(leg, "types") else [leg.dtype] * 2 for leg in (leg1, leg2)]
    (low1, high1), (low2, high2) = (map(_reader, leg[:2]) for leg in legs)
    read_met, kernel = _reader(met, "plane"), _M2

    def call(leg1, leg2, met, kind="CC", test_mass=0.0):
        if (kind != "CC" and kind != "XC") or len(leg1) != 2 or len(leg2) != 2:
            raise ValueError('M2 takes two legs of two four-vectors, and the kind "CC" or "XC"')
        visibles = low1(leg1[0]) + high1(leg1[1]) + low2(leg2[0]) + high2(leg2[1])
        return kernel(visibles + read_met(met) + (numba.float64(test_mass), 1.0 * (kind == "CC")))

    return call

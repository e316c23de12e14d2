"""M_T2^W and M2 of one event, inside Numba code.

An overload is given the types of the arguments, and returns the function to compile. Numba compares
their signatures, annotations included, so these have none.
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
from ..kernel._cylinder import Form, converted
from ..kernel._m2 import m2_of_one
from ..kernel._mt2w import mt2w_of_one
from ._fields import ATTRIBUTES, Need, choose

_MT2W, _M2 = traced(mt2w_of_one), traced(m2_of_one)


def _names(kind: types.Type) -> tuple[str, ...]:
    stored = getattr(getattr(getattr(kind, "arrayviewtype", None), "type", kind), "fields", None)
    if stored:  # an awkward or NumPy record, or a named tuple
        return tuple(stored)
    found = (cpu_target.typing_context.resolve_getattr(kind, name) for name in ATTRIBUTES)
    return tuple(n for n, own in zip(ATTRIBUTES, found, strict=True) if own is not None)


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
        found = choose(_names(kind), need, False, str(kind))
    except InputError as error:
        raise numba.TypingError(str(error)) from None
    convert, (a, b, c, d) = _converter(tuple(found)), [*found.values(), *found.values()][:4]

    def read(v):
        plane = numba.float64(getattr(v, a)), numba.float64(getattr(v, b))
        rest = numba.float64(getattr(v, c)), numba.float64(getattr(v, d))
        return convert(plane + rest)

    return helper(read)


def mt2w(lepton, b1, b2, met, m_w=80.4):
    one, two, three = map(_reader, (lepton, b1, b2))
    missing, kernel = _reader(met, "plane"), _MT2W

    def call(lepton, b1, b2, met, m_w=80.4):
        return kernel(one(lepton) + two(b1) + three(b2) + missing(met) + (numba.float64(m_w),))

    return call


def m2(leg1, leg2, met, kind="CC", test_mass=0.0):
    legs = [list(leg) if hasattr(leg, "types") else [leg.dtype] * 2 for leg in (leg1, leg2)]
    (low1, high1), (low2, high2) = (map(_reader, leg[:2]) for leg in legs)
    missing, kernel = _reader(met, "plane"), _M2

    def call(leg1, leg2, met, kind="CC", test_mass=0.0):
        if (kind != "CC" and kind != "XC") or len(leg1) != 2 or len(leg2) != 2:
            raise ValueError('M2 takes two legs of two four-vectors, and the kind "CC" or "XC"')
        visibles = low1(leg1[0]) + high1(leg1[1]) + low2(leg2[0]) + high2(leg2[1])
        return kernel(visibles + missing(met) + (numba.float64(test_mass), 1.0 * (kind == "CC")))

    return call

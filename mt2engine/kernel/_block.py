"""M_T2 of many events, a block at a time.

Each stage loops over the events of a block, with the step loop outside, so that neighbouring
iterations are independent. The search runs in single precision, on twice as many lanes. Events
whose root it does not lead to are regrouped into blocks of their own, for a deep search in doubles.
"""

from typing import Any

from numba import types

from . import _root as root
from ._cubic import OPEN, Numbers, mirrored, ordered, prepare
from ._event import last_resort, rescaled
from ._jit import entry, inline, internal, like, pick
from ._lanes import BLOCK, call, doubles, prefetch_row, rows, stack

Array = Any

# The rows of a search, in either precision,
_terms, _set_terms = rows(1, 11)  # of the cubic, whose first is 0
_oriented, _set_oriented = rows(12, 12)
_z, _set_z = rows(24, 1)
_lam, _set_lam = rows(25, 1)
_flip, _set_flip = rows(26, 1)
# and those that are always doubles.
_EVENT = 27
_event, _set_event = rows(_EVENT, 10)
_known, _set_known = rows(37, 4)
_value, _set_value = rows(41, 1)
_unit, _set_unit = rows(42, 1)
_singles, _doubles = stack(types.float32, 27 * BLOCK), stack(types.float64, 43 * BLOCK)
_integers = stack(types.intp, BLOCK)


@inline
def _cubic(s: Array, i: int) -> Numbers:
    terms = _terms(s, i)
    return (like(terms[0], 0.0),) + terms  # noqa: RUF005  (Numba cannot unpack into a tuple)


@inline
def _prepare(s: Array, w: Array, n: int) -> int:
    """Set up the cubics in `s` and in the search's `w`, and return the number of lanes."""
    while n > 2 and n % 16:  # spare lanes cost less than a scalar remainder loop
        _set_event(s, n, _event(s, 0))
        n += 1
    for i in range(n):
        q, known = prepare(ordered(_event(s, i)))
        _set_terms(s, i, q[1:])
        _set_terms(w, i, q[1:])
        _set_known(s, i, known)
    return n


@inline
def _solve(s: Array, w: Array, n: int, steps: Array, upcoming: Array) -> None:
    """Search in `w`, and finish in `s`. Between steps, prefetch from the `upcoming` addresses."""
    start, first, last = steps[0], steps[1], steps[-1]
    prefetch_row(upcoming[1])
    for i in range(n):
        _set_z(w, i, (root.bisect(_cubic(w, i), start, first),))
    for step in range(2, len(steps) - 1):
        prefetch_row(upcoming[step % 8])
        factor = steps[step]
        for i in range(n):
            _set_z(w, i, (root.bisect(_cubic(w, i), _z(w, i)[0], factor),))
    prefetch_row(upcoming[0])
    for i in range(n):
        z = _z(w, i)[0] * last
        flip = root.wants_mirror(_cubic(w, i), z)
        _set_oriented(w, i, mirrored(_cubic(w, i), flip))
        _set_flip(w, i, (pick(flip, like(z, 1.0), like(z, 0.0)),))
        _set_z(w, i, (z,))
    for i in range(n):
        _set_lam(w, i, (root.first_lambda(_oriented(w, i), _z(w, i)[0]),))
    for step in range(root.NEWTON_STEPS):
        prefetch_row(upcoming[8 + step % 2])
        for i in range(n):
            z, lam, _ = root.newton(_oriented(w, i), _z(w, i)[0], _lam(w, i)[0])
            _set_z(w, i, (z,))
            _set_lam(w, i, (lam,))
    for i in range(n):
        q = mirrored(_cubic(s, i), _flip(w, i)[0] > 0.0)
        z, lam = like(1.0, _z(w, i)[0]), like(1.0, _lam(w, i)[0])
        _set_value(s, i, (root.finish(q, z, lam, _known(s, i)),))


@internal
def _settle(s: Array, waiting: Array, n: int, upcoming: Array) -> None:
    """Finish the regrouped events, whose results belong at the addresses in `waiting`."""
    w = _doubles()
    _solve(s, w, _prepare(s, w, n), root.DEEP, upcoming)
    for i in range(n):
        value = _value(s, i)[0]
        if value == OPEN:
            value = last_resort(_event(s, i), _z(w, i)[0], _lam(w, i)[0], _flip(w, i)[0] > 0.0)
        doubles(waiting[i])[0] = value * _unit(s, i)[0]


@inline
def _gather(s: Array, place: int, address: int, stride: int, n: int) -> None:
    if stride == 8:
        for i in range(n):
            s[place + i] = doubles(address)[i]
    else:
        for i in range(n):
            s[place + i] = doubles(address + i * stride)[0]


@inline
def _scatter(s: Array, address: int, stride: int, n: int) -> int:
    """Write the values out, and return how many are still open."""
    prefetch_row(address + 8 * BLOCK)
    if stride == 8:
        for i in range(n):
            doubles(address)[i] = _value(s, i)[0]
    else:
        for i in range(n):
            doubles(address + i * stride)[0] = _value(s, i)[0]
    unfinished = 0
    for i in range(n):
        unfinished += _value(s, i)[0] == OPEN
    return unfinished


_INTEGERS = types.CPointer(types.intp)


@entry(types.void(_INTEGERS, _INTEGERS, _INTEGERS, types.intp), c_abi=True)
def inner_loop(starts: Array, sizes: Array, strides: Array, clear_fp_errors: int) -> None:
    """The inner loop of a ufunc with ten inputs and one output, all float64."""
    quick, rough, deep = _doubles(), _singles(), _doubles()
    addresses, waiting = _integers(), _integers()
    for row in range(10):
        addresses[row] = starts[row]
    count = 0
    for start in range(0, sizes[0], BLOCK):
        n = min(BLOCK, sizes[0] - start)
        for row in range(10):
            if strides[row] != 0 or start == 0:
                _gather(quick, (_EVENT + row) * BLOCK, addresses[row], strides[row], n)
            addresses[row] += BLOCK * strides[row]
        _solve(quick, rough, _prepare(quick, rough, n), root.QUICK, addresses)
        out = starts[10] + start * strides[10]
        unfinished = _scatter(quick, out, strides[10], n)
        for i in range(n if unfinished else 0):
            if _value(quick, i)[0] == OPEN:
                event, unit = rescaled(_event(quick, i))
                _set_event(deep, count, event)
                _set_unit(deep, count, (unit,))
                waiting[count] = out + i * strides[10]
                count += 1
                if count == BLOCK:
                    _settle(deep, waiting, count, addresses)
                    count = 0
    if count:
        _settle(deep, waiting, count, addresses)
    call(clear_fp_errors)  # lanes divide by zero as a matter of course; NumPy must not warn

"""M_T2 of many events, a block at a time.

Each stage loops over the events of a block, with the step loop outside, so that neighbouring
iterations are independent. Events that the quick pass cannot confirm are regrouped into blocks of
their own for a deep bisection.
"""

from typing import Any

from numba import types

from . import _cubic as cubic
from ._cubic import FACTORS, OPEN
from ._event import last_resort, rescaled
from ._jit import entry, internal
from ._lanes import BLOCK, call, doubles, prefetch_row, rows, stack

Array = Any

# No row is updated by a select from itself: that becomes a masked store, which is slow on AMD.
_event, _set_event = rows(0, 10)
_legs, _set_legs = rows(10, 12)
_cubic, _set_cubic = rows(22, 12)
_sizes, _set_sizes = rows(34, 10)
_oriented, _set_oriented = rows(10, 12)  # the legs are spent by then
_noise, _set_noise = rows(44, 3)
_known, _set_known = rows(47, 2)
_z, _set_z = rows(49, 1)
_lam, _set_lam = rows(50, 1)
_value, _set_value = rows(51, 1)
_unit, _set_unit = rows(52, 1)
_scratch = stack(types.float64, 53 * BLOCK)
_integers = stack(types.intp, BLOCK)


@internal
def _attempt(s: Array, n: int, steps: int, upcoming: Array) -> None:
    """Solve a block. Between steps, prefetch the next one from the `upcoming` addresses."""
    while n > 2 and n % 8:  # spare lanes cost less than a scalar remainder loop
        _set_event(s, n, _event(s, 0))
        n += 1
    for i in range(n):
        event = cubic.ordered(_event(s, i))
        _set_legs(s, i, event + cubic.energies(event))
    for i in range(n):
        legs = _legs(s, i)
        q, sizes, floor, z, closed = cubic.prepare(legs[:10], legs[10:])
        _set_cubic(s, i, q)
        _set_sizes(s, i, sizes)
        _set_known(s, i, (floor, closed))
        _set_z(s, i, (z,))
    for step in range(steps):
        prefetch_row(upcoming[step % 8])
        factor = FACTORS[step]
        for i in range(n):
            _set_z(s, i, (cubic.bisect(_cubic(s, i), _z(s, i)[0], factor),))
    factor = FACTORS[steps]
    for i in range(n):
        z = _z(s, i)[0] * factor
        q, noise = cubic.orient(_cubic(s, i), _sizes(s, i), z)
        _set_oriented(s, i, q)
        _set_noise(s, i, noise)
        _set_z(s, i, (z,))
    for i in range(n):
        _set_lam(s, i, (cubic.first_lambda(_oriented(s, i), _z(s, i)[0]),))
    for step in range(cubic.NEWTON_STEPS):
        prefetch_row(upcoming[8 + step % 2])
        for i in range(n):
            z, lam, _ = cubic.newton(_oriented(s, i), _z(s, i)[0], _lam(s, i)[0])
            _set_z(s, i, (z,))
            _set_lam(s, i, (lam,))
    for i in range(n):
        floor, closed = _known(s, i)
        value = cubic.finish(_oriented(s, i), _z(s, i)[0], _lam(s, i)[0], _noise(s, i), floor)
        _set_value(s, i, (value if closed == OPEN else closed,))


@internal
def _settle(s: Array, waiting: Array, n: int, upcoming: Array) -> None:
    """Finish the regrouped events, whose results belong at the addresses in `waiting`."""
    _attempt(s, n, cubic.DEEP_STEPS, upcoming)
    for i in range(n):
        value = _value(s, i)[0]
        if value == OPEN:
            z, lam, mirrored = _z(s, i)[0], _lam(s, i)[0], _noise(s, i)[2]
            value = last_resort(_event(s, i), _oriented(s, i), z, lam, mirrored)
        doubles(waiting[i])[0] = value * _unit(s, i)[0]


_INTEGERS = types.CPointer(types.intp)


@entry(types.void(_INTEGERS, _INTEGERS, _INTEGERS, types.intp), c_abi=True)
def inner_loop(starts: Array, sizes: Array, strides: Array, clear_fp_errors: int) -> None:
    """The inner loop of a ufunc with ten inputs and one output, all float64."""
    quick, deep = _scratch(), _scratch()
    addresses, waiting = _integers(), _integers()
    for row in range(10):
        addresses[row] = starts[row]
    count = 0
    for start in range(0, sizes[0], BLOCK):
        n = min(BLOCK, sizes[0] - start)
        for row in range(10):
            address, stride = addresses[row], strides[row]
            addresses[row] += BLOCK * stride
            if stride == 8:
                for i in range(n):
                    quick[row * BLOCK + i] = doubles(address)[i]
            elif stride != 0 or start == 0:
                for i in range(n):
                    quick[row * BLOCK + i] = doubles(address + i * stride)[0]
        _attempt(quick, n, cubic.QUICK_STEPS, addresses)
        out, unfinished = starts[10] + start * strides[10], 0
        for i in range(n):
            doubles(out + i * strides[10])[0] = _value(quick, i)[0]
            unfinished += _value(quick, i)[0] == OPEN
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

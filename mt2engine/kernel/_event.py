"""M_T2 of one event, by the same arithmetic as the vectorised path, bit for bit."""

import math

from numba import types

from . import _cubic as cubic
from ._cubic import FACTORS, OPEN, Numbers
from ._jit import entry, inline, internal
from ._ridge import polish
from ._support import aligned, search


@internal
def rescaled(event: Numbers) -> Numbers:
    """Return an ordered event divided by a power of two near its scale, and that power.

    The power is NaN if an argument is not finite.
    """
    largest, finite = 0.0, True
    for value in event:
        finite &= math.isfinite(value)
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = cubic.ordered(event)
    for value in (m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2):
        largest = max(largest, abs(value))
    unit = math.ldexp(1.0, max(math.frexp(largest)[1] - 1, -1022)) if finite else math.nan
    f = 1.0 / unit
    return (
        m1 * f, x1 * f, y1 * f, m2 * f, x2 * f, y2 * f, wx * f, wy * f, chi1 * f, chi2 * f,
    ), unit  # fmt: skip


@inline
def has_empty_leg(event: Numbers) -> bool:
    """A leg with no visible energy has M_T = χ whatever happens, so M_T2 is at the floor."""
    m1, x1, y1, m2, x2, y2, _, _, _, _ = event
    return min(m1 + abs(x1) + abs(y1), m2 + abs(x2) + abs(y2)) < 1e-60


@internal
def last_resort(event: Numbers, q: Numbers, z: float, lam: float, mirrored: float) -> float:
    """Finish a rescaled event that the deep bisection could not confirm."""
    floor = event[0] + event[8]
    if math.isnan(floor) or has_empty_leg(event):
        return floor
    value = polish(event, q, z, lam, mirrored)
    if value != OPEN:
        return value
    z = search(aligned(event))[0]
    return math.sqrt(floor * floor + 2.0 * z) if z > 0.0 else floor


@internal
def _attempt(event: Numbers, steps: int) -> Numbers:
    event = cubic.ordered(event)
    q, sizes, floor, z, value = cubic.prepare(event, cubic.energies(event))
    if value != OPEN:
        return value, q, z, 0.0, 0.0
    for step in range(steps):
        z = cubic.bisect(q, z, FACTORS[step])
    z *= FACTORS[steps]
    q, noise = cubic.orient(q, sizes, z)
    lam = cubic.first_lambda(q, z)
    for _ in range(cubic.NEWTON_STEPS):
        z, lam, _ = cubic.newton(q, z, lam)
    return cubic.finish(q, z, lam, noise, floor), q, z, lam, noise[2]


@internal
def solve_event(event: Numbers) -> float:
    steps = cubic.QUICK_STEPS
    unit = 1.0
    while True:
        value, q, z, lam, mirrored = _attempt(event, steps)
        if value != OPEN:
            return value * unit
        if steps == cubic.DEEP_STEPS:
            return last_resort(event, q, z, lam, mirrored) * unit
        event, unit = rescaled(event)
        steps = cubic.DEEP_STEPS


@entry(types.float64(*[types.float64] * 10))
def scalar_kernel(
    m1: float, x1: float, y1: float, m2: float, x2: float, y2: float,
    wx: float, wy: float, chi1: float, chi2: float,
) -> float:  # fmt: skip
    return solve_event((m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2))

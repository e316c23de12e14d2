"""M_T2 of one event, by the same arithmetic as the vectorised path, bit for bit."""

import math
from typing import Any

from numba import types

from . import _root as root
from ._cubic import OPEN, Numbers, mirrored, ordered, prepare
from ._jit import entry, inline, internal, like
from ._ridge import polish
from ._support import aligned, search


@internal
def rescaled(event: Numbers) -> Numbers:
    """Return an ordered event divided by a power of two near its scale, and that power.

    The power is NaN if an argument is not finite.
    """
    largest, finite = 0.0, True
    m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2 = ordered(event)
    for value in (m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2):
        finite &= math.isfinite(value)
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
def last_resort(event: Numbers, z: float, lam: float, flip: bool) -> float:
    """Finish a rescaled event that the deep bisection could not confirm."""
    floor = event[0] + event[8]
    if math.isnan(floor) or has_empty_leg(event):
        return floor
    value = polish(event, _prepared(event), z, lam, flip)
    if value != OPEN:
        return value
    z = search(aligned(event))[0]
    return math.sqrt(floor * floor + 2.0 * z) if z > 0.0 else floor


@internal
def _attempt(cubic: Numbers, known: Numbers, steps: Any) -> Numbers:
    """Search in the precision of `steps`; return (M_T2 or OPEN, z, λ, whether mirrored)."""
    z = steps[0]
    q = like(z, cubic)
    for step in range(1, len(steps) - 1):
        z = root.bisect(q, z, steps[step])
    z *= steps[-1]
    flip = root.wants_mirror(q, z)
    q = mirrored(q, flip)
    lam = root.first_lambda(q, z)
    for _ in range(root.NEWTON_STEPS):
        z, lam, _ = root.newton(q, z, lam)
    return root.finish(mirrored(cubic, flip), like(1.0, z), like(1.0, lam), known), z, lam, flip


@internal
def _prepared(event: Numbers) -> Numbers:
    return prepare(ordered(event))


@internal
def solve_event(event: Numbers) -> float:
    cubic, known = _prepared(event)
    value = known[3] if known[3] != OPEN else _attempt(cubic, known, root.QUICK)[0]
    if value != OPEN:
        return value
    event, unit = rescaled(event)
    cubic, known = _prepared(event)
    value, z, lam, flip = _attempt(cubic, known, root.DEEP)
    return (value if value != OPEN else last_resort(event, z, lam, flip)) * unit


@entry(types.float64(*[types.float64] * 10))
def scalar_kernel(
    m1: float, x1: float, y1: float, m2: float, x2: float, y2: float,
    wx: float, wy: float, chi1: float, chi2: float,
) -> float:  # fmt: skip
    return solve_event((m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2))

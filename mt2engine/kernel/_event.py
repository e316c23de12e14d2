"""M_T2 of one event, by the same arithmetic as the vectorised path, bit for bit."""

from numba import types

from . import _root as root
from . import _support as support
from ._cubic import OPEN
from ._jit import entry
from ._support import SIDES, Frame, State
from ._trace import traced
from ._values import Numbers


@traced
def _quickly(event: Numbers) -> float:
    return root.solve(event, root.QUICK)


@traced
def _deeply(event: Numbers) -> float:
    return root.solve(event, root.DEEP)


@traced
def begin(event: Numbers) -> tuple[Numbers, Numbers]:
    frame = support.frame_of(event)
    return frame, support.start(frame)


@traced
def go_on(frame: Numbers, state: Numbers) -> Numbers:
    return support.step(Frame(*frame), State(*state))


@traced
def conclude(frame: Numbers, state: Numbers) -> float:
    return support.value_of(Frame(*frame), state[0])


SIDE = State._fields.index("side")


@entry(types.float64(*[types.float64] * 10))
def scalar_kernel(
    m1: float, x1: float, y1: float, m2: float, x2: float, y2: float,
    wx: float, wy: float, chi1: float, chi2: float,
) -> float:  # fmt: skip
    event = (m1, x1, y1, m2, x2, y2, wx, wy, chi1, chi2)
    value = _quickly(event)
    if value == OPEN:
        value = _deeply(event)
    if value != OPEN:
        return value
    frame, state = begin(event)
    while state[SIDE] < SIDES:
        state = go_on(frame, state)
    return conclude(frame, state)

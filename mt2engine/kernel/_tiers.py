"""M_T2 in three tiers. Each takes the events that the one before could not confirm."""

import math

from ..codegen._flow import Array, Variable, counting, when
from ..codegen._lanes import BLOCK, Columns, Lanes, Rows, lanes, layout, padded, while_any
from ..codegen._loop import OPEN, BlockKernel, on_one_event, on_plain_arrays
from ..codegen._program import INDEX
from ..codegen._stages import in_stages
from ..codegen._values import Numbers
from . import _root as root
from . import _support as support
from ._support import SIDES, Frame, State

EVENT, _RESULT = range(10), range(1)
_, _FRAME, _STATE, _FOUND = layout(11, len(Frame._fields), len(State._fields), 1)


def _quickly(event: Numbers) -> Numbers:
    return (root.solve(event, root.QUICK),)


def _block_quickly(n: int, events: Columns, s: Rows) -> None:
    in_stages(_quickly, len(EVENT), n, events, s)


def separate(at: Lanes, s: Rows) -> tuple[Frame, State]:
    """Run the last resort on some lanes."""

    def step() -> bool:
        s[at, _STATE] = new = support.step(Frame(*s[at, _FRAME]), State(*s[at, _STATE]))
        return new.side < SIDES

    s[at, _FRAME] = frame = support.frame_of(s[at, EVENT])
    s[at, _STATE] = support.start(frame)
    while_any(step)
    return Frame(*s[at, _FRAME]), State(*s[at, _STATE])


def _surely(n: int, s: Rows) -> None:
    """Search again in doubles, and pack the events that are still open for the last resort."""
    for at in lanes(n):
        s[at, _FOUND] = (root.solve(s[at, EVENT], root.DEEP),)
    places, count = Array.on_the_stack(BLOCK, INDEX), Variable(0)
    for i in counting(0, n):
        with when(s[i, _FOUND][0] == OPEN):
            s[count.value, EVENT], places[count.value] = s[i, EVENT], i
            count.value += 1
    left = count.value
    for i in counting(left, padded(left)):
        s[i, _RESULT] = (math.nan,)  # so that the spare lanes end at once
    for at in lanes(left, 2):
        frame, state = separate(at, s)
        s[at, _RESULT] = (support.value_of(frame, state.z),)
    for i in counting(0, left):
        s[places[i], _FOUND] = s[i, _RESULT]
    for at in lanes(n):
        s[at, _RESULT] = s[at, _FOUND]


MT2 = BlockKernel("mt2", len(EVENT), 1, _block_quickly, _surely)
ONE_EVENT, MANY_EVENTS = on_one_event(MT2, _quickly, "one"), on_plain_arrays(MT2, "many")

"""M_T2 in three tiers. Each tier takes the events that the previous one could not confirm."""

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
_, _FRAME, _STATE, _SOLVED = layout(11, len(Frame._fields), len(State._fields), 1)


def _fast(event: Numbers) -> Numbers:
    return (root.solve(event, root.QUICK),)


def _fast_on_a_block(n: int, events: Columns, rows: Rows) -> None:
    in_stages(_fast, len(EVENT), n, events, rows)


def separate(at: Lanes, rows: Rows) -> tuple[Frame, State]:
    """Run the last tier, the search for a separating direction, on some lanes."""

    def step() -> bool:
        rows[at, _STATE] = state = support.step(Frame(*rows[at, _FRAME]), State(*rows[at, _STATE]))
        return state.side < SIDES

    rows[at, _FRAME] = frame = support.frame_of(rows[at, EVENT])
    rows[at, _STATE] = support.start(frame)
    while_any(step)
    return Frame(*rows[at, _FRAME]), State(*rows[at, _STATE])


def _fallback(n: int, rows: Rows) -> None:
    """Search again in doubles, and gather the events that are still open for the last tier."""
    for at in lanes(n):
        rows[at, _SOLVED] = (root.solve(rows[at, EVENT], root.DEEP),)
    open_indices, count = Array.on_the_stack(BLOCK, INDEX), Variable(0)
    for i in counting(0, n):
        with when(rows[i, _SOLVED][0] == OPEN):
            rows[count.value, EVENT], open_indices[count.value] = rows[i, EVENT], i
            count.value += 1
    open_count = count.value
    for i in counting(open_count, padded(open_count)):
        rows[i, _RESULT] = (math.nan,)  # so that the padding lanes finish at once
    for at in lanes(open_count, 2):
        frame, state = separate(at, rows)
        rows[at, _RESULT] = (support.value_of(frame, state.z),)
    for i in counting(0, open_count):
        rows[open_indices[i], _SOLVED] = rows[i, _RESULT]
    for at in lanes(n):
        rows[at, _RESULT] = rows[at, _SOLVED]


MT2 = BlockKernel("mt2", len(EVENT), 1, _fast_on_a_block, _fallback)
ONE_EVENT, MANY_EVENTS = on_one_event(MT2, _fast, "one"), on_plain_arrays(MT2, "many")

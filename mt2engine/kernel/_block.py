"""M_T2 of a block of events.

Each stage loops over the events, with the step loop outside, so that neighbouring iterations are
independent. The search runs in single precision, on twice as many lanes. While it runs, the events
of a later block are fetched from memory.
"""

import math

from .._types import Floats
from . import _root as root
from . import _support as support
from ._cubic import OPEN, mirrored, ordered, prepare
from ._jit import by_name
from ._lanes import BLOCK, GROUP, Columns, Lanes, Rows, lanes, layout, while_any
from ._loop import Method, integer_row
from ._support import SIDES, Frame, State
from ._trace import traced
from ._values import double, pick

EVENT, _RESULT = range(10), range(1)
_, _TERMS, _KNOWN, _EXPANSION = layout(1, 11, 4, 8)  # in doubles, and the terms in singles too
_, _, _ORIENTED, _Z, _LAMBDA, _FLIP = layout(1, 11, 12, 1, 1, 1)  # in singles
_, FRAME, STATE, _FOUND = layout(11, len(Frame._fields), len(State._fields), 1)
_FOUND_AT = _FOUND.start * BLOCK


@traced
def _quickly(n: int, events: Columns, s: Rows, w: Rows) -> None:
    upcoming = iter(EVENT)

    def fetch(at: Lanes) -> None:
        if (row := next(upcoming, None)) is not None:
            events.prefetch(at, row)

    for at in lanes(n):
        fetch(at)
        cubic, s[at, _KNOWN] = prepare(ordered(events[at, EVENT]))
        s[at, _TERMS] = w[at, _TERMS] = cubic[1:]
    for step, factor in enumerate(root.QUICK.factors[:-1]):
        for at in lanes(n, 2):
            fetch(at)
            z = w[at, _Z][0] if step else root.QUICK.start
            w[at, _Z] = (root.bisect((0.0, *w[at, _TERMS]), z, factor),)
    for at in lanes(n, 2):
        q, z = (0.0, *w[at, _TERMS]), w[at, _Z][0] * root.QUICK.factors[-1]
        flip = root.wants_mirror(q, z)
        w[at, _ORIENTED], w[at, _Z], w[at, _FLIP] = mirrored(q, flip), (z,), (pick(flip, z, 0.0),)
    for at in lanes(n, 2):
        w[at, _LAMBDA] = (root.first_lambda(w[at, _ORIENTED], *w[at, _Z]),)
    for _ in range(root.QUICK.newton_steps):
        for at in lanes(n, 2):
            fetch(at)
            w[at, (*_Z, *_LAMBDA)] = root.newton(w[at, _ORIENTED], *w[at, (*_Z, *_LAMBDA)])
    for at in lanes(n):
        fetch(at)
        z, lam, flipped = map(double, w[at, (*_Z, *_LAMBDA, *_FLIP)])
        cubic = mirrored((0.0, *s[at, _TERMS]), flipped > 0.0)
        s[at, _EXPANSION] = root.expand(cubic, z, lam, s[at, _KNOWN][2])
    for at in lanes(n):
        s[at, _EXPANSION[2:5]] = root.correct(s[at, _EXPANSION[:6]])
    for at in lanes(n):
        s[at, _RESULT] = (root.accept(s[at, _EXPANSION[2:]], s[at, _KNOWN]),)


def separate(at: Lanes, s: Rows) -> tuple[Frame, State]:
    """Run the last resort on some lanes."""

    def step() -> bool:
        s[at, STATE] = new = support.step(Frame(*s[at, FRAME]), State(*s[at, STATE]))
        return new.side < SIDES

    s[at, FRAME] = frame = support.frame_of(s[at, EVENT])
    s[at, STATE] = support.start(frame)
    while_any(at, step)
    return Frame(*s[at, FRAME]), State(*s[at, STATE])


@traced
def _deeply(n: int, s: Rows) -> None:
    for at in lanes(n):
        s[at, _FOUND] = (root.solve(s[at, EVENT], root.DEEP),)


@traced
def _by_separation(n: int, s: Rows) -> None:
    for at in lanes(n, 2):
        frame, state = separate(at, s)
        s[at, _RESULT] = (support.value_of(frame, state.z),)


@by_name
def _surely(n: int, s: Floats) -> None:
    """Search again in doubles, and pack the events that are still open for the last resort."""
    _deeply(n, s)  # type: ignore[arg-type]  # tracing turns the pointer into rows
    places, left = integer_row(), 0
    for i in range(n):
        if s[_FOUND_AT + i] == OPEN:
            for row in range(10):
                s[row * BLOCK + left] = s[row * BLOCK + i]
            places[left] = i
            left += 1
    for i in range(left, (left + GROUP - 1) & -GROUP):
        s[i] = math.nan  # so that the spare lanes end at once
    _by_separation(left, s)  # type: ignore[arg-type]
    for i in range(left):
        s[_FOUND_AT + places[i]] = s[i]
    for i in range(n):
        s[i] = s[_FOUND_AT + i]


MT2 = Method("mt2", len(EVENT), 1, _quickly, _surely)

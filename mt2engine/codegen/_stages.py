"""Compiles one formula either for a single event or, in stages, for a block of events.

A long formula is a chain of dependent operations, which would stall the CPU's pipeline. For a
block, the formula is therefore split into stages. Each stage is a loop over the events, and its
iterations are independent. Values that a later stage needs are stored in rows. For a single event
the stage markers do nothing.
"""

import contextvars
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from ._flow import Address, Variable, load, when
from ._lanes import Columns, Lanes, Rows, lane_count, lanes
from ._program import (
    ADDRESS,
    BYTES,
    DOUBLE,
    FLAG,
    SINGLE,
    Body,
    Instruction,
    Kind,
    pruned,
    recording,
)
from ._values import Numbers, Value, as_value, double, mask_of, pick

_in_stages = contextvars.ContextVar("in_stages", default=False)
_MOST_ROWS = 40  # in either precision
# Three bisection levels have seven trial points, which fill an AVX2 register. The first trial
# points are known in advance, so four levels (fifteen points) pay off there.
_FIRST_LEVELS, _LATER_LEVELS = 4, 3
_MOST_LANES = 16


def next_stage(precision: Callable[[float], float]) -> None:
    """Begin a new stage. A single-precision stage processes twice as many lanes."""
    if _in_stages.get():
        in_singles = cast(Value, precision(0.0)).kind == SINGLE
        Instruction("stage", None, 0, (), 2 if in_singles else 1)


def in_stages(
    formula: Callable[[Numbers], Numbers], inputs: int, n: int, events: Columns, out: Rows
) -> None:
    """Fill the first rows of `out` with a formula of the first rows of `events`."""
    token = _in_stages.set(True)
    with recording([]) as body:
        next_stage(double)
        parameters = tuple(cast(float, Value("parameter", DOUBLE, 0, (), k)) for k in range(inputs))
        results = [as_value(x) for x in formula(parameters)]
    _in_stages.reset(token)
    body = pruned(body, results)
    marks = [index for index, instruction in enumerate(body) if instruction.op == "stage"]
    stages = [body[low:high] for low, high in itertools.pairwise([*marks, len(body)])]
    stages = [stage for stage in stages if len(stage) > 1]
    carried = _CarriedValues(stages, results)
    for number, (mark, *stage) in enumerate(stages):
        for at in lanes(n, mark.detail):
            # Prefetch one input per stage, so that the CPU never waits for memory.
            if number < inputs:
                events.prefetch(at, number)
            replay = _Replay(at, events, carried)
            for instruction in stage:
                replay.run(instruction, number)
            if number == len(stages) - 1:
                out[at, range(len(results))] = tuple(cast(float, replay.of(x)) for x in results)


class _CarriedValues:
    """Rows for values that outlive their stage. A row is reused once its last reader has run."""

    def __init__(self, stages: Sequence[Body], results: Sequence[Instruction]) -> None:
        self.last_use = {
            id(operand): number
            for number, stage in enumerate(stages)
            for instruction in stage
            for operand in instruction.operands
        } | {id(result): len(stages) - 1 for result in results}
        self.rows = {kind: Rows.on_the_stack(_MOST_ROWS, kind) for kind in (SINGLE, DOUBLE)}
        self.busy_until = {kind: [-1] * _MOST_ROWS for kind in self.rows}
        self.places: dict[int, tuple[Rows, int]] = {}

    def keep(self, original: Instruction, x: Value, at: Lanes, stage: int) -> None:
        if x.kind == FLAG:
            kind = SINGLE if at.width == 2 else DOUBLE
            x = cast(Value, pick(cast(bool, x), *cast(Numbers, _one_and_zero(kind))))
        busy = self.busy_until[x.kind]
        row = next(row for row, until in enumerate(busy) if until < stage)
        busy[row] = self.last_use[id(original)]
        self.places[id(original)] = self.rows[x.kind], row
        self.rows[x.kind][at, [row]] = (cast(float, x),)

    def fetch(self, original: Instruction, at: Lanes) -> Value:
        rows, row = self.places[id(original)]
        x = cast(Value, rows[at, [row]][0])
        return x.to(SINGLE if at.width == 2 else DOUBLE) > 0.0 if original.kind == FLAG else x


def _one_and_zero(kind: Kind) -> tuple[Value, Value]:
    return as_value(1.0, kind), as_value(0.0, kind)


class _Replay:
    """Records a stage's scalar instructions again, as vector instructions."""

    def __init__(self, at: Lanes, events: Columns, carried: _CarriedValues) -> None:
        self._at, self._events, self._carried = at, events, carried
        self._replayed: dict[int, Value] = {}

    def of(self, original: Instruction) -> Value:
        if id(original) not in self._replayed:
            if original.op == "constant":
                value = as_value(original.detail, cast(Kind, original.kind), self._at.width)
            elif original.op == "parameter":
                value = cast(Value, self._events[self._at, [original.detail]][0])
            else:
                value = self._carried.fetch(original, self._at)
            self._replayed[id(original)] = value
        return self._replayed[id(original)]

    def run(self, original: Instruction, stage: int) -> None:
        if original.op in ("constant", "parameter"):
            return
        operands = [self.of(operand) for operand in original.operands]
        x = Value(original.op, original.kind, self._at.width, operands, original.detail)
        self._replayed[id(original)] = x
        if self._carried.last_use[id(original)] > stage:
            self._carried.keep(original, x, self._at, stage)


def geometric_bisection(
    is_below: Callable[[float], bool],
    start: float,
    factors: Numbers,
    precision: Callable[[float], float],
) -> Iterator[float]:
    """Multiply `start` by each factor in turn, if the product is still below the root.

    Yield the lower bound after each step.
    """
    low = precision(start)
    if not _in_stages.get() and cast(Value, low).kind == SINGLE:
        yield from _several_levels_at_once(is_below, start, factors)
        return
    for factor in factors:
        next_stage(precision)
        trial = low * factor
        low = pick(is_below(trial), trial, low)
        yield low


@functools.cache
def _outcomes(start: float, factors: Numbers) -> Numbers:
    """List the possible results of a float32 bisection, in ascending order and rounded alike."""
    bounds = [np.float32(start)]
    for factor in factors:
        bounds = [x for low in bounds for x in (low, low * np.float32(factor))]
    return tuple(map(float, bounds))


def _several_levels_at_once(
    is_below: Callable[[float], bool], start: float, factors: Numbers
) -> Iterator[float]:
    """Bisect for one event, using its idle lanes to test all points of the next few levels.

    The search then follows the path that single steps would take, so its result is bit-identical.
    """
    path, levels = 0, 0
    while levels < len(factors):
        ahead = min(_LATER_LEVELS if levels else _FIRST_LEVELS, len(factors) - levels)
        levels += ahead
        numbers = _outcomes(start, factors[:levels]) + (start,) * _MOST_LANES
        table = cast(Address, Value("table", ADDRESS, 0, (), numbers))
        path = path << ahead
        below = Variable(0)
        # Enough for the narrowest vectors, of four floats.
        for register in range(max(1, 2**ahead // 4)):
            first = lane_count(2) * register
            with when(first < 2**ahead):
                trials = load(table + (path + first) * BYTES[SINGLE], SINGLE, 2)
                below.value |= mask_of(is_below(trials)) << first
        answers, node = below.value, 0
        for level in reversed(range(ahead)):
            node = node + ((answers >> 2**level >> node & 1) << level)
            yield load(table + (path + node) * BYTES[SINGLE], SINGLE)
        path = path + node

"""The bookkeeping for a finished row: its weights, its cutflow entry and its histogram fills."""

import math
from collections.abc import Sequence

from ..codegen._flow import Address, Array, Variable, call, counting, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Routine
from ..codegen._values import flag, pick, unless
from ..language._tree import NumberNode
from . import _expressions as expressions
from ._frames import NEXT_STEP, TABLE, VARIATION, WORD, Row
from ._inputs import Setting
from ._outputs import Output
from ._scope import Scope
from ._state import FLOW_WORDS, FURTHER_STEPS, WEIGHTING_WORDS, LoopState
from ._steps import Check


def weight_of(scope: Scope, weights: Sequence[NumberNode], number: int) -> float:
    """Evaluate the weight with this number, found by bisection since there may be hundreds."""
    value = Variable(1.0, DOUBLE)

    def choose(low: int, high: int) -> None:
        if high - low == 1:
            value.value = expressions.shared_number(scope, weights[low - 1])
            return
        middle = (low + high) // 2
        with when(number < middle):
            choose(low, middle)
        with when(number >= middle):
            choose(middle, high)

    if weights:
        choose(1, len(weights) + 1)
    weight: float = value.value
    return weight


def _is_finite(x: float) -> bool:
    return abs(x) < math.inf


def _weigh(row: Row, weight: Routine, number: int, reweight: int) -> tuple[float, bool]:
    """Return a variation's weight, and whether a missing factor had to be replaced.

    A missing `weight` factor is replaced by the nominal row's, and a missing `reweight` factor by
    1.
    """

    def evaluate(frame: Address, number: int) -> float:
        value = Variable(1.0, DOUBLE)
        with when(number != 0):
            value.value = call(weight, DOUBLE, frame, number)
        factor: float = value.value
        return factor

    first, second = evaluate(row.frame, number), evaluate(row.frame, reweight)
    product, is_replaced = Variable(first * second, DOUBLE), unless(_is_finite(first * second))
    with when(is_replaced):
        nominal_table = Array(row.nominal_frame, ADDRESS)[TABLE]
        weightings = row.input(Setting.WEIGHTINGS, ADDRESS, nominal_table)
        nominal = evaluate(row.nominal_frame, Array(weightings, INDEX)[2])
        product.value = pick(_is_finite(first), first, nominal) * pick(
            _is_finite(second), second, 1.0
        )
    return product.value, is_replaced


def finish(steps: int, write_outputs: Routine, weight: Routine, losses: Routine, row: Row) -> None:
    """Count the row at the step where it ended. If it passed every step, write its outputs."""
    state, header = Array(row.input(Setting.STATE), INDEX), Array(row.frame, INDEX)
    addresses, row_index = Array(state.start, ADDRESS), state[LoopState.ROW_COUNT]
    passes = (end := header[NEXT_STEP]) == steps
    with when(passes):
        call(write_outputs, None, row.frame, row_index)
        state[LoopState.ROW_COUNT] = row_index + 1
    with when(header[VARIATION] == 0):
        call(losses, None, row.frame)
    weightings, group_start = Array(row.input(Setting.WEIGHTINGS), INDEX), Variable(0)
    with when(addresses[LoopState.GROUPS] != 0):
        group_start.value = (
            Array(addresses[LoopState.GROUPS], INDEX)[row.event] * state[LoopState.WEIGHTINGS]
        )
    for offset in counting(1, 1 + WEIGHTING_WORDS * weightings[0], WEIGHTING_WORDS):
        weighting = weightings[offset]
        product, is_replaced = _weigh(row, weight, weightings[offset + 1], weightings[offset + 2])
        value, is_filled = pick(_is_finite(product), product, 0.0), passes & _is_finite(product)
        step = (
            (group_start.value + weighting) * (steps + FURTHER_STEPS) + end + pick(is_filled, 1, 0)
        )
        sums = Array(addresses[LoopState.CUTFLOWS] + step * (FLOW_WORDS * WORD), DOUBLE)
        for word, term in enumerate((1.0, value, value * value)):
            sums[word] += term
        with when(is_replaced):
            sums[pick(_is_finite(product), 4, 3)] += 1.0
        with when(is_filled):
            fill, capacity = state[LoopState.FILL_COUNT], state[LoopState.FILL_CAPACITY]
            start = addresses[LoopState.FILLS] + fill * WORD
            Array(start, INDEX)[0], Array(start, INDEX)[capacity] = row_index, weighting
            Array(start, DOUBLE)[2 * capacity], state[LoopState.FILL_COUNT] = value, fill + 1


def count_losses(scope: Scope, steps: Sequence[Check], outputs: Sequence[Output]) -> None:
    """Count a row that is dropped for a missing variable, in each region that would hold it."""
    end, is_lost = Array(scope.row.frame, INDEX)[NEXT_STEP], flag(False)
    for index in (index for index, step in enumerate(steps) if step.variable):
        is_lost |= end == index
    with when(is_lost):
        regions = [output for output in outputs if output.key[0] == "region"]
        losses = Array(Array(scope.row.input(Setting.STATE), ADDRESS)[LoopState.LOSSES], DOUBLE)
        for index, region in enumerate(regions):
            losses[end * len(regions) + index] += pick(region.trace(scope)[0] >= 0.0, 1.0, 0.0)

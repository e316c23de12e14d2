"""The bookkeeping for a finished row: its weights, its cutflow entry and its histogram fills."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..codegen._flow import (
    Address,
    Array,
    Variable,
    break_unless,
    breakable_block,
    call,
    counting,
    when,
)
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Routine
from ..codegen._values import flag, pick, unless
from ..language._tree import NumberNode
from . import _expressions as expressions
from ._frames import NEXT_STEP, TABLE, VARIATION, WORD, Row
from ._inputs import Setting
from ._outputs import Output
from ._scope import Scope
from ._state import FLOW_WORDS, FURTHER_STEPS, WEIGHTING_WORDS, LoopState, Sum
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


def _factor(weight: Routine, frame: Address, number: int) -> float:
    value = Variable(1.0, DOUBLE)
    with when(number != 0):
        value.value = call(weight, DOUBLE, frame, number)
    factor: float = value.value
    return factor


def weight_with_fallbacks(weight: Routine, row: Row, first: float, second: float) -> float:
    """Return the product of a variation's two factors, of which at least one is missing.

    A missing `weight` factor is replaced by the nominal row's, and a missing `reweight` factor by
    1. The product may still be missing.
    """
    nominal_table = Array(row.nominal_frame, ADDRESS)[TABLE]
    weightings = row.input(Setting.WEIGHTINGS, ADDRESS, nominal_table)
    nominal = _factor(weight, row.nominal_frame, Array(weightings, INDEX)[2])
    return pick(_is_finite(first), first, nominal) * pick(_is_finite(second), second, 1.0)


class RowRoutines(NamedTuple):
    """The routines that `finish` calls."""

    write_outputs: Routine
    count_losses: Routine
    weight: Routine
    weight_with_fallbacks: Routine


def finish(steps: int, routines: RowRoutines, row: Row) -> None:
    """Count the row at the step where it ended. If it passed every step, write its outputs."""
    state, header = Array(row.input(Setting.STATE), INDEX), Array(row.frame, INDEX)
    addresses, row_index = Array(state.start, ADDRESS), state[LoopState.ROW_COUNT]
    passes = (end := header[NEXT_STEP]) == steps
    with when(passes):
        call(routines.write_outputs, None, row.frame, row_index)
        state[LoopState.ROW_COUNT] = row_index + 1
    with when(header[VARIATION] == 0):
        call(routines.count_losses, None, row.frame)
    weightings, group_start = Array(row.input(Setting.WEIGHTINGS), INDEX), Variable(0)
    with when(addresses[LoopState.GROUPS] != 0):
        group_start.value = (
            Array(addresses[LoopState.GROUPS], INDEX)[row.event] * state[LoopState.WEIGHTINGS]
        )

    def sums_at(weighting: int, step: int) -> Array:
        place = (group_start.value + weighting) * (steps + FURTHER_STEPS) + step
        return Array(addresses[LoopState.CUTFLOWS] + place * (FLOW_WORDS * WORD), DOUBLE)

    for offset in counting(1, 1 + WEIGHTING_WORDS * weightings[0], WEIGHTING_WORDS):
        weighting, last_step = weightings[offset], end + pick(passes, 1, 0)
        factors = [_factor(routines.weight, row.frame, weightings[offset + k]) for k in (1, 2)]
        product = Variable(factors[0] * factors[1], DOUBLE)
        with breakable_block():
            with when(unless(_is_finite(product.value))):
                product.value = call(routines.weight_with_fallbacks, DOUBLE, row.frame, *factors)
                with when(unless(_is_finite(product.value))):
                    sums_at(weighting, end)[Sum.EVENTS] += 1.0
                    sums_at(weighting, end)[Sum.WITHOUT_A_WEIGHT] += 1.0
                break_unless(_is_finite(product.value))
                sums_at(weighting, last_step)[Sum.FALLBACKS] += 1.0
            value, sums = product.value, sums_at(weighting, last_step)
            sums[Sum.EVENTS] += 1.0
            sums[Sum.WEIGHTS] += value
            sums[Sum.SQUARES] += value * value
            with when(passes):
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

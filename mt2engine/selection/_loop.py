"""Tracing the event loop: its steps in stages, and the outputs of the rows that pass.

Where a step needs a kernel, the loop is cut into stages. A row that gets so far requests the calls,
and waits in its frame. Once some hundreds of rows wait, the kernels run on them in blocks, and the
rows go on to the next stage.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..codegen._flow import Address, Array, Variable, leave_unless, once_through, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Kind, Routine
from ..codegen._values import pick
from ..language._tree import Node, NumberNode
from . import _expressions as expressions
from . import _kernels as kernels
from . import _objects as objects
from ._counting import count_losses, finish, weight_of
from ._driver import Driver
from ._frames import NEXT_STEP, VARIATION, WORD, Registry, Row
from ._inputs import LoopInput, Setting
from ._outputs import Output
from ._scope import Scope
from ._selection import Selection
from ._state import FIRST_OUTPUT, LoopState
from ._steps import Check


@dataclass(frozen=True)
class TracedLoop:
    routine: Routine
    registry: Registry
    inputs: frozenset[LoopInput]  # those that it really reads
    inputs_until: Sequence[frozenset[LoopInput]]  # those of each step, and of the steps before it
    inputs_of_the_selection: Sequence[LoopInput]  # in the order of their first use
    inputs_of_the_weights: frozenset[LoopInput]
    steps_of_the_first_stage: int


@dataclass
class _Stage:
    """It takes some steps, and then requests the calls of the next stage's."""

    first: int
    steps: list[Check]
    requests: list[
        tuple[Sequence[NumberNode], Node]
    ]  # each call, after the conditions for needing it


def _stages(
    selection: Selection, steps: Sequence[Check], outputs: Sequence[Output]
) -> list[_Stage]:
    stages, answered = [_Stage(0, [], [])], set[Node]()

    def calls_in(node: Node | None) -> list[Node]:
        calls = kernels.queued_in(node, selection.definitions) if node else ()
        return [call for call in dict.fromkeys(calls) if call not in answered]

    for place, step in enumerate(steps):
        if calls := calls_in(step.tree):
            stages[-1].requests += [((), call) for call in calls]
            answered.update(calls)
            stages.append(_Stage(place, [], []))
        stages[-1].steps.append(step)
    for output in outputs:
        known: list[NumberNode] = []
        for condition in output.conditions:
            if calls_in(condition):
                break
            known.append(condition)
        calls = list(dict.fromkeys(call for node in output.trees for call in calls_in(node)))
        stages[-1].requests += [(known, call) for call in calls]
    if stages[-1].requests:
        stages.append(_Stage(len(steps), [], []))
    return stages


class _Tracer:
    def __init__(
        self,
        selection: Selection,
        steps: Sequence[Check],
        outputs: Sequence[Output],
        weights: Sequence[NumberNode],
    ) -> None:
        self._selection, self._steps, self._outputs = selection, steps, outputs
        self._weights, self._registry = weights, Registry()
        self._inputs = set[LoopInput]()
        self._inputs_until: list[frozenset[LoopInput]] = []

    def _scope(self, row: Row) -> Scope:
        return Scope(self._selection, expressions, row)

    def _routine(self, trace: Callable[..., None], *parameters: Kind) -> Routine:
        routine, inputs = self._registry.routine(trace, *parameters)
        self._inputs |= inputs
        return routine

    def _define_objects(self, row: Row) -> None:
        """Each comes after its parts, so this keeps the call stack shallow. It finds any cycle."""
        for name in self._selection.layout.objects:
            objects.define(self._scope(row), name)

    def _stage(self, stage: _Stage, row: Row) -> None:
        """Move the row's next step on, past those that it passes."""
        scope, header = self._scope(row), Array(row.frame, INDEX)
        # A variation starts at the first step that it changes.
        start, reached = header[NEXT_STEP], Variable(stage.first)
        with once_through():
            for place, step in enumerate(stage.steps, stage.first):
                passes = Variable(1)
                with when(start <= place):
                    passes.value = pick(step.passes(scope), 1, 0)
                self._inputs_until.append(frozenset(self._inputs | row.touched))
                leave_unless(passes.value != 0)
                reached.value = place + 1
            for conditions, node in stage.requests:
                with once_through():
                    for condition in conditions:
                        leave_unless(expressions.is_true(scope, condition))
                    kernels.request(scope, node)
        header[NEXT_STEP] = reached.value

    def _write_outputs(self, row: Row, place: int) -> None:
        scope, state = self._scope(row), Array(row.input(Setting.STATE), INDEX)
        start: Address = Array(state.start, ADDRESS)[LoopState.ROWS] + place * WORD
        capacity = state[LoopState.ROW_CAPACITY]
        table = Array(row.frame, INDEX)[VARIATION]
        word = FIRST_OUTPUT
        Array(start, INDEX)[0], Array(start, INDEX)[capacity] = row.event, table
        for output in self._outputs:
            with when(table == 0) if output.is_nominal_only else contextlib.nullcontext():
                for offset, value in enumerate(output.trace(scope)):
                    Array(start, DOUBLE)[(word + offset) * capacity] = value
            word += output.size

    def _for_every_event(self, row: Row) -> None:
        """Which particles are invisible is recorded of all events, whatever the cuts."""
        layout = self._selection.layout
        for name in (name for name, bound in layout.objects.items() if bound.settings.invisible):
            objects.members_of(self._scope(row), name)

    def trace(self) -> TracedLoop:
        self._registry.routine(self._define_objects)
        stages = _stages(self._selection, self._steps, self._outputs)
        parts = [self._routine(functools.partial(self._stage, stage)) for stage in stages]
        write_outputs = self._routine(self._write_outputs, INDEX)
        first = self._routine(self._for_every_event)
        of_the_selection = list(self._registry.slots)
        weight, of_the_weights = self._registry.routine(
            lambda row, number: weight_of(self._scope(row), self._weights, number),
            INDEX,
            result=DOUBLE,
        )
        self._inputs |= of_the_weights
        losses = self._routine(
            lambda row: count_losses(self._scope(row), self._steps, self._outputs)
        )
        last = self._routine(
            functools.partial(finish, len(self._steps), write_outputs, weight, losses)
        )
        ends = [stage.first + len(stage.steps) for stage in stages]
        driver = Driver(list(zip(parts, ends, strict=True)), first, last)
        routine = self._routine(driver.trace)
        return TracedLoop(
            routine,
            self._registry,
            frozenset(self._inputs),
            self._inputs_until,
            of_the_selection,
            of_the_weights,
            ends[0],
        )


def trace_loop(
    selection: Selection,
    steps: Sequence[Check],
    outputs: Sequence[Output],
    weights: Sequence[NumberNode],
) -> TracedLoop:
    return _Tracer(selection, steps, outputs, weights).trace()

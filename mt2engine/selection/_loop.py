"""Traces the event loop: its steps, grouped into stages, and the outputs of the rows that pass.

A new stage starts wherever a step needs a kernel. A row that reaches the end of a stage requests
the kernel calls and waits in its frame. Once a few hundred rows are waiting, the kernels run on
them in blocks, and the rows continue to the next stage.
"""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..codegen._flow import Address, Array, Variable, break_unless, breakable_block, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Kind, Routine
from ..codegen._values import pick
from ..language._tree import Node, NumberNode
from . import _expressions as expressions
from . import _kernels as kernels
from . import _objects as objects
from ._counting import RowRoutines, count_losses, finish, weight_of, weight_with_fallbacks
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
    inputs: frozenset[LoopInput]  # the inputs that the loop actually reads
    inputs_until: Sequence[frozenset[LoopInput]]  # for each step, the inputs read up to its end
    inputs_of_the_selection: Sequence[LoopInput]  # in the order of their first use
    inputs_of_the_weights: frozenset[LoopInput]
    steps_of_the_first_stage: int


@dataclass
class _Stage:
    """A stage runs some steps, and then requests the kernel calls that the next stage needs."""

    first: int
    steps: list[Check]
    # Pairs of the conditions under which a kernel call is needed, and the call.
    requests: list[tuple[Sequence[NumberNode], Node]]


def _stages(
    selection: Selection, steps: Sequence[Check], outputs: Sequence[Output]
) -> list[_Stage]:
    stages, requested = [_Stage(0, [], [])], set[Node]()

    def calls_in(node: Node | None) -> list[Node]:
        calls = kernels.queued_in(node, selection.definitions) if node else ()
        return [call for call in dict.fromkeys(calls) if call not in requested]

    for index, step in enumerate(steps):
        if calls := calls_in(step.tree):
            stages[-1].requests += [((), call) for call in calls]
            requested.update(calls)
            stages.append(_Stage(index, [], []))
        stages[-1].steps.append(step)
    for output in outputs:
        guards: list[NumberNode] = []
        for condition in output.conditions:
            if calls_in(condition):
                break
            guards.append(condition)
        calls = list(dict.fromkeys(call for node in output.trees for call in calls_in(node)))
        stages[-1].requests += [(guards, call) for call in calls]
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
        self._weights, self._registry = weights, Registry(selection)
        self._inputs = set[LoopInput]()
        self._inputs_until: list[frozenset[LoopInput]] = []

    def _scope(self, row: Row) -> Scope:
        return Scope(self._selection, expressions, row)

    def _routine(self, trace: Callable[..., None], *parameters: Kind) -> Routine:
        routine, dependencies = self._registry.routine(trace, *parameters)
        self._inputs |= dependencies.inputs
        return routine

    def _define_objects(self, row: Row) -> None:
        """Define each object after its parts, to keep the call stack shallow and find cycles."""
        for name in self._selection.layout.objects:
            objects.define(self._scope(row), name)

    def _stage(self, stage: _Stage, row: Row) -> None:
        """Trace one stage, which advances the row's next step past every step that it passes."""
        scope, header = self._scope(row), Array(row.frame, INDEX)
        # A variation starts at the first step that it changes.
        start, reached = header[NEXT_STEP], Variable(stage.first)
        with breakable_block():
            for index, step in enumerate(stage.steps, stage.first):
                passes = Variable(1)
                with when(start <= index):
                    passes.value = pick(step.passes(scope), 1, 0)
                self._inputs_until.append(frozenset(self._inputs | row.dependencies.inputs))
                break_unless(passes.value != 0)
                reached.value = index + 1
            for conditions, node in stage.requests:
                with breakable_block():
                    for condition in conditions:
                        break_unless(expressions.is_true(scope, condition))
                    kernels.request(scope, node)
        header[NEXT_STEP] = reached.value

    def _write_outputs(self, row: Row, row_index: int) -> None:
        scope, state = self._scope(row), Array(row.input(Setting.STATE), INDEX)
        start: Address = Array(state.start, ADDRESS)[LoopState.ROWS] + row_index * WORD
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
        """Record which particles are invisible in every event, regardless of the cuts."""
        layout = self._selection.layout
        for name in (name for name, bound in layout.objects.items() if bound.settings.invisible):
            objects.members_of(self._scope(row), name)

    def trace(self) -> TracedLoop:
        self._registry.routine(self._define_objects)
        stages = _stages(self._selection, self._steps, self._outputs)
        stage_routines = [self._routine(functools.partial(self._stage, stage)) for stage in stages]
        write_outputs = self._routine(self._write_outputs, INDEX)
        for_every_event = self._routine(self._for_every_event)
        selection_inputs = list(self._registry.inputs)
        weight, of_the_weight = self._registry.routine(
            lambda row, number: weight_of(self._scope(row), self._weights, number),
            INDEX,
            result=DOUBLE,
        )
        self._inputs |= of_the_weight.inputs
        losses = self._routine(
            lambda row: count_losses(self._scope(row), self._steps, self._outputs)
        )
        fallbacks, _ = self._registry.routine(
            functools.partial(weight_with_fallbacks, weight), DOUBLE, DOUBLE, result=DOUBLE
        )
        for seldom_called in (write_outputs, losses, fallbacks):  # keeps the usual path short
            seldom_called.may_be_inlined = False
        routines = RowRoutines(write_outputs, losses, weight, fallbacks)
        finish_row = self._routine(functools.partial(finish, len(self._steps), routines))
        ends = [stage.first + len(stage.steps) for stage in stages]
        driver = Driver(list(zip(stage_routines, ends, strict=True)), for_every_event, finish_row)
        routine = self._routine(driver.trace)
        return TracedLoop(
            routine,
            self._registry,
            frozenset(self._inputs),
            self._inputs_until,
            selection_inputs,
            frozenset(of_the_weight.inputs),
            ends[0],
        )


def trace_loop(
    selection: Selection,
    steps: Sequence[Check],
    outputs: Sequence[Output],
    weights: Sequence[NumberNode],
) -> TracedLoop:
    return _Tracer(selection, steps, outputs, weights).trace()

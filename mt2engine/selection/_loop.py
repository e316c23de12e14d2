"""The event loop itself: events, their variations, the steps, the cutflow and the rows that pass.

Where a step needs a kernel, the loop is cut into stages. A row that gets so far requests the calls,
and waits in its frame. Once some hundreds of rows wait, the kernels run on them in blocks, and the
rows go on to the next stage.
"""

import contextlib
import enum
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..codegen._flow import Address, Array, Variable, call, counting, leave_unless, repeat, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX, Kind, Routine
from ..codegen._values import flag, pick, unless
from ..language._tree import Node, NumberNode
from . import _expressions as expressions
from . import _kernels as kernels
from . import _objects as objects
from . import _queues as queues
from ._frames import EVENT, NEXT_STEP, NOMINAL_FRAME, SERIAL, TABLE, VARIATION, WORD, Registry, Row
from ._inputs import LoopInput, Setting
from ._outputs import Output
from ._scope import Scope
from ._selection import Selection
from ._steps import Check


class LoopState(enum.IntEnum):
    """The words that the loop shares with its caller."""

    NEXT_EVENT = 0
    EVENTS = enum.auto()
    TABLES = enum.auto()  # their number: one for each variation of the objects
    TABLE_BYTES = enum.auto()
    WEIGHTINGS = enum.auto()  # their number: one for each variation, of the objects or the weight
    FRAMES = enum.auto()  # an address
    FRAME_BYTES = enum.auto()
    BLOCK_BYTES = enum.auto()  # once so much of the frames is in use, the block of rows ends
    WAITING = enum.auto()  # the address of the list of the frames that wait
    SERIAL = enum.auto()
    CUTFLOWS = enum.auto()  # the address of [weighting, step, FLOW_WORDS]
    ROWS = enum.auto()  # the address of [event, table and the outputs, row]
    ROW_COUNT = enum.auto()
    ROW_CAPACITY = enum.auto()
    FILLS = enum.auto()  # the address of [row, weighting and weight, fill]
    FILL_COUNT = enum.auto()
    FILL_CAPACITY = enum.auto()


# The events that end at a step: their number, Σw, Σw², and the number that have no weight. After
# the steps of the selection there is one for lacking a weight, and one for the events that pass.
FLOW_WORDS, FURTHER_STEPS = 4, 2
FIRST_OUTPUT = 2
# A table's list of weightings has their number, and then three words for each: its own number, and
# those of its two factors among the weights, counted from 1. The factor 0 is 1.
WEIGHTING_WORDS = 3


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
    requests: list[tuple[Sequence[Node], Node]]  # each call, after the conditions for needing it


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
        known: list[Node] = []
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
        with repeat():
            for place, step in enumerate(stage.steps, stage.first):
                passes = Variable(1)
                with when(start <= place):
                    passes.value = pick(step.passes(scope), 1, 0)
                self._inputs_until.append(frozenset(self._inputs | row.touched))
                leave_unless(passes.value != 0)
                reached.value = place + 1
            for conditions, node in stage.requests:
                with contextlib.ExitStack() as branches:
                    for condition in conditions:
                        branches.enter_context(when(expressions.is_true(scope, condition)))  # type: ignore[arg-type]
                    kernels.request(scope, node)
            leave_unless(flag(False))
        header[NEXT_STEP] = reached.value

    def _write_outputs(self, row: Row, place: int) -> None:
        scope, state = self._scope(row), Array(row.input(Setting.STATE), INDEX)
        start: Address = Array(state.start, ADDRESS)[LoopState.ROWS] + place * WORD
        capacity, table, word = (
            state[LoopState.ROW_CAPACITY],
            Array(row.frame, INDEX)[VARIATION],
            FIRST_OUTPUT,
        )
        Array(start, INDEX)[0], Array(start, INDEX)[capacity] = row.event, table
        for output in self._outputs:
            with when(table == 0) if output.is_nominal_only else contextlib.nullcontext():
                for offset, value in enumerate(output.trace(scope)):
                    Array(start, DOUBLE)[(word + offset) * capacity] = value
            word += output.size

    def _weight(self, row: Row, number: int) -> float:
        """Find the weight of this number by bisection: there may be hundreds."""
        scope, value = self._scope(row), Variable(1.0, DOUBLE)

        def choose(low: int, high: int) -> None:
            if high - low == 1:
                value.value = expressions.shared_number(scope, self._weights[low - 1])
                return
            middle = (low + high) // 2
            with when(number < middle):
                choose(low, middle)
            with when(number >= middle):
                choose(middle, high)

        if self._weights:
            choose(1, len(self._weights) + 1)
        weight: float = value.value
        return weight

    def _finish(self, write_outputs: Routine, weight: Routine, row: Row) -> None:
        """Count the row at the step where it ended. If it passed all, hand it to the caller."""
        state, end = Array(row.input(Setting.STATE), INDEX), Array(row.frame, INDEX)[NEXT_STEP]
        addresses, place, passes = (
            Array(state.start, ADDRESS),
            state[LoopState.ROW_COUNT],
            end == len(self._steps),
        )
        with when(passes):
            call(write_outputs, None, row.frame, place)
            state[LoopState.ROW_COUNT] = place + 1
        weightings = Array(row.input(Setting.WEIGHTINGS), INDEX)
        for at in counting(1, 1 + WEIGHTING_WORDS * weightings[0], WEIGHTING_WORDS):
            weighting, product = weightings[at], Variable(1.0, DOUBLE)
            for factor in (weightings[at + 1], weightings[at + 2]):
                with when(factor != 0):
                    product.value *= call(weight, DOUBLE, row.frame, factor)
            is_sound = abs(product.value) < math.inf
            value, counts = pick(is_sound, product.value, 0.0), passes & is_sound
            step = weighting * (len(self._steps) + FURTHER_STEPS) + end + pick(counts, 1, 0)
            sums = Array(addresses[LoopState.CUTFLOWS] + step * (FLOW_WORDS * WORD), DOUBLE)
            for word, term in enumerate((1.0, value, value * value, pick(is_sound, 0.0, 1.0))):
                sums[word] += term
            with when(counts):
                fill, capacity = state[LoopState.FILL_COUNT], state[LoopState.FILL_CAPACITY]
                start = addresses[LoopState.FILLS] + fill * WORD
                Array(start, INDEX)[0], Array(start, INDEX)[capacity] = place, weighting
                Array(start, DOUBLE)[2 * capacity], state[LoopState.FILL_COUNT] = value, fill + 1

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
        weight, of_the_weights = self._registry.routine(self._weight, INDEX, result=DOUBLE)
        self._inputs |= of_the_weights
        finish = self._routine(functools.partial(self._finish, write_outputs, weight))
        ends = [stage.first + len(stage.steps) for stage in stages]
        driver = _Driver(list(zip(parts, ends, strict=True)), first, finish)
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


@dataclass
class _Driver:
    stages: Sequence[tuple[Routine, int]]  # each with the step that a row has reached if it passes
    for_every_event: Routine
    finish: Routine

    def trace(self, row: Row) -> None:
        """`row` has only the nominal table. Return when the events end, or the caller's room."""
        self._state = state = Array(row.input(Setting.STATE), INDEX)
        self._addresses, self._tables = (
            Array(state.start, ADDRESS),
            Array(row.frame, ADDRESS)[TABLE],
        )
        self._waiting, self._waiting_count = (
            Array(self._addresses[LoopState.WAITING], ADDRESS),
            Variable(0),
        )
        self._free = Variable(0, ADDRESS)
        with repeat():
            leave_unless(state[LoopState.NEXT_EVENT] < state[LoopState.EVENTS])
            leave_unless(8 * state[LoopState.ROW_COUNT] <= 7 * state[LoopState.ROW_CAPACITY])
            leave_unless(8 * state[LoopState.FILL_COUNT] <= 7 * state[LoopState.FILL_CAPACITY])
            for event in self._block():
                self._begin(row, event)
            for routine, end in self.stages[1:]:
                queues.flush_all(row)
                count, self._waiting_count.value = self._waiting_count.value, 0
                for place in counting(0, count):
                    frame = self._waiting[place]
                    call(routine, None, frame)
                    self._wait_or_finish(frame, end, routine is self.stages[-1][0])

    def _block(self) -> Iterator[int]:
        """Yield events for as long as the frames last, and the caller has room for every row."""
        state, frames = self._state, self._addresses[LoopState.FRAMES]
        rows, fills = Variable(state[LoopState.ROW_COUNT]), Variable(state[LoopState.FILL_COUNT])
        self._free.value, self._waiting_count.value = frames, 0
        with repeat():
            rows.value += state[LoopState.TABLES]
            fills.value += state[LoopState.WEIGHTINGS]
            event = state[LoopState.NEXT_EVENT]
            leave_unless(
                (event < state[LoopState.EVENTS])
                & (self._free.value < frames + state[LoopState.BLOCK_BYTES])
            )
            leave_unless(
                (rows.value <= state[LoopState.ROW_CAPACITY])
                & (fills.value <= state[LoopState.FILL_CAPACITY])
            )
            state[LoopState.NEXT_EVENT] = event + 1
            yield event

    def _begin(self, row: Row, event: int) -> None:
        """Take each variation of an event through the first stage."""
        state, (routine, end) = self._state, self.stages[0]
        nominal, waiting_before, nominal_step = (
            self._free.value,
            self._waiting_count.value,
            Variable(0),
        )
        first_varied = row.slot_of(Setting.FIRST_VARIED_STEP)
        for variation in counting(0, state[LoopState.TABLES]):
            frame, table = self._free.value, self._tables + variation * state[LoopState.TABLE_BYTES]
            first_step = Array(table, INDEX)[first_varied]
            with when(first_step <= nominal_step.value):  # or else it ends as the nominal row did
                header, addresses = Array(frame, INDEX), Array(frame, ADDRESS)
                state[LoopState.SERIAL] += 1
                header[SERIAL], header[EVENT] = state[LoopState.SERIAL], event
                header[VARIATION], header[NEXT_STEP] = variation, first_step
                addresses[NOMINAL_FRAME], addresses[TABLE] = nominal, table
                with when(variation == 0):
                    call(self.for_every_event, None, frame)
                call(routine, None, frame)
                nominal_step.value = pick(variation == 0, header[NEXT_STEP], nominal_step.value)
                waiting = self._waiting_count.value
                self._wait_or_finish(frame, end, len(self.stages) == 1)
                is_kept = (variation == 0) | (self._waiting_count.value > waiting)
                self._free.value = frame + pick(is_kept, state[LoopState.FRAME_BYTES], 0)
        with when(self._waiting_count.value == waiting_before):
            self._free.value = nominal

    def _wait_or_finish(self, frame: Address, end: int, is_last: bool) -> None:
        goes_on = flag(not is_last) & (Array(frame, INDEX)[NEXT_STEP] == end)
        with when(goes_on):
            self._waiting[self._waiting_count.value] = frame
            self._waiting_count.value += 1
        with when(unless(goes_on)):
            call(self.finish, None, frame)


def trace_loop(
    selection: Selection,
    steps: Sequence[Check],
    outputs: Sequence[Output],
    weights: Sequence[NumberNode],
) -> TracedLoop:
    return _Tracer(selection, steps, outputs, weights).trace()

"""Compiling a selection's event loop, and running it on a batch."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..codegen._cache import compiler_lock
from ..codegen._pointers import callable_of, data_address
from ..common._counts import NO_WEIGHT, READ, Flow
from ..common._errors import InputError
from ..common._types import Floats, Integers
from . import _frames as frames
from ._batch import Batch
from ._frames import WORD
from ._inputs import ChainColumn, EventColumn, KernelQueue, LoopInput, Setting, columns_behind
from ._loop import trace_loop
from ._outputs import Output, chain_output, outputs_of
from ._queues import Queues
from ._selection import Selection
from ._state import FIRST_OUTPUT, FLOW_WORDS, FURTHER_STEPS, LoopState, Sum
from ._steps import Check, steps_of
from ._tables import InputTables, weights_of

# Rows that wait for the kernels: enough to fill the queues, and few enough to stay in the CPU
# cache.
_BLOCK_ROWS = 256
_MAX_BLOCK_BYTES = 1 << 22  # matters for events with thousands of objects
_MAX_OUTPUT_VALUES = 1 << 20  # values that the loop writes before it returns to its caller
_MAX_CACHED_LOOPS = 64  # traced loops that a process keeps


class Passed(NamedTuple):
    """Some rows that pass every step. A fill is such a row with one variation's weight."""

    events: Integers  # one per row, like `tables` and the last axis of each output
    tables: Integers
    outputs: Mapping[tuple[str, str], Floats]
    rows: Integers  # one per fill, like `variations` and `weights`
    variations: Integers
    weights: Floats


class LoopCounts(NamedTuple):
    ends: Floats  # [group, variation, step, sum] over the events that end there: see `_state`
    losses: Floats  # [step, region]: events that a region loses because a variable is missing

    @property
    def nominal_weight_fallbacks(self) -> Floats:
        """For each variation, how many events pass with the nominal weight for a missing one."""
        return np.asarray(self.ends[:, :, -1, Sum.FALLBACKS].sum(axis=0))


class EventLoop:
    """The event loop of a selection.

    The loop is traced on construction, which reveals any remaining mistakes in the analysis, and is
    compiled when it is first run.
    """

    def __init__(
        self,
        selection: Selection,
        steps: Sequence[Check],
        outputs: Sequence[Output],
        weighs: bool = False,
    ) -> None:
        self._selection, self._steps, self._outputs = selection, steps, outputs
        weights = weights_of(selection) if weighs else []
        self._traced = trace_loop(selection, steps, outputs, weights)
        self._tables = InputTables(selection, self._traced, weights)
        self.table_count = len(self._tables.variations)
        self.chain_names = sorted(
            used.name for used in self._traced.inputs if isinstance(used, ChainColumn)
        )

    def columns(self, with_the_weights: bool = True) -> list[str]:
        """List the columns that the nominal events need."""
        traced, layout = self._traced, self._selection.layout
        used = traced.registry.inputs if with_the_weights else traced.inputs_of_the_selection
        return list(
            dict.fromkeys(
                name for loop_input in used for name in columns_behind(layout, loop_input)
            )
        )

    def per_event_columns(self) -> set[str]:
        event_columns = (
            used for used in self._traced.registry.inputs if isinstance(used, EventColumn)
        )
        return {column.name for column in event_columns if column.index is None}

    @functools.cached_property
    def chain_input_loop(self) -> "EventLoop":
        """The loop that outputs the chain's objects for every row that may need a chain value."""
        traced, chain_inputs = self._traced, set(map(ChainColumn, self.chain_names))
        independent_steps = sum(chain_inputs.isdisjoint(used) for used in traced.inputs_until)
        steps = self._steps[
            : independent_steps if chain_inputs.isdisjoint(traced.inputs_of_the_weights) else 0
        ]
        loop = EventLoop(self._selection, steps, [chain_output(self._selection)])
        for name in loop.chain_names:
            raise InputError(
                f"{name} is computed from the chain's objects, so it cannot be used in the cuts"
                " that select those objects"
            )
        return loop

    @functools.cached_property
    def _name(self) -> str:
        return f"loop_{self._traced.routine.digest()}"

    def new_counts(self) -> LoopCounts:
        steps, selection = len(self._steps), self._selection
        ends = np.zeros((1, len(selection.variations), steps + FURTHER_STEPS, FLOW_WORDS))
        return LoopCounts(ends, np.zeros((steps, len(selection.regions))))

    def run(
        self,
        batch: Batch,
        counts: LoopCounts | None = None,
        chain_values: Mapping[str, Floats] | None = None,
        is_nominal_only: bool = False,
        groups: Integers | None = None,
    ) -> Iterator[Passed]:
        """Run the loop on a batch, and yield the passing rows in one or more parts.

        Each event is added to `counts` under its entry in `groups`, or under group 0 without
        `groups`.
        """
        code = callable_of(self._traced.routine, self._name)
        counts = self.new_counts() if counts is None else counts
        state, refusal = np.zeros(len(LoopState), np.int64), np.zeros(2, np.int64)
        queues = Queues(self._tables.kernels)
        addresses: dict[LoopInput, int] = {
            KernelQueue(name): address for name, address in queues.addresses.items()
        }
        addresses[Setting.STATE] = data_address(state)
        addresses[Setting.REFUSAL] = data_address(refusal)
        addresses[Setting.QUEUES] = queues.address
        shared, tables, frame_bytes, _in_use = self._tables.filled(
            batch, chain_values or {}, addresses
        )

        block_bytes = min(_BLOCK_ROWS * frame_bytes, _MAX_BLOCK_BYTES)
        frame_count = block_bytes // frame_bytes + len(tables) + 2
        memory = np.zeros((frame_count, frame_bytes // WORD), np.int64)
        memory[:, frames.SHARED_TABLE] = data_address(shared)
        waiting = np.empty(frame_count, np.int64)
        first_frame = np.zeros(frames.HEADER_WORDS, np.int64)
        first_frame[frames.TABLE] = data_address(tables)
        first_frame[frames.SHARED_TABLE] = data_address(shared)
        state[LoopState.EVENTS] = batch.size
        state[LoopState.TABLES] = 1 if is_nominal_only else len(tables)
        state[LoopState.TABLE_BYTES] = tables.shape[1] * WORD
        state[LoopState.WEIGHTINGS] = counts.ends.shape[1]
        state[LoopState.FRAMES], state[LoopState.WAITING] = (
            data_address(memory),
            data_address(waiting),
        )
        state[LoopState.FRAME_BYTES], state[LoopState.BLOCK_BYTES] = frame_bytes, block_bytes
        state[LoopState.GROUPS] = 0 if groups is None else data_address(groups)
        state[LoopState.CUTFLOWS], state[LoopState.LOSSES] = map(data_address, counts)

        row_words = FIRST_OUTPUT + sum(output.size for output in self._outputs)
        rows = _output_buffer(row_words, int(state[LoopState.TABLES]), batch.size)
        fills = _output_buffer(3, counts.ends.shape[1], batch.size)
        state[LoopState.ROWS], state[LoopState.ROW_CAPACITY] = data_address(rows), rows.shape[1]
        state[LoopState.FILLS], state[LoopState.FILL_CAPACITY] = data_address(fills), fills.shape[1]
        while True:
            state[LoopState.ROW_COUNT] = state[LoopState.FILL_COUNT] = 0
            code(data_address(first_frame))
            if refusal[0]:
                message = self._traced.registry.refusals[refusal[0] - 1]
                raise InputError(message(float(refusal.view(np.float64)[1])))
            yield self._passed(
                rows[:, : state[LoopState.ROW_COUNT]], fills[:, : state[LoopState.FILL_COUNT]]
            )
            if state[LoopState.NEXT_EVENT] == batch.size:
                return

    def _passed(self, rows: Integers, fills: Integers) -> Passed:
        """Return views of the output buffers, which are overwritten when the loop resumes."""
        outputs, word = {}, FIRST_OUTPUT
        for output in self._outputs:
            outputs[output.key] = rows[word : word + output.size].view(np.float64)
            word += output.size
        return Passed(rows[0], rows[1], outputs, fills[0], fills[1], fills[2].view(np.float64))

    def losses(self, counts: LoopCounts) -> Iterator[tuple[str, str, int]]:
        """Yield (variable, region, number of events lost because the variable is missing)."""
        for step, region in np.argwhere(counts.losses).tolist():
            name = self._selection.regions[region].name
            yield self._steps[step].variable, name, int(counts.losses[step, region])

    def cutflows(self, ends: Floats) -> Iterator[Flow]:
        """Yield the cutflow of each variation, given one group's `LoopCounts.ends`."""
        ends, reasons = ends.copy(), [READ, *(step.reason for step in self._steps)]
        for objects, first in zip(
            self._tables.variations, self._tables.steps_as_nominal, strict=True
        ):
            for number, _, _ in objects.weightings:
                ends[number, :first] = ends[0, :first]
        left = ends[:, ::-1].cumsum(axis=1)[:, ::-1]
        for variation, sums in zip(self._selection.variations, left, strict=True):
            # The sum of weights is undefined while it includes events that lack those objects.
            if variation.needs_objects:
                sums[sums[:, Sum.WITHOUT_A_WEIGHT] > 0, Sum.WEIGHTS : Sum.SQUARES + 1] = np.nan
            steps = [*reasons, NO_WEIGHT] if variation.is_weighted else reasons
            yield dict(zip(steps, map(tuple, sums[:, :3].tolist()), strict=False))


def _output_buffer(words: int, per_event: int, events: int) -> Integers:
    """Allocate a buffer for rows or fills.

    The loop returns once 7/8 of the buffer is used, so the last eighth must hold a whole event.
    """
    capacity = max(min(_MAX_OUTPUT_VALUES // words, 2 * per_event * events), 8 * per_event)
    # The capacity avoids powers of two, whose strides cause conflicts in the CPU cache.
    return np.empty((words, capacity | 8), np.int64)


_loops: dict[bytes, EventLoop] = {}


def loop_of(selection: Selection) -> EventLoop:
    """Return the complete event loop of a selection, cached so that a process traces it once."""
    with compiler_lock:
        if (loop := _loops.pop(selection.key, None)) is None:
            loop = EventLoop(selection, steps_of(selection), outputs_of(selection), weighs=True)
            if loop.chain_names:
                loop.chain_input_loop  # noqa: B018  (tracing reveals mistakes early)
        _loops[selection.key] = loop
        if len(_loops) > _MAX_CACHED_LOOPS:
            del _loops[next(iter(_loops))]
    return loop

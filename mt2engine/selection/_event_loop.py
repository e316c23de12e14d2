"""Compiling a selection's event loop, and running it on a batch."""

import functools
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..codegen._pointers import address_in, callable_of
from ..common._counts import NO_WEIGHT, READ, Flow
from ..common._errors import InputError
from ..common._types import Floats, Integers
from . import _frames as frames
from ._batch import Batch, columns_behind
from ._frames import WORD
from ._inputs import ChainColumn, EventColumn, KernelQueue, LoopInput, Setting
from ._loop import trace_loop
from ._outputs import Output, chain_output, outputs_of
from ._queues import Queues
from ._selection import Selection
from ._state import FIRST_OUTPUT, FLOW_WORDS, FURTHER_STEPS, LoopState
from ._steps import Check, steps_of
from ._tables import InputTables, weights_of

_BLOCK_ROWS = 256  # that wait for the kernels: enough to fill their queues, and few for the cache
_MOST_BLOCK_BYTES = 1 << 22  # for events with thousands of objects
_MOST_VALUES = 1 << 20  # that the loop gives before it returns to its caller
_REMEMBERED = 64  # traced loops in a process


class Passed(NamedTuple):
    """Some rows that pass every step. A fill is one of them with one variation's weight."""

    events: Integers  # by row, as are the tables and the outputs' last axis
    tables: Integers
    outputs: Mapping[tuple[str, str], Floats]
    rows: Integers  # by fill, as are the variations and the weights
    variations: Integers
    weights: Floats


class LoopCounts(NamedTuple):
    ends: Floats  # [group, variation, step, sum] of the events that end there: see `_state`
    losses: Floats  # [step, region] of those that a variable's missing value takes from a region

    @property
    def with_the_nominal_weight(self) -> Floats:
        """For each variation, how many events pass with that in the place of a missing one."""
        return np.asarray(self.ends[:, :, -1, 4].sum(axis=0))


class EventLoop:
    """It is traced at once, which finds the last mistakes, and compiled when it is first run."""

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
        self.chain_names = sorted(x.name for x in self._traced.inputs if isinstance(x, ChainColumn))

    def columns(self, with_the_weights: bool = True) -> list[str]:
        """List the columns that the nominal events need."""
        traced, layout = self._traced, self._selection.layout
        used = traced.registry.slots if with_the_weights else traced.inputs_of_the_selection
        return list(
            dict.fromkeys(name for wanted in used for name in columns_behind(layout, wanted))
        )

    def per_event_columns(self) -> set[str]:
        wanted = (x for x in self._traced.registry.slots if isinstance(x, EventColumn))
        return {column.name for column in wanted if column.index is None}

    @functools.cached_property
    def before_the_chain(self) -> "EventLoop":
        """The loop that gives a chain's objects, wherever an expression may need its values."""
        traced, wanted = self._traced, set(map(ChainColumn, self.chain_names))
        untouched = sum(wanted.isdisjoint(used) for used in traced.inputs_until)
        steps = self._steps[: untouched if wanted.isdisjoint(traced.inputs_of_the_weights) else 0]
        loop = EventLoop(self._selection, steps, [chain_output(self._selection)])
        for name in loop.chain_names:
            raise InputError(f"{name} is made from the chain's objects, so it cannot select them")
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
        """Yield at least once. The events are added to `counts`, in their group or the first."""
        code = callable_of(self._traced.routine, self._name)
        counts = self.new_counts() if counts is None else counts
        state, refusal = np.zeros(len(LoopState), np.int64), np.zeros(2, np.int64)
        queues = Queues(self._tables.kernels)
        addresses: dict[LoopInput, int] = {
            KernelQueue(name): x for name, x in queues.addresses.items()
        }
        addresses[Setting.STATE] = address_in(state)
        addresses[Setting.REFUSAL] = address_in(refusal)
        addresses[Setting.QUEUES] = queues.address
        tables, frame_bytes, _in_use = self._tables.filled(batch, chain_values or {}, addresses)

        block_bytes = min(_BLOCK_ROWS * frame_bytes, _MOST_BLOCK_BYTES)
        frame_count = block_bytes // frame_bytes + len(tables) + 2
        memory = np.zeros(frame_count * frame_bytes, np.uint8)
        waiting = np.empty(frame_count, np.int64)
        first_frame = np.zeros(frames.HEADER_WORDS, np.int64)
        first_frame[frames.TABLE] = address_in(tables)
        state[LoopState.EVENTS] = batch.size
        state[LoopState.TABLES] = 1 if is_nominal_only else len(tables)
        state[LoopState.TABLE_BYTES] = tables.shape[1] * WORD
        state[LoopState.WEIGHTINGS] = counts.ends.shape[1]
        state[LoopState.FRAMES], state[LoopState.WAITING] = address_in(memory), address_in(waiting)
        state[LoopState.FRAME_BYTES], state[LoopState.BLOCK_BYTES] = frame_bytes, block_bytes
        state[LoopState.GROUPS] = 0 if groups is None else address_in(groups)
        state[LoopState.CUTFLOWS], state[LoopState.LOSSES] = map(address_in, counts)

        row_words = FIRST_OUTPUT + sum(output.size for output in self._outputs)
        rows = _room(row_words, int(state[LoopState.TABLES]), batch.size)
        fills = _room(3, counts.ends.shape[1], batch.size)
        state[LoopState.ROWS], state[LoopState.ROW_CAPACITY] = address_in(rows), rows.shape[1]
        state[LoopState.FILLS], state[LoopState.FILL_CAPACITY] = address_in(fills), fills.shape[1]
        while True:
            state[LoopState.ROW_COUNT] = state[LoopState.FILL_COUNT] = 0
            code(address_in(first_frame))
            if refusal[0]:
                message = self._traced.registry.refusals[refusal[0] - 1]
                raise InputError(message(float(refusal.view(np.float64)[1])))
            yield self._passed(
                rows[:, : state[LoopState.ROW_COUNT]], fills[:, : state[LoopState.FILL_COUNT]]
            )
            if state[LoopState.NEXT_EVENT] == batch.size:
                return

    def _passed(self, rows: Integers, fills: Integers) -> Passed:
        """Its arrays are overwritten when the loop goes on."""
        outputs, word = {}, FIRST_OUTPUT
        for output in self._outputs:
            outputs[output.key] = rows[word : word + output.size].view(np.float64)
            word += output.size
        return Passed(rows[0], rows[1], outputs, fills[0], fills[1], fills[2].view(np.float64))

    def losses(self, counts: LoopCounts) -> Iterator[tuple[str, str, int]]:
        """Yield a variable, a region, and the events that it loses where that is missing."""
        for step, region in np.argwhere(counts.losses).tolist():
            name = self._selection.regions[region].name
            yield self._steps[step].variable, name, int(counts.losses[step, region])

    def cutflows(self, ends: Floats) -> Iterator[Flow]:
        """Yield the cutflow of each variation, from the `ends` of some group."""
        ends, reasons = ends.copy(), [READ, *(step.reason for step in self._steps)]
        for objects, first in zip(
            self._tables.variations, self._tables.first_varied_steps, strict=True
        ):
            for number, _, _ in objects.weightings:
                ends[number, :first] = ends[0, :first]
        left = ends[:, ::-1].cumsum(axis=1)[:, ::-1]
        for variation, sums in zip(self._selection.variations, left, strict=True):
            if variation.needs_objects:  # a sum over events that lack those does not exist
                sums[sums[:, 3] > 0, 1:3] = np.nan
            steps = [*reasons, NO_WEIGHT] if variation.is_weighted else reasons
            yield dict(zip(steps, map(tuple, sums[:, :3].tolist()), strict=False))


def _room(words: int, per_event: int, events: int) -> Integers:
    """The loop returns once 7/8 of this is used, so the last eighth must hold a whole event."""
    capacity = max(min(_MOST_VALUES // words, 2 * per_event * events), 8 * per_event)
    return np.empty((words, capacity | 8), np.int64)  # no power of two, for the cache's sake


_loops: dict[bytes, EventLoop] = {}
_tracing = threading.Lock()


def loop_of(selection: Selection) -> EventLoop:
    """Return a selection's whole loop, which a process traces only once."""
    with _tracing:
        if (loop := _loops.pop(selection.key, None)) is None:
            loop = EventLoop(selection, steps_of(selection), outputs_of(selection), weighs=True)
            if loop.chain_names:
                loop.before_the_chain  # noqa: B018  (tracing it finds its mistakes)
        _loops[selection.key] = loop
        if len(_loops) > _REMEMBERED:
            del _loops[next(iter(_loops))]
    return loop

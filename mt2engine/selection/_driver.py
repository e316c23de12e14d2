"""The outermost loops: over blocks of events, over their variations, and over the stages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..codegen._flow import Address, Array, Variable, break_unless, call, counting, repeat, when
from ..codegen._program import ADDRESS, INDEX, Routine
from ..codegen._values import flag, pick, smaller, unless
from . import _queues as queues
from ._frames import EVENT, NEXT_STEP, NOMINAL_FRAME, SERIAL, TABLE, VARIATION, Row
from ._inputs import Setting
from ._state import LoopState


@dataclass
class Driver:
    # Each stage's routine, with the step that a row has reached if it passes that stage.
    stages: Sequence[tuple[Routine, int]]
    for_every_event: Routine
    finish: Routine

    def trace(self, row: Row) -> None:
        """Trace the main loop, which returns when the events run out or the output buffers fill.

        Only the addresses of the tables are set in `row`.
        """
        self._state = state = Array(row.input(Setting.STATE), INDEX)
        self._addresses = Array(state.start, ADDRESS)
        self._tables = Array(row.frame, ADDRESS)[TABLE]
        self._waiting = Array(self._addresses[LoopState.WAITING], ADDRESS)
        self._waiting_count = Variable(0)
        self._free = Variable(0, ADDRESS)
        with repeat():
            break_unless(state[LoopState.NEXT_EVENT] < state[LoopState.EVENTS])
            # With under an eighth of a buffer free, a block would be too short for the kernels.
            break_unless(8 * state[LoopState.ROW_COUNT] <= 7 * state[LoopState.ROW_CAPACITY])
            break_unless(8 * state[LoopState.FILL_COUNT] <= 7 * state[LoopState.FILL_CAPACITY])
            for event in self._block():
                self._begin(row, event)
            for routine, end in self.stages[1:]:
                queues.flush_all(row)
                count, self._waiting_count.value = self._waiting_count.value, 0
                for index in counting(0, count):
                    frame = self._waiting[index]
                    call(routine, None, frame)
                    self._wait_or_finish(frame, end, routine is self.stages[-1][0])

    def _block(self) -> Iterator[int]:
        """Yield events while there are free frames and the output buffers can hold every row."""
        state, frames = self._state, self._addresses[LoopState.FRAMES]
        rows, fills = Variable(state[LoopState.ROW_COUNT]), Variable(state[LoopState.FILL_COUNT])
        self._free.value, self._waiting_count.value = frames, 0
        with repeat():
            rows.value += state[LoopState.TABLES]
            fills.value += state[LoopState.WEIGHTINGS]
            event = state[LoopState.NEXT_EVENT]
            break_unless(
                (event < state[LoopState.EVENTS])
                & (self._free.value < frames + state[LoopState.BLOCK_BYTES])
            )
            break_unless(
                (rows.value <= state[LoopState.ROW_CAPACITY])
                & (fills.value <= state[LoopState.FILL_CAPACITY])
            )
            state[LoopState.NEXT_EVENT] = event + 1
            yield event

    def _begin(self, row: Row, event: int) -> None:
        """Run the first stage for each variation of an event."""
        state, (routine, end) = self._state, self.stages[0]
        nominal = self._free.value
        waiting_before = self._waiting_count.value
        nominal_step = Variable(0)
        for variation in counting(0, state[LoopState.TABLES]):
            frame, table = self._free.value, self._tables + variation * state[LoopState.TABLE_BYTES]
            first_step = row.input(Setting.FIRST_VARIED_STEP, INDEX, table)
            # If the nominal row failed an earlier step, this row fails it too, and is needed only
            # for its weight.
            may_differ = first_step <= nominal_step.value
            with when(may_differ | (row.input(Setting.HAS_ANOTHER_WEIGHT, INDEX, table) != 0)):
                header, addresses = Array(frame, INDEX), Array(frame, ADDRESS)
                state[LoopState.SERIAL] += 1
                header[SERIAL], header[EVENT] = state[LoopState.SERIAL], event
                header[VARIATION], header[NEXT_STEP] = (
                    variation,
                    smaller(first_step, nominal_step.value),
                )
                addresses[NOMINAL_FRAME], addresses[TABLE] = nominal, table
                with when(variation == 0):
                    call(self.for_every_event, None, frame)
                with when(may_differ):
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

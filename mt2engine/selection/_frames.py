"""The event loop's memory, and how results are shared between cuts and between variations.

A row is one event under one variation of the objects. Each row has a frame, which caches everything
computed for that row. A result that the variation does not change is kept in the nominal row's
frame, so it is computed at most once per event, and only if some row needs it.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from ..codegen._flow import Address, Array, call, load_constant, when
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, Body, Kind, Routine, open_bodies
from ..codegen._values import Value, pick
from ._inputs import IsVaried, Literal, LoopInput, Room, ScaleFactor, Setting

WORD = BYTES[INDEX]
# The header of a frame. The serial number distinguishes a row from earlier users of the frame.
SERIAL, NOMINAL_FRAME, TABLE, EVENT, VARIATION, NEXT_STEP, HEADER_WORDS = range(7)
Refusal = Callable[[float], str]  # builds an error message from a value in the event
_T = TypeVar("_T")


class Result(NamedTuple):
    """A value that a separate routine computes at most once per row, and caches in the frame."""

    routine: Routine
    # The frame word with the serial number of the row that the following words are valid for.
    stamp: int
    is_varied: IsVaried

    @property
    def follows_the_scale(self) -> bool:
        return any(isinstance(used, ScaleFactor) for used in self.is_varied.inputs)


class Registry:
    """The inputs, results and errors that one event loop's routines register during tracing."""

    def __init__(self) -> None:
        self.slots: dict[LoopInput, int] = {}
        self.results: dict[Hashable, Result] = {}
        self.refusals: list[Refusal] = []
        self.frame_words = HEADER_WORDS
        self._routines = 0

    def routine(
        self, trace: Callable[..., object], *parameters: Kind, result: Kind | None = None
    ) -> tuple[Routine, frozenset[LoopInput]]:
        """Trace `trace(row, *parameters)` now. Return the routine and the inputs that it reads."""
        kinds, rows = (ADDRESS, *parameters), []

        def body() -> Any:
            frame, *others = (Value("parameter", kind, 0, (), k) for k, kind in enumerate(kinds))
            rows.append(Row(self, cast(Address, frame)))
            return trace(rows[0], *others)

        self._routines += 1
        routine = Routine(f"part{self._routines}", kinds, result, body, may_be_inlined=True)
        routine.traced  # noqa: B018
        return routine, frozenset(rows[0].touched)

    def result(self, words: int, compute: Callable[["Row", "Cells"], None]) -> Result:
        stamp, self.frame_words = self.frame_words, self.frame_words + 1 + words

        def trace(row: Row, frame: Address) -> None:
            compute(row, Cells(row, frame, stamp + 1))
            Array(frame, INDEX)[stamp] = Array(frame, INDEX)[SERIAL]

        routine, touched = self.routine(trace, ADDRESS)
        return Result(routine, stamp, IsVaried(touched))


class Cells:
    """The words of a frame that hold one result, viewed as doubles, integers or addresses."""

    def __init__(self, row: "Row", frame: Address, first: int) -> None:
        self._row, self._frame, start = row, frame, frame + first * WORD
        self.doubles, self.integers = Array(start, DOUBLE), Array(start, INDEX)
        self.addresses = Array(start, ADDRESS)

    def room(self, name: str, words: int) -> Address:
        """Reserve `words` words per member of an object in this frame, and return their address."""
        address: Address = self._frame + self._row.input(Room(name, words), INDEX)
        return address


class Row:
    """The row that one routine works on, while that routine is traced."""

    def __init__(self, registry: Registry, frame: Address) -> None:
        self.registry, self.frame = registry, frame
        self.touched: set[LoopInput] = set()
        self.nominal_frame: Address = Array(frame, ADDRESS)[NOMINAL_FRAME]
        self.event: int = Array(frame, INDEX)[EVENT]
        self._table: Address = Array(frame, ADDRESS)[TABLE]
        self._traced_values: dict[Hashable, tuple[Body, Any]] = {}

    def once(self, key: Hashable, trace: Callable[[], _T]) -> _T:
        """Reuse the value traced under `key`, unless it was in a branch or loop that has ended."""
        body, value = self._traced_values.get(key, (None, None))
        if not any(body is still_open for still_open in open_bodies()):
            value = trace()
            self._traced_values[key] = open_bodies()[-1], value
        return cast(_T, value)

    def slot_of(self, key: LoopInput) -> int:
        self.touched.add(key)
        return self.registry.slots.setdefault(key, len(self.registry.slots))

    def input(self, key: LoopInput, kind: Kind = ADDRESS) -> Any:
        return load_constant(self._table + self.slot_of(key) * WORD, kind)

    def literal(self, value: float) -> float:
        return cast(float, self.input(Literal(value), DOUBLE))

    def recall(self, result: Result) -> Cells:
        """Return the cells of a result, computing it first if it is not yet cached."""

        def trace() -> Cells:
            self.touched |= result.is_varied.inputs
            frame = pick(self.input(result.is_varied, INDEX) != 0, self.frame, self.nominal_frame)
            with when(Array(frame, INDEX)[result.stamp] != Array(frame, INDEX)[SERIAL]):
                call(result.routine, None, self.frame, frame)
            return Cells(self, frame, result.stamp + 1)

        return self.once(result.routine, trace)

    def refuse(self, condition: bool, refusal: Refusal, value: float = 0.0) -> None:
        """Record an error that stops the job if `condition` holds.

        The loop itself carries on. Its caller raises the first recorded error when the loop
        returns.
        """
        self.registry.refusals.append(refusal)
        with when(condition):
            first_error = self.input(Setting.REFUSAL)
            with when(Array(first_error, INDEX)[0] == 0):
                Array(first_error, INDEX)[0] = len(self.registry.refusals)
                Array(first_error, DOUBLE)[1] = value
